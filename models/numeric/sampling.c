#include "models/numeric/sampling.h"

#include <gsl/gsl_cdf.h>
#include <math.h>

#define DEFAULT_LENGTH 1000000 /* a fraction of a second, for a few percent of error at usual loads */

/* The generator is built in place, because gsl_rng_alloc reports a failure through GSL's error handler. */
enum tb_model_status tb_run_init(struct tb_run *run, const struct tb_simulation *simulation)
{
	uint64_t length = simulation->length ? simulation->length : DEFAULT_LENGTH;

	if (length < TB_SIMULATION_MIN_LENGTH)
		return TB_MODEL_DOMAIN;
	if (length > TB_SIMULATION_MAX_LENGTH || gsl_rng_taus113->size > sizeof(run->state))
		return TB_MODEL_TOO_LARGE;
	*run = (struct tb_run){ .random = { gsl_rng_taus113, run->state },
				.batch_length = length / TB_BATCHES,
				.batch = -1 };
	gsl_rng_set(&run->random, (simulation->seed + 1) * 0x9e3779b97f4a7c15 >> 32);
	return TB_MODEL_OK;
}

bool tb_run_next_batch(struct tb_run *run)
{
	return ++run->batch < TB_WARM_UP_BATCHES + TB_BATCHES;
}

double tb_run_draw_time(struct tb_run *run, double mean, double scv)
{
	if (scv < 1e-12)
		return mean;
	if (scv == 1)
		return -mean * log(gsl_rng_uniform_pos(&run->random));
	return gsl_ran_gamma(&run->random, 1 / scv, mean * scv);
}

struct tb_estimate tb_ratio_estimate(const struct tb_ratio *ratio)
{
	double amount = 0, weight = 0, spread = 0;

	for (int i = TB_WARM_UP_BATCHES; i < TB_WARM_UP_BATCHES + TB_BATCHES; i++) {
		amount += ratio->batches[i].amount;
		weight += ratio->batches[i].weight;
	}
	if (!(weight > 0))
		return (struct tb_estimate){ .half_width = INFINITY };

	double mean = amount / weight;

	for (int i = TB_WARM_UP_BATCHES; i < TB_WARM_UP_BATCHES + TB_BATCHES; i++)
		spread = hypot(spread, (ratio->batches[i].amount - mean * ratio->batches[i].weight) / weight);

	double error = spread * sqrt(TB_BATCHES / (TB_BATCHES - 1.0));

	return (struct tb_estimate){ .mean = mean, .half_width = gsl_cdf_tdist_Pinv(0.975, TB_BATCHES - 1) * error };
}
