/* A publish/subscribe broker as an M/M/1 queue: publishers pool into its arrivals, subscribers into its service. */
#pragma once

#include <tailbound/simulation.h>

/* The cost is one of these plus penalty x service rate. */
enum tb_broker_cost {
	TB_BROKER_SOJOURN = 0, /* W, the mean time in the broker */
	TB_BROKER_QUEUE = 1,   /* L, the mean number of messages there */
	TB_BROKER_WAIT = 2,    /* Wq, the mean time before service */
};

struct tb_broker {
	double arrival;
	double penalty;
	enum tb_broker_cost cost;
	double delay, violation; /* the objective P(sojourn > delay) <= violation; 0 for none */
	TB_MODEL_RESERVED;
};

struct tb_broker_figures {
	double service, cost, load;
	double mean_queue, mean_waiting; /* messages, with and without the one in service */
	double sojourn, wait;
	double late; /* P(sojourn > delay) */
	TB_MODEL_RESERVED;
};

/* The sum of the publishers', or the subscribers', rates. */
TB_MODEL_API enum tb_model_status tb_broker_pool(size_t count, const double *rates, double *total);

/* The figures at a given service rate. */
TB_MODEL_API enum tb_model_status tb_broker_evaluate(const struct tb_broker *broker, double service,
						     struct tb_broker_figures *figures);

/* The figures at the cheapest rate that meets the objective. It needs penalty > 0, and arrival > 0 unless the cost is
 * W. */
TB_MODEL_API enum tb_model_status tb_broker_optimise(const struct tb_broker *broker, struct tb_broker_figures *figures);

struct tb_broker_estimates {
	struct tb_estimate cost, mean_queue, sojourn, wait, late;
	TB_MODEL_RESERVED;
};

TB_MODEL_API enum tb_model_status tb_broker_simulate(const struct tb_broker *broker, double service,
						     const struct tb_simulation *simulation,
						     struct tb_broker_estimates *estimates);
