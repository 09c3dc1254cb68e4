/* Chooses a class id and a probe id for each class of a plan. A class of the previous plan keeps its ids. */
#pragma once

#include "dataplane/shaper/state.h"

/*
 * Changes nothing in the link. Ids that this plan frees are not given out again by it, so a packet or a setting that is
 * under way cannot reach the wrong class.
 */
bool tb_place_classes(const struct tb_shaped_link *link, const struct tb_region_shape *shape,
		      const struct tb_plan_link *plan, struct tb_placement *placements, struct tb_error *error);
