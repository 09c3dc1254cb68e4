/* The judge's own queues, which share no code with the controller's back-test. */
#pragma once

#include "controller/offline/trace/trace.h"

/*
 * A FIFO that is served at a changing rate, and drops a packet that would wait longer than the delay. A change of rate
 * may apply to the packets that wait or only to later ones. Both readings are followed, and the worse counts.
 */
struct fifo {
	double delay_s, rate_bps;
	double time_s, backlog_bits; /* the first reading */
	double free_s;               /* the second */
	double offered, lost[2];
};

void fifo_set_rate(struct fifo *fifo, double time_s, double rate_bps);
void fifo_offer(struct fifo *fifo, double time_s, uint32_t bytes);
double fifo_lost_share(const struct fifo *fifo);

/* The least constant rate at which a FIFO without drops makes at most that share of the packets wait too long. */
double fifo_least_rate_bps(const struct tb_trace *trace, double delay_s, double violation);
