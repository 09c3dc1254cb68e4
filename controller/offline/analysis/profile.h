/* The traffic's rate over time, seen through a window: its peak, its on and off periods, and a summary to draw. */
#pragma once

#include "controller/offline/trace/trace.h"

#define TB_PROFILE_BINS 240 /* about two pixels each, in a plot */

/* A period is a run of windows that all lie above the mean rate (on), or all do not (off). */
struct tb_periods {
	uint64_t count;
	double mean_s, rate_bps; /* NAN if there is none */
};

struct tb_profile {
	double peak_bps; /* the most in any one window, wherever it starts */
	struct tb_periods on, off;
	double longest_gap_s; /* in whole windows without a packet */

	unsigned bin_count;
	double bin_s; /* a whole number of windows */
	double bin_mean_bps[TB_PROFILE_BINS];
	double bin_peak_bps[TB_PROFILE_BINS];
};

/* The traffic must have a packet. */
void tb_profile_measure(const struct tb_trace *trace, uint64_t window_ns, struct tb_profile *profile);
