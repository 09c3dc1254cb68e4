/*
 * The martingale bound of a source fitted to a class's latest traffic, corrected by the back-test. A fitted source is
 * often wrong about the rate but right about how the rate grows as the tail gets rarer. So the bound is pinned to the
 * history at the rarest loss that the history shows well, and only carries it on from there.
 */
#pragma once

#include <tailbound/fit.h>

#include "controller/tuning/history.h"

#define TB_BOUND_SLOTS 4096
/* The history shows well what it has seen in this many episodes. */
#define TB_WELL_SEEN_EPISODES 8

/* Zero it before use. */
struct tb_bound {
	struct tb_slot_amount amounts[TB_BOUND_SLOTS]; /* the latest busy slots, with long gaps cut short */
	uint32_t count;
	uint64_t last_slot; /* by the clock, where the amounts go by their own count */
	bool has_news;

	struct tb_source *source; /* NULL without a fit */
	double slot_s, delay_slots;
	double pin_share;              /* of the packets, that the history lost at ... */
	double pin_bps, pin_model_bps; /* ... this rate, for which the model asks that rate */
	double scale;                  /* of the model's rates above the pin */
};

void tb_bound_free(struct tb_bound *bound);
void tb_bound_add(struct tb_bound *bound, const struct tb_batch *batch);
/* Forgets the traffic before the last `duration_s`. */
void tb_bound_keep(struct tb_bound *bound, double duration_s);
void tb_bound_refit(struct tb_bound *bound, const struct tb_losses *history, double budget_s);

/* What the model alone asks for; NAN without a fit. */
double tb_bound_model_bps(const struct tb_bound *bound, double violation);
/* The same, corrected; NAN where the history can speak for itself. */
double tb_bound_corrected_bps(const struct tb_bound *bound, double violation);
/* The corrected bound on the share late or lost at a rate; NAN where the history can speak for itself. */
double tb_bound_share(const struct tb_bound *bound, double rate_bps);
bool tb_bound_fits(const struct tb_bound *bound);
