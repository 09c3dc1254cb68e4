/*
 * A pool: the promises that share a link or a parent. It knows their need in two ways. The back-test of their summed
 * records shows what they did together, however they depend on each other. The Chernoff bound adds up their separate
 * profiles, so it is right at once when classes come, and reaches tails that are rarer than the records.
 */
#pragma once

#include "controller/tuning/average.h"
#include "controller/tuning/bands.h"
#include "controller/tuning/hold.h"

#define TB_PERIOD_SLOTS 1024 /* of the summed records: twice a period's, for a late call */

/*
 * The share of the violation that the classes may lose together. The losses fall unevenly, on those that burst, and
 * every class must keep its own objective: in the evaluation's crowds the worst loses up to four times the mean.
 */
#define TB_POOL_AIM 0.25

/* One period of several classes' traffic, added up by band and slot. */
struct tb_sums {
	uint64_t first_slot;
	uint32_t slot_count;
	struct tb_band_sum {
		double violation; /* the least of its classes'; 0 if it has none, and then the rest is not set */
		double usual_bps;
		struct {
			uint32_t packets, bytes;
		} slots[TB_PERIOD_SLOTS];
	} bands[TB_MAX_BANDS];
};

/* Zero it before use, and release it after. */
struct tb_pool {
	/* A band's history is of its own traffic and all that is more urgent, with its own delay. NULL until needed. */
	struct tb_pool_band {
		struct tb_history history;
		struct tb_average own_share; /* of those packets */
		double violation;            /* 0 while it has no class */
	} * bands[TB_MAX_BANDS];
	double history_bps;
	double former_bps,
		former_s; /* what the history needed when an overloaded class left, and how much longer that counts */

	/* Set by the survey: the rate, and the share that fails at `usable_bps`; the rate with the overloaded classes.
	 */
	double model_bps, model_share, model_with_overloaded_bps;
	double usable_bps; /* what urgent traffic can have here */

	struct tb_hold hold;
};

/* Leaves it zeroed. */
void tb_pool_release(struct tb_pool *pool);
/* A class that offered `offered_bps` has left. If that weighs, the summed records are forgotten and the model goes on.
 */
void tb_pool_leave(struct tb_pool *pool, double offered_bps);

/* Adds a class's records. Those from before the period count in its first slot, unless `drops_older`. */
void tb_sums_add_class(struct tb_sums *sums, const struct tb_bands *bands, const struct tb_batch *batch,
		       const struct tb_class_config *class, double usual_bps, bool drops_older);
void tb_sums_add(struct tb_sums *sums, const struct tb_sums *part);

/* The rate that the promises need together. It rises at once, and falls in steps. */
double tb_pool_need_bps(struct tb_pool *pool);

/* Back-tests the period. */
void tb_pool_update(struct tb_pool *pool, const struct tb_bands *bands, const struct tb_sums *sums);

/* The share of the packets that is expected to be late or lost at `usable_bps`. */
double tb_pool_failed_share(const struct tb_pool *pool);

/* How long a packet of a band may wait for other promised traffic: a frame of bulk traffic may be in service first. */
double tb_pool_budget_s(const struct tb_pool *pool, double delay_s);
