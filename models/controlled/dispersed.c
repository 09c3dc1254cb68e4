/*
 * The diffusion with drift a = m (1 - u) - mu and variance b = m (1 - u) ((1 - u) I + u) + cs mu, reflected at both
 * ends. Its density is exp(integral of 2a / b) / b. Each cell holds a and b constant and is integrated exactly, so a
 * density that falls off within one cell is still right.
 */
#include "models/controlled/queue.h"

#include "models/numeric/domain.h"

#define CELLS 1024 /* in each smooth piece; their error is far below that of the diffusion itself */

/* Sums over the cells so far, each divided by exp(log_scale). */
struct integral {
	const struct tb_controlled_queue *queue;
	double dispersion, service_scv;
	double potential; /* the integral of 2a / b, less log_scale */
	double at_zero;   /* b p / 2 at 0: the service that is lost to an empty queue */
	double mass, first, second, rejected;
};

static void rescale(struct integral *sums, double factor)
{
	sums->at_zero *= factor;
	sums->mass *= factor;
	sums->first *= factor;
	sums->second *= factor;
	sums->rejected *= factor;
}

static void add_cell(struct integral *sums, double left, double width)
{
	const struct tb_controlled_queue *queue = sums->queue;
	double u = tb_controlled_ramp(queue, left + width / 2),
	       service = tb_controlled_service(queue, left + width / 2);
	double admitted = queue->arrival * (1 - u);
	double b = admitted * ((1 - u) * sums->dispersion + u) + sums->service_scv * service;

	if (!(b > 0))
		return;

	double rise = 2 * (admitted - service) / b * width, steep = fabs(rise);
	double highest = sums->potential + fmax(rise, 0);

	sums->potential += rise;
	if (highest > 0) {
		rescale(sums, exp(-highest));
		sums->potential -= highest;
		highest = 0;
	}

	/* The mass, mean and variance of exp(-steep t) on 0 < t < 1, with t running from the cell's higher side. */
	double mass = exp(highest) / b * width * (steep < 1e-9 ? 1 : -expm1(-steep) / steep);
	double offset = steep < 1e-3 ? 0.5 - steep / 12 : 1 / steep - 1 / expm1(steep);
	double spread = steep < 1e-2 ? 1.0 / 12 : 1 / (steep * steep) - 0.25 / pow(sinh(steep / 2), 2);
	double x = left + width * (rise > 0 ? 1 - offset : offset);

	sums->mass += mass;
	sums->first += mass * x;
	sums->second += mass * (x * x + spread * width * width);
	sums->rejected += mass * tb_controlled_ramp(queue, x);
}

static void add_stretch(struct integral *sums, double from, double to)
{
	for (int i = 0; i < CELLS && from < to; i++)
		add_cell(sums, from + (to - from) * i / CELLS, (to - from) / CELLS);
}

enum tb_model_status tb_controlled_dispersed(const struct tb_controlled_queue *queue, double dispersion,
					     double service_scv, struct tb_controlled_figures *figures)
{
	enum tb_model_status status = tb_controlled_check(queue);
	struct integral sums = { .queue = queue, .dispersion = dispersion, .service_scv = service_scv, .at_zero = 0.5 };
	double limit = (double)queue->limit, low = fmin(queue->access_low, limit),
	       high = fmin(queue->access_high, limit);

	if (status)
		return status;
	if (!tb_is_positive(dispersion) || !tb_is_non_negative(service_scv))
		return TB_MODEL_DOMAIN;
	if (!tb_is_moderate(dispersion) || !tb_is_moderate(service_scv))
		return TB_MODEL_TOO_LARGE;
	add_stretch(&sums, 0, low);
	add_stretch(&sums, low, high);
	add_stretch(&sums, high, limit);

	double mean = sums.first / sums.mass, resources = tb_controlled_service(queue, mean);
	double reject = fmin(1, (sums.rejected + exp(sums.potential) / 2 / queue->arrival) / sums.mass);
	double throughput = reject < 0.5 ? queue->arrival * (1 - reject) : resources - sums.at_zero / sums.mass;

	/* Where the variance dwarfs the buffer, the reflections push more in and out than really flows. */
	if (!tb_is_positive(mean / throughput))
		return TB_MODEL_NO_CONVERGENCE;
	*figures = (struct tb_controlled_figures){
		.mean = mean,
		.variance = fmax(0, sums.second / sums.mass - mean * mean),
		.reject = reject,
		.sojourn = mean / throughput,
		.resources = resources,
	};
	return TB_MODEL_OK;
}

enum tb_model_status tb_controlled_least_rate(double arrival, double dispersion, double delay, double violation,
					      double *rate)
{
	if (!tb_is_non_negative(arrival) || !tb_is_non_negative(dispersion) || !tb_is_positive(delay) ||
	    !(violation > 0 && violation < 1))
		return TB_MODEL_DOMAIN;

	double least = (arrival + sqrt(arrival * arrival - 2 * arrival * dispersion * log(violation) / delay)) / 2;

	if (!isfinite(least))
		return TB_MODEL_TOO_LARGE;
	*rate = least;
	return TB_MODEL_OK;
}
