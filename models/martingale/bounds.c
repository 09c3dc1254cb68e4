#include "models/martingale/queue.h"

#include <float.h>
#include <stdlib.h>

#include "models/martingale/packet.h"
#include "models/numeric/domain.h"
#include "models/numeric/search.h"

#define MAX_KINDS 1024 /* of sources in one queue; the union bound lists them on the stack */

void tb_martingale_free(struct tb_martingale *martingale)
{
	if (!martingale)
		return;
	tb_perron_release(&martingale->service);
	for (size_t i = 0; i < martingale->kinds; i++)
		tb_perron_release(&martingale->flows[i].perron);
	free(martingale);
}

static struct tb_martingale *new_queue(size_t kinds, const struct tb_source *const *arrivals, const unsigned *copies,
				       const struct tb_source *service)
{
	struct tb_martingale *queue = calloc(1, sizeof(*queue) + kinds * sizeof(*queue->flows));

	if (!queue)
		return NULL;

	bool allocated = tb_perron_init(&queue->service, service);

	queue->kinds = kinds;
	queue->whole_arrivals = true;
	for (size_t i = 0; i < kinds; i++) {
		allocated &= tb_perron_init(&queue->flows[i].perron, arrivals[i]);
		queue->flows[i].copies = copies[i];
		queue->arrival_mean += copies[i] * arrivals[i]->mean;
		queue->whole_arrivals &= arrivals[i]->whole;
	}
	if (allocated)
		return queue;
	tb_martingale_free(queue);
	return NULL;
}

static bool is_single(const struct tb_martingale *queue)
{
	return queue->kinds == 1 && queue->flows[0].copies == 1;
}

static double move_arrivals(struct tb_martingale *queue, double theta)
{
	double log_radius = 0;

	for (size_t i = 0; i < queue->kinds; i++)
		log_radius += queue->flows[i].copies * tb_perron_move(&queue->flows[i].perron, theta);
	return log_radius;
}

static double arrivals_least_log_h(const struct tb_martingale *queue)
{
	double least = 0;

	for (size_t i = 0; i < queue->kinds; i++)
		least += queue->flows[i].copies * tb_perron_least_log_h(&queue->flows[i].perron);
	return least;
}

/* Effective bandwidth less effective capacity. */
static double gap(double theta, void *context)
{
	struct tb_martingale *queue = context;

	return (move_arrivals(queue, theta) + tb_perron_move(&queue->service, -theta)) / theta;
}

/* The root of the gap. A bounded backlog has none; then every theta gives a valid bound, and a large one is taken. */
static double find_theta(struct tb_martingale *queue)
{
	const struct tb_source *service = queue->service.source;
	double limit = INFINITY;

	for (size_t i = 0; i < queue->kinds; i++)
		limit = fmin(limit, tb_source_theta_limit(queue->flows[i].perron.source, 1));
	if (service->states > 1)
		limit = fmin(limit, tb_source_theta_limit(service, -1));

	struct tb_bracket bracket = { .at_low = queue->arrival_mean - service->mean, .high = 1e-7 * limit };

	while ((bracket.at_high = gap(bracket.high, queue)) < 0) {
		if (bracket.high >= limit)
			return limit;
		bracket.low = bracket.high;
		bracket.at_low = bracket.at_high;
		bracket.high = fmin(4 * bracket.low, limit);
	}
	return tb_search_root(gap, queue, bracket, 1e-13);
}

static void set_packet_factor(struct tb_martingale *queue)
{
	double log_floor = -tb_perron_least_log_h(&queue->service);

	/* Over joint states the floor is raised to a multiple of h, and then sum pi h (M - 1) is radius - 1. */
	if (is_single(queue))
		queue->log_packet_factor = tb_packet_log_weight(&queue->flows[0].perron, queue->log_least_h, log_floor);
	else
		queue->log_packet_factor = fmax(log_floor - arrivals_least_log_h(queue), -queue->log_least_h) +
					   tb_log_expm1(move_arrivals(queue, queue->theta));
	queue->log_packet_factor -= log(queue->arrival_mean);
}

static enum tb_model_status solve(struct tb_martingale *queue)
{
	const struct tb_source *service = queue->service.source;
	double peak = 0;

	for (size_t i = 0; i < queue->kinds; i++)
		peak += queue->flows[i].copies * queue->flows[i].perron.source->top;
	if (peak <= service->bottom) {
		queue->theta = INFINITY;
		return TB_MODEL_OK;
	}
	if (queue->arrival_mean >= service->mean * (1 - 4 * DBL_EPSILON))
		return TB_MODEL_UNSTABLE;
	queue->theta = find_theta(queue);
	if (!(queue->theta > 0))
		return TB_MODEL_NO_CONVERGENCE;
	gap(queue->theta, queue);
	if (!tb_rising_log_least_h(queue->flows, queue->kinds, &queue->service, &queue->log_least_h))
		return TB_MODEL_NO_MEMORY;
	set_packet_factor(queue);
	return isfinite(queue->log_least_h + queue->service.log_radius) && !isnan(queue->log_packet_factor)
		       ? TB_MODEL_OK
		       : TB_MODEL_NO_CONVERGENCE;
}

