/* Seeded traces whose true parameters are known, and a FIFO that shares nothing with the code under test. */
#pragma once

#include <criterion/criterion.h>
#include <math.h>

#include "controller/offline/analysis/wording.h"

#define assert_near(value, expected, share)                                                                            \
	cr_assert(fabs((double)(value) / (expected)-1) <= (share), "%s is %g, not %g", #value, (double)(value),        \
		  (double)(expected))

/* Every test has a process, and so a sequence, of its own. */
double uniform(void);
double exponential(double mean);

/* There is one trace at a time. This empties it. */
struct tb_trace *empty_trace(void);
/* In order of time; the first packet's becomes 0. */
void add_packet(struct tb_trace *trace, double time_s, uint32_t bytes);

/* Each adds packets from `time_s` on, and returns the time of the last. */
double add_poisson(struct tb_trace *trace, double time_s, double packets_per_s, uint32_t bytes, size_t packets);
/* Poisson while on, for exponential times. */
double add_on_off(struct tb_trace *trace, double time_s, double on_s, double off_s, double packets_per_s,
		  size_t packets);

double plain_late_share(const struct tb_trace *trace, double rate_bps, double delay_s);

/* It lasts until the next call. */
const struct tb_analysis *analyse(const struct tb_trace *trace, double delay_s, double violation);
bool has_note(const struct tb_analysis *analysis, const char *kind);
