/* The traffic through the data plane's own engine on a virtual clock, as one FIFO class at a fixed rate. */
#pragma once

#include "controller/offline/analysis/delay_tail.h"
#include "controller/offline/trace/trace.h"

struct tb_trial {
	uint64_t missed_packets; /* late or dropped */
	double mean_delay_s;
	struct tb_delay_tail tail;
};

/* Returns false if memory runs out. */
bool tb_trial_run(const struct tb_trace *trace, uint64_t rate_bps, double delay_s, struct tb_trial *trial);
