/* The four plots of a report, each with its caption. */
#pragma once

#include <stdio.h>

#include "controller/offline/analysis/analysis.h"

struct tb_tail_figure {
	const struct tb_delay_tail *tail;
	uint64_t offered_packets;
	double delay_s, violation;      /* the objective; 0 without one */
	const struct tb_fitted *fitted; /* NULL: no bound is drawn */
	double bound_rate_bps;
	const char *caption;
};

void tb_figure_tail(FILE *out, const struct tb_tail_figure *figure);

struct tb_time_figure {
	unsigned bin_count; /* at most TB_PROFILE_BINS */
	double bin_s, window_s;
	const double *mean_bps, *peak_bps, *reserved_bps;
	const char *reserved_name;
};

void tb_figure_over_time(FILE *out, const struct tb_time_figure *figure);

/* Each is left out if the analysis has nothing to show in it. */
void tb_figure_dispersion(FILE *out, const struct tb_analysis *analysis);
void tb_figure_rate_by_delay(FILE *out, const struct tb_analysis *analysis);