enum tb_model_status tb_martingale_solve_multiplexed(size_t kinds, const struct tb_source *const *arrivals,
						     const unsigned *copies, const struct tb_source *service,
						     struct tb_martingale **martingale)
{
	if (kinds == 0 || !arrivals || !copies || !service)
		return TB_MODEL_DOMAIN;
	if (kinds > MAX_KINDS)
		return TB_MODEL_TOO_LARGE;
	for (size_t i = 0; i < kinds; i++) {
		if (!arrivals[i] || copies[i] == 0)
			return TB_MODEL_DOMAIN;
		if (copies[i] > TB_MARTINGALE_MAX_COPIES)
			return TB_MODEL_TOO_LARGE;
	}

	struct tb_martingale *queue = new_queue(kinds, arrivals, copies, service);
	enum tb_model_status status = queue ? solve(queue) : TB_MODEL_NO_MEMORY;

	if (status)
		tb_martingale_free(queue);
	else
		*martingale = queue;
	return status;
}

enum tb_model_status tb_martingale_solve(const struct tb_source *arrivals, const struct tb_source *service,
					 struct tb_martingale **martingale)
{
	const unsigned one = 1;

	return tb_martingale_solve_multiplexed(1, &arrivals, &one, service, martingale);
}

double tb_martingale_theta(const struct tb_martingale *martingale)
{
	return martingale->theta;
}

double tb_martingale_effective_rate(const struct tb_martingale *martingale)
{
	const struct tb_perron *service = &martingale->service;

	return isinf(martingale->theta) ? service->source->bottom : -service->log_radius / martingale->theta;
}

double tb_martingale_log_kappa(const struct tb_martingale *martingale)
{
	return 0 - martingale->log_least_h;
}

struct union_trial {
	struct tb_martingale *queue;
	double slots;
	bool whole;
};

/* Summed exactly for one source under independent service; otherwise by E exp(theta A(n)) <= radius^n / min h. */
static double log_union_bound(double theta, void *context)
{
	const struct union_trial *trial = context;
	struct tb_martingale *queue = trial->queue;
	double log_ratio = theta * gap(theta, queue), log_served = -queue->service.log_radius, log_series;

	if (!(log_ratio < 0))
		return INFINITY;
	if (is_single(queue))
		log_series = tb_perron_log_series(&queue->flows[0].perron, log_served);
	else
		log_series = -tb_log_expm1(-log_ratio) - arrivals_least_log_h(queue);
	return log_series - tb_perron_least_log_h(&queue->service) - log_served * trial->slots - theta * trial->whole;
}

/* Works on a copy, because the search moves the eigenvectors and the queue may be shared between threads. */
static enum tb_model_status union_bound(const struct tb_martingale *queue, double slots, bool whole, double *bound)
{
	const struct tb_source *arrivals[MAX_KINDS];
	unsigned copies[MAX_KINDS];

	for (size_t i = 0; i < queue->kinds; i++) {
		arrivals[i] = queue->flows[i].perron.source;
		copies[i] = queue->flows[i].copies;
	}

	struct union_trial trial = { new_queue(queue->kinds, arrivals, copies, queue->service.source), slots, whole };

	if (!trial.queue)
		return TB_MODEL_NO_MEMORY;

	double least = exp(tb_search_minimum(log_union_bound, &trial, 0, queue->theta, 1e-8));

	tb_martingale_free(trial.queue);
	if (!isfinite(least))
		return TB_MODEL_TOO_LARGE;
	*bound = least;
	return TB_MODEL_OK;
}

enum tb_model_status tb_martingale_bound(const struct tb_martingale *martingale, enum tb_tail tail, double level,
					 double *bound)
{
	const struct tb_source *service = martingale->service.source;
	double theta = martingale->theta, log_served = -martingale->service.log_radius, log_bound;
	double slots = service->bottom == service->top ? level : floor(level);
	bool whole = martingale->whole_arrivals && service->whole && slots == floor(slots);

	if ((unsigned)tail > TB_TAIL_DELAY_UNION || !tb_is_non_negative(level))
		return TB_MODEL_DOMAIN;
	if (tail == TB_TAIL_BACKLOG && level == 0)
		log_bound = 0;
	else if (isinf(theta))
		log_bound = -INFINITY;
	else if (tail == TB_TAIL_BACKLOG)
		log_bound = -martingale->log_least_h - theta * level;
	else if (tail == TB_TAIL_DELAY)
		log_bound = -martingale->log_least_h - log_served * slots - theta * whole;
	else if (tail == TB_TAIL_PACKET_DELAY)
		log_bound = martingale->log_packet_factor - log_served * (slots + 1) -
			    tb_packet_log_divisor(theta, martingale->whole_arrivals, whole);
	else
		return union_bound(martingale, slots, whole, bound);
	*bound = exp(fmin(log_bound, 0));
	return TB_MODEL_OK;
}
