/* Each packet brings work of mean 1, which is done at the speed mu(x) of the moment. */
#include "models/controlled/queue.h"

#include "models/numeric/domain.h"
#include "models/numeric/sampling.h"

#define MAX_SCV 1000 /* beyond it nearly every gamma draw underflows to 0 */

struct simulator {
	struct tb_run run;
	const struct tb_controlled_queue *queue;
	double service_scv;
	uint64_t backlog;
	double work; /* left of the packet that is in service, or will be next */
	struct tb_ratio mean, reject, sojourn, resources;
};

static void serve_for(struct simulator *simulator, double time)
{
	while (time > 0) {
		double backlog = (double)simulator->backlog, speed = tb_controlled_service(simulator->queue, backlog);
		bool finishes = backlog > 0 && simulator->work <= speed * time;
		double spent = finishes ? simulator->work / speed : time;

		tb_ratio_add(&simulator->mean, &simulator->run, backlog * spent, spent);
		tb_ratio_add(&simulator->resources, &simulator->run, speed * spent, spent);
		tb_ratio_add(&simulator->sojourn, &simulator->run, backlog * spent, finishes);
		time -= spent;
		if (finishes) {
			simulator->backlog--;
			simulator->work = tb_run_draw_time(&simulator->run, 1, simulator->service_scv);
		} else if (backlog > 0) {
			simulator->work -= speed * spent;
		}
	}
}

enum tb_model_status tb_controlled_simulate(const struct tb_controlled_queue *queue, double dispersion,
					    double service_scv, const struct tb_simulation *simulation,
					    struct tb_controlled_estimates *estimates)
{
	struct simulator simulator = { .queue = queue, .service_scv = service_scv, .work = 1 };
	enum tb_model_status status = tb_controlled_check(queue);

	if (status || (status = tb_run_init(&simulator.run, simulation)))
		return status;
	if (!tb_is_non_negative(dispersion) || !tb_is_non_negative(service_scv))
		return TB_MODEL_DOMAIN;
	if (dispersion > MAX_SCV || service_scv > MAX_SCV)
		return TB_MODEL_TOO_LARGE;
	/* Where inflow and outflow balance: a long buffer would not fill within the warm-up. */
	simulator.backlog = tb_controlled_mode(queue);
	while (tb_run_next_batch(&simulator.run))
		for (uint64_t i = 0; i < simulator.run.batch_length; i++) {
			serve_for(&simulator, tb_run_draw_time(&simulator.run, 1 / queue->arrival, dispersion));

			bool rejected = gsl_rng_uniform(&simulator.run.random) <
					tb_controlled_rejection(queue, simulator.backlog);

			simulator.backlog += !rejected;
			tb_ratio_add(&simulator.reject, &simulator.run, rejected, 1);
		}
	*estimates = (struct tb_controlled_estimates){
		.mean = tb_ratio_estimate(&simulator.mean),
		.reject = tb_ratio_estimate(&simulator.reject),
		.sojourn = tb_ratio_estimate(&simulator.sojourn),
		.resources = tb_ratio_estimate(&simulator.resources),
	};
	return TB_MODEL_OK;
}
