/*
 * A trace through a plain FIFO at a constant rate, by Lindley's recursion. A packet's delay is its wait before its
 * sending starts. One pass over the packets serves several queues for little more than the price of one.
 */
#pragma once

#include "controller/offline/trace/trace.h"

#define TB_FIFO_LANES 8 /* two AVX2 vectors of doubles, which hide each other's latency */

struct tb_fifo_trial {
	double rate_bps; /* above 0 */
	double delay_s;
	uint64_t late_packets; /* the result */
};

/* Takes at most TB_FIFO_LANES trials. */
void tb_fifo_run(const struct tb_trace *trace, struct tb_fifo_trial *trials, unsigned count);

/* The share of the packets that are late at one rate. */
double tb_fifo_late_share(const struct tb_trace *trace, double rate_bps, double delay_s);

/* The busy periods in which some packet is late. */
uint64_t tb_fifo_late_bursts(const struct tb_trace *trace, double rate_bps, double delay_s);

/* How many of the packets may be late. */
uint64_t tb_fifo_allowance(uint64_t packets, double violation);

/* No wait grows with the rate, so the least rate for a delay lies above any that fails and not above any that meets. */
struct tb_fifo_search {
	double delay_s;
	double fails_bps, meets_bps;
};

/* Narrows at most TB_FIFO_LANES searches, until each one's rates differ by no more than the share `tolerance`. */
void tb_fifo_narrow(const struct tb_trace *trace, struct tb_fifo_search *searches, unsigned count, double violation,
		    double tolerance);

/*
 * A rate that meets the objective and exceeds the least such rate by no more than the share `tolerance`. It is at least
 * the engine's least rate, and INFINITY if the engine's greatest fails.
 */
double tb_fifo_least_rate(const struct tb_trace *trace, double delay_s, double violation, double tolerance);
