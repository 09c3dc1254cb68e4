/*
 * One server that visits stations in a ring. Arrivals are Poisson, and times are in slots. A wait runs from the end of
 * a packet's arrival slot to the start of its service.
 */
#pragma once

#include <tailbound/simulation.h>

#define TB_POLLING_MAX_STATIONS 1000000
#define TB_POLLING_MAX_SIMULATED_STATIONS 4096
#define TB_POLLING_MAX_K 64

enum tb_polling_discipline {
	TB_POLLING_SKIPPING = 0, /* up to k of the packets found; empty stations are passed at no cost */
	TB_POLLING_EXHAUSTIVE =
		1,              /* until the station is empty. This and the next two pay the switchover everywhere. */
	TB_POLLING_GATED = 2,   /* the packets found */
	TB_POLLING_LIMITED = 3, /* one packet */
};

struct tb_polling_station {
	enum tb_polling_discipline discipline;
	double arrival;                               /* packets a slot */
	double service, switchover;                   /* means: service >= 1, and switchover 0 or >= 1 */
	double service_variance, switchover_variance; /* 0 under TB_POLLING_SKIPPING */
	TB_MODEL_RESERVED;
};

/* Equal stations. */
struct tb_polling {
	unsigned stations;
	struct tb_polling_station station;
	unsigned k;      /* for TB_POLLING_SKIPPING */
	bool continuous; /* no slots: times are any size in any unit, and a wait runs from the arrival itself */
	TB_MODEL_RESERVED;
};

struct tb_polling_figures {
	double load; /* the arrivals as a share of the most that is stable */
	double mean_wait;
	double mean_queue; /* packets waiting at one station */
	double cycle_time; /* of one round of the ring */
	double throughput; /* of all stations together */
	bool exact;        /* whether mean_wait is; under TB_POLLING_SKIPPING cycle_time never is */
	TB_MODEL_RESERVED;
};

/* The most packets a slot that all stations together can pass. The system is stable while less arrives. */
TB_MODEL_API enum tb_model_status tb_polling_capacity(const struct tb_polling *polling, double *throughput);

/* Under TB_POLLING_SKIPPING the work grows as stations k^2 / (1 - load); past a few seconds it is TB_MODEL_TOO_LARGE.
 */
TB_MODEL_API enum tb_model_status tb_polling_solve(const struct tb_polling *polling,
						   struct tb_polling_figures *figures);

/*
 * Unequal stations in slotted time, none of them skipping, and some with a switchover. The pseudo-conservation law is
 * exact: the sum of weights[i] (wait_i + 1/2) is *total. `waits` shares that total out, which is exact for equal
 * stations only. Either array may be NULL.
 */
TB_MODEL_API enum tb_model_status tb_polling_conservation(size_t count, const struct tb_polling_station *stations,
							  double *total, double *weights, double *waits);

struct tb_polling_estimates {
	struct tb_estimate mean_wait, mean_queue, cycle_time, throughput;
	TB_MODEL_RESERVED;
};

/* Times with a variance are gamma-distributed. */
TB_MODEL_API enum tb_model_status tb_polling_simulate(const struct tb_polling *polling,
						      const struct tb_simulation *simulation,
						      struct tb_polling_estimates *estimates);

/* Each station's mean wait, for stations as in tb_polling_conservation. */
TB_MODEL_API enum tb_model_status tb_polling_simulate_stations(size_t count, const struct tb_polling_station *stations,
							       const struct tb_simulation *simulation,
							       struct tb_estimate *waits);
