/*
 * The link on which Tailbound keeps every objective of a mix. The copies of each trace share one class. The answer is
 * found by replays through the shaper and the controller, on a link that bulk traffic keeps full. Where that would cost
 * too much, it comes from the model. A figure that is unknown is NAN.
 */
#pragma once

#include "controller/offline/capacity/capacity.h"
#include "controller/offline/capacity/mix_file.h"

/* For one replay, with the bulk traffic: about a second. A search takes six to eight. */
#define TB_MIX_BUDGET ((struct tb_copies_budget){ .rows = 6e6, .packets = 6e6 })

struct tb_mix_part {
	const struct tb_mix_class *class;
	struct tb_trace trace;
	struct tb_capacity alone;                 /* on a link of its own, by the model */
	uint64_t offered_packets, missed_packets; /* in the last replay; missed are late or dropped */
};

struct tb_mix {
	struct tb_mix_part parts[TB_MIX_MAX_CLASSES];
	unsigned part_count;
	struct tb_copies_budget budget; /* zero for the model alone */
	bool show_progress;

	const struct tb_mix_part *unusable; /* the first whose trace cannot answer; then there is no answer */
	double recommended_bps, model_bps, mean_bps, apart_bps;
	bool is_checked;
	char *configuration; /* NULL without an answer, or beyond the highest rate of a link */
};

/* Set the parts' classes and traces, and the budget, first. Release the mix whether or not this succeeds. */
bool tb_mix_run(struct tb_mix *mix, struct tb_error *error);
void tb_mix_release(struct tb_mix *mix);
