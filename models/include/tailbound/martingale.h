/*
 * Martingale bounds on the tails of a slotted FIFO queue, Q(n) = max(0, Q(n-1) + a(n) - s(n)), whose arrivals and
 * service are independent sources. Delays are in slots; amounts are in the sources' unit.
 */
#pragma once

#include <tailbound/simulation.h>
#include <tailbound/source.h>

/* Each measure is the probability, or share, of exceeding a level. */
enum tb_tail {
	TB_TAIL_BACKLOG = 0,      /* P(Q >= level) */
	TB_TAIL_DELAY = 1,        /* P(W > level): the slots until the backlog at the end of a slot has left */
	TB_TAIL_PACKET_DELAY = 2, /* the share of the traffic that leaves more than `level` slots after its own slot */
	TB_TAIL_DELAY_UNION = 3,  /* P(W > level) by the effective-bandwidth union bound, which may exceed 1 */
};

struct tb_martingale; /* immutable; it refers to its sources, which must outlive it */

/* TB_MODEL_UNSTABLE unless the mean of the arrivals is below that of the service. */
TB_MODEL_API enum tb_model_status tb_martingale_solve(const struct tb_source *arrivals, const struct tb_source *service,
						      struct tb_martingale **martingale);

#define TB_MARTINGALE_MAX_COPIES 1000000

/*
 * The same for independent sources that share the queue: copies[i] of each arrivals[i], for i below `kinds`. Kappa
 * allows for nearly all copies being in their quietest state at once, so ln kappa grows with the copies. Once it nears
 * theta K times the delay, the bound is valid but useless. A source fitted with gap states does that.
 */
TB_MODEL_API enum tb_model_status tb_martingale_solve_multiplexed(size_t kinds, const struct tb_source *const *arrivals,
								  const unsigned *copies,
								  const struct tb_source *service,
								  struct tb_martingale **martingale);

/* Accepts NULL. */
TB_MODEL_API void tb_martingale_free(struct tb_martingale *martingale);

/* The backlog's decay rate; INFINITY if arrivals can never exceed service, so that the queue stays empty. */
TB_MODEL_API double tb_martingale_theta(const struct tb_martingale *martingale);

/* K, the effective capacity at theta, and ln kappa: P(Q >= x) <= kappa exp(-theta x). */
TB_MODEL_API double tb_martingale_effective_rate(const struct tb_martingale *martingale);
TB_MODEL_API double tb_martingale_log_kappa(const struct tb_martingale *martingale);

/*
 * The bound on a tail at level >= 0. Where all increments and the delay are whole numbers, it takes the sharper
 * integer form. A delay is rounded down to whole slots, unless the service is constant.
 */
TB_MODEL_API enum tb_model_status tb_martingale_bound(const struct tb_martingale *martingale, enum tb_tail tail,
						      double level, double *bound);

/*
 * The least constant service rate, to one part in a million, at which the bound on a tail at `level` is at most
 * `violation`, 0 < violation < 1. It lies between the source's mean and its peak. The rate is any real number, so the
 * integer form is not used. TB_MODEL_INFEASIBLE if no finite rate will do. The union bound takes far longer.
 */
TB_MODEL_API enum tb_model_status tb_martingale_least_rate(const struct tb_source *arrivals, enum tb_tail tail,
							   double level, double violation, double *rate);

struct tb_martingale_estimates {
	struct tb_estimate backlog;      /* TB_TAIL_BACKLOG */
	struct tb_estimate delay;        /* TB_TAIL_DELAY */
	struct tb_estimate packet_delay; /* TB_TAIL_PACKET_DELAY */
	TB_MODEL_RESERVED;
};

/* Runs the queue slot by slot and measures its tails at these levels. Up to 10,000 sources, and a delay of 10^7. */
TB_MODEL_API enum tb_model_status tb_martingale_simulate(const struct tb_martingale *martingale, double backlog,
							 double delay, const struct tb_simulation *simulation,
							 struct tb_martingale_estimates *estimates);
