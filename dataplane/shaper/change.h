/*
 * Replaces the shaper's plan while packets wait. All that is slow or can fail happens beforehand, beside the running
 * lanes; they pause only while the classes that differ are set.
 */
#pragma once

#include "dataplane/shaper/shaper.h"

/* Takes the packets that still wait when the shaper stops, so that none is lost. */
struct tb_change_sink {
	void (*take)(void *context, enum tb_link_id link, uint32_t lane, const struct tb_outcome *outcome);
	void *context;
};

struct tb_change;

/* Checks the plan and fills in the placements. On failure nothing has changed; on success the change must be applied.
 */
struct tb_change *tb_change_prepare(struct tb_shaper *shaper, const struct tb_plan *plan,
				    struct tb_placement *placements[TB_LINKS], struct tb_error *error);

/* No lane may run meanwhile, nor hold classified packets outside its engine. */
void tb_change_apply(struct tb_change *change, uint64_t now_ns);

/* Frees the tables that the change replaced. */
void tb_change_free(struct tb_change *change);

/* Hands every waiting packet to the sink, while no lane runs. */
void tb_shaper_flush(struct tb_shaper *shaper, uint64_t now_ns, const struct tb_change_sink *sink);
