/*
 * The Chernoff bound on the delay of independent sources that share a link, from their measured traffic alone.
 *
 * A meter records what one source sends in windows of many lengths. From it comes a table of ln E exp(theta A(w)), the
 * log moment generating function (MGF) of the amount A(w) in a window of w slots. The tables of independent sources
 * add up, so a table may stand for any number of them, and a source joins or leaves it at a fixed cost. Sources i with
 * delays d(i), served earliest deadline first, then need the rate
 *
 *	max over t of min over theta of (sum over i of ln E exp(theta A_i(t - d(i))) - ln violation) / (theta t).
 *
 * Each window length is bounded on its own, and the worst one is taken, so the result is an estimate of the queue's
 * tail and not a proof. Time is in slots, which should be well under the delays. Amounts are in bytes or packets.
 */
#pragma once

#include <tailbound/model.h>

/* The window lengths: from one slot up to `longest`. Meters and tables that are combined must have the same. */
struct tb_mgf_windows {
	uint64_t longest;    /* in slots, from 1 to 2^40 */
	unsigned per_octave; /* 1, 2, 4 or 8 lengths each time the length doubles */
	TB_MODEL_RESERVED;
};

struct tb_mgf_meter; /* about 1 KB for each window length */

TB_MODEL_API enum tb_model_status tb_mgf_meter_new(const struct tb_mgf_windows *windows, struct tb_mgf_meter **meter);

/* Accepts NULL. */
TB_MODEL_API void tb_mgf_meter_free(struct tb_mgf_meter *meter);

/* Records `empty_slots` without traffic, in logarithmic time, and then one slot with `amount`, from 0 to 10^18. */
TB_MODEL_API enum tb_model_status tb_mgf_meter_record(struct tb_mgf_meter *meter, uint64_t empty_slots, double amount);

/* Multiplies the weight of all that has been recorded by `keep`, from 0 to 1. The windows in progress go on. */
TB_MODEL_API enum tb_model_status tb_mgf_meter_forget(struct tb_mgf_meter *meter, double keep);

struct tb_mgf; /* about 0.7 KB for each window length */

/* A table of no traffic. */
TB_MODEL_API enum tb_model_status tb_mgf_new(const struct tb_mgf_windows *windows, struct tb_mgf **mgf);

/* Accepts NULL. */
TB_MODEL_API void tb_mgf_free(struct tb_mgf *mgf);

TB_MODEL_API void tb_mgf_clear(struct tb_mgf *mgf);

/*
 * Adds independent copies of what a meter has recorded. A window longer than the record is taken to be as bursty as the
 * longest that is not. TB_MODEL_TOO_LITTLE_DATA if the meter holds no slot.
 */
TB_MODEL_API enum tb_model_status tb_mgf_add_meter(struct tb_mgf *sum, const struct tb_mgf_meter *meter, double copies);

/* Adds copies of another table, which is far quicker. A negative number takes out what was added before. */
TB_MODEL_API enum tb_model_status tb_mgf_add(struct tb_mgf *sum, const struct tb_mgf *part, double copies);

/* The mean amount in a slot. */
TB_MODEL_API double tb_mgf_mean(const struct tb_mgf *mgf);

/* Sources that have one delay. The work grows with the square of the groups, so add up tables of equal delay first. */
struct tb_chernoff_group {
	const struct tb_mgf *mgf;
	double copies;
	double delay; /* in slots */
	TB_MODEL_RESERVED;
};

struct tb_chernoff_rate {
	double rate;     /* a slot; at least the mean */
	double interval; /* the t that decides it, in slots; 0 if the mean does */
	TB_MODEL_RESERVED;
};

/* The least rate at which deadlines are missed for at most the share `violation` of the time, 0 < violation < 1. */
TB_MODEL_API enum tb_model_status tb_chernoff_least_rate(const struct tb_chernoff_group *groups, size_t count,
							 double violation, struct tb_chernoff_rate *result);

/* The inverse: that share at a given rate. It is 1 at a rate below the mean. */
TB_MODEL_API enum tb_model_status tb_chernoff_bound(const struct tb_chernoff_group *groups, size_t count, double rate,
						    double *bound);

struct tb_chernoff_tail {
	double share;    /* of the time, in which deadlines are missed */
	double interval; /* the t that decides it, in slots; 0 if no interval overflows, or the mean does */
	TB_MODEL_RESERVED;
};

/*
 * A sharper bound for at least one copy of a single source, straight from its meter. One rare, large burst dominates an
 * MGF, and makes the bound above several times too high. So the amounts over a level y are bounded apart:
 *
 *	P(sum > x) <= copies P(A > y) + exp(-theta x) E[exp(theta A); A <= y]^copies,
 *
 * at the best theta and the best of a few levels. TB_MODEL_TOO_LITTLE_DATA if the meter holds no slot.
 */
TB_MODEL_API enum tb_model_status tb_chernoff_truncated_bound(const struct tb_mgf_meter *meter, double copies,
							      double delay, double rate,
							      struct tb_chernoff_tail *result);
