/*
 * The martingale bound of a source fitted to a class's latest traffic, corrected by the back-test. A fitted source is
 * often wrong about the rate but right about how the rate grows as the tail gets rarer. So the bound is pinned to the
 * history at the rarest loss that the history shows well, and only carries it on from there. A correction that lowers
 * the bound fades with the distance from the pin.
 *
 * The corrected tail falls exponentially from the pin, a little more slowly than towards one far point of the bound.
 */
#pragma once

#include "controller/tuning/history.h"

/* At this rate, that share of the packets is late or lost. */
struct tb_tail_point {
	double rate_bps, share;
};

/* Zero it before use, and release it after. */
struct tb_bound {
	struct tb_busy_slot *slots; /* the latest, oldest first */
	uint32_t count, capacity;
	uint64_t new_slots; /* since the last fit */
	uint64_t last_slot;
	double slot_s;

	bool has_fit;
	bool fits; /* the model and the history roughly agree at the pin */
	double delay_slots, violation, model_bps;
	struct tb_tail_point pin, far;
};

struct tb_bound_goal {
	const struct tb_losses *history;
	double budget_s, violation;
};

void tb_bound_release(struct tb_bound *bound);

/* If memory runs out, the fit has fewer slots to go by. */
void tb_bound_add(struct tb_bound *bound, const struct tb_batch *batch);
/* Forgets the traffic before the last `duration_s`. */
void tb_bound_keep(struct tb_bound *bound, double duration_s);

/* Whether a new fit would be worth its cost. */
bool tb_bound_is_stale(const struct tb_bound *bound, double violation);
void tb_bound_refit(struct tb_bound *bound, const struct tb_bound_goal *goal);

/* What the model alone asks for the goal's violation; NAN without a fit. */
double tb_bound_model_bps(const struct tb_bound *bound);
/* The corrected tail, both ways; NAN without a fit, and where the history can speak for itself. */
double tb_bound_corrected_bps(const struct tb_bound *bound, double share);
double tb_bound_share(const struct tb_bound *bound, double rate_bps);
