/* The rate that one class needs for its objective with nothing to borrow, from its past traffic alone. */
#pragma once

#include "controller/tuning/bound.h"
#include "controller/tuning/hold.h"
#include "controller/tuning/recurrence.h"

struct tb_demand_input {
	struct tb_batch batch;
	double budget_s; /* the delay, less the wait for a turn */
	double violation;
	double served_bps;     /* the reservation that is put to the test */
	double failed_packets; /* really late or lost, though the class had what it asked for */
	double unseen_bps;     /* if records were lost, the rate that the counters saw; otherwise 0 */
	bool is_refit_due;
};

/* Zero it before use, and release it after. */
struct tb_demand {
	double need_bps;    /* with every margin */
	double enough_bps;  /* the same without what is still being given back */
	double bare_bps;    /* below this the objective is expected to fail */
	double history_bps; /* what the back-test alone asks for */
	double model_bps;   /* what the bound alone asks for; NAN without a fit */
	double margin_bps;  /* the margin for a short history, on which no promise is built */
	const char *reason;
	bool has_learned;

	struct tb_history history;
	struct tb_bound bound;
	double seen_packets, seen_s, silent_s;

	float trial_backlog_bytes; /* of a FIFO served at the reservation */
	uint64_t trial_slot;
	double credit_packets; /* the violation budget not yet spent; negative if overspent */

	double forgotten_bps; /* what the traffic needed that was last forgotten early */
	double returned_bps;  /* not 0 if such traffic has come back */
	double surge_bps;
	double blind_s; /* how much longer lost records raise the need */
	struct tb_recurrence recurrence;
	struct tb_hold hold;
};

/* Leaves it zeroed. */
void tb_demand_release(struct tb_demand *demand);

void tb_demand_update(struct tb_demand *demand, const struct tb_demand_input *input);
/* The share of the packets that is expected to be late or lost at a rate, at most; NAN while learning. */
double tb_demand_promise(const struct tb_demand *demand, double rate_bps, double violation);
