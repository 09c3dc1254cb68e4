/*
 * Tells from sampled frames whether `inside` and `outside` look swapped. The inside addresses are those that the rules
 * match as sources upward or as destinations downward; without such rules, they are the private ranges.
 */
#pragma once

#include "dataplane/shared/plan.h"

/* Enough for IPv6's addresses behind two tags, PPPoE and a few MPLS labels. */
#define TB_SAMPLE_BYTES 96

struct tb_frame_sample {
	uint32_t bytes;
	uint8_t data[TB_SAMPLE_BYTES];
};

/* Starts zeroed. */
struct tb_orientation {
	struct tb_inside_prefix *prefixes;
	uint32_t prefix_count;
	uint32_t right_votes, swapped_votes;
};

/* Takes the plan's inside addresses, and forgets the votes. */
void tb_orientation_follow(struct tb_orientation *orientation, const struct tb_plan *plan);
void tb_orientation_release(struct tb_orientation *orientation);

/* Counts a frame that arrived on that port, if exactly one of its addresses is an inside one. */
void tb_orientation_vote(struct tb_orientation *orientation, enum tb_link_id port, const struct tb_frame_sample *frame);

/* Whether so many frames have come the right way that more samples would tell nothing. */
bool tb_orientation_is_confirmed(const struct tb_orientation *orientation);
bool tb_orientation_looks_swapped(const struct tb_orientation *orientation);

#define TB_SWAPPED_HINT                                                                                                \
	"inside and outside look swapped: traffic from the inside's addresses arrives on the outside port, so each "   \
	"link shapes the wrong direction; exchange them in [ports]"
