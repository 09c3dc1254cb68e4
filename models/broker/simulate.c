/* Lindley's recursion: a message waits for what is left of the sojourn of the one before it. */
#include <tailbound/broker.h>

#include <math.h>

#include "models/numeric/sampling.h"

enum tb_model_status tb_broker_simulate(const struct tb_broker *broker, double service,
					const struct tb_simulation *simulation, struct tb_broker_estimates *estimates)
{
	struct tb_ratio mean_queue = { 0 }, sojourns = { 0 }, waits = { 0 }, late = { 0 };
	struct tb_broker_figures figures;
	struct tb_run run;
	enum tb_model_status status = tb_broker_evaluate(broker, service, &figures);
	double sojourn = 0;

	if (status || (status = tb_run_init(&run, simulation)))
		return status;
	if (broker->arrival == 0)
		return TB_MODEL_DOMAIN;
	while (tb_run_next_batch(&run))
		for (uint64_t i = 0; i < run.batch_length; i++) {
			double gap = tb_run_draw_time(&run, 1 / broker->arrival, 1), wait = fmax(0, sojourn - gap);

			sojourn = wait + tb_run_draw_time(&run, 1 / service, 1);
			tb_ratio_add(&mean_queue, &run, sojourn, gap);
			tb_ratio_add(&sojourns, &run, sojourn, 1);
			tb_ratio_add(&waits, &run, wait, 1);
			tb_ratio_add(&late, &run, sojourn > broker->delay, 1);
		}

	const struct tb_ratio *costs[] = { &sojourns, &mean_queue, &waits };

	*estimates = (struct tb_broker_estimates){
		.cost = tb_ratio_estimate(costs[broker->cost]),
		.mean_queue = tb_ratio_estimate(&mean_queue),
		.sojourn = tb_ratio_estimate(&sojourns),
		.wait = tb_ratio_estimate(&waits),
		.late = tb_ratio_estimate(&late),
	};
	estimates->cost.mean += broker->penalty * service;
	return TB_MODEL_OK;
}
