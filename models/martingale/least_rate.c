/*
 * The inverse of the bounds, for a constant service rate c. The search runs over theta, so that each step costs one
 * eigenproblem. Any c >= K(theta) makes the process a supermartingale, so each step also yields a rate that is enough,
 * and the answer is the least of those. That covers sources with a bounded backlog too, for which no root exists.
 */
#include <tailbound/martingale.h>

#include "models/martingale/packet.h"
#include "models/numeric/domain.h"
#include "models/numeric/search.h"

#define TOLERANCE 1e-6 /* of the rate, as the header promises */

struct objective {
	struct tb_perron perron;
	enum tb_tail tail;
	double level, log_violation;
	double enough;     /* the least rate known to meet the objective */
	double too_little; /* the largest effective bandwidth known not to */
	double rate;       /* on trial against the union bound */
};

/* ln H: the least h among the states in which the backlog can rise. INFINITY if there is none. */
static double log_least_rising_h(const struct tb_perron *perron, double rate)
{
	double least = INFINITY;

	for (size_t i = 0; i < perron->source->states; i++)
		if (perron->source->state[i].top > rate && perron->log_h[i] < least)
			least = perron->log_h[i];
	return least;
}

/* The slots of service that the level stands for. */
static double served_slots(const struct objective *objective)
{
	return objective->tail == TB_TAIL_BACKLOG ? 0 : objective->level + (objective->tail == TB_TAIL_PACKET_DELAY);
}

/* ln(bound / violation) at the rate K(theta), or 0 once the answer is known closely enough. */
static double excess(double theta, void *context)
{
	struct objective *objective = context;
	const struct tb_source *source = objective->perron.source;
	double rate = fmax(tb_perron_move(&objective->perron, theta) / theta, source->mean);
	double slots = served_slots(objective), log_h = log_least_rising_h(&objective->perron, rate),
	       log_factor = -log_h;

	if (objective->tail == TB_TAIL_BACKLOG)
		log_factor -= theta * objective->level;
	if (objective->tail == TB_TAIL_PACKET_DELAY)
		log_factor = tb_packet_log_weight(&objective->perron, log_h, 0) - log(source->mean) -
			     tb_packet_log_divisor(theta, source->whole, false);

	double over = log_factor - theta * rate * slots - objective->log_violation;

	if (over <= 0) {
		objective->enough = fmin(objective->enough, rate);
	} else {
		objective->too_little = fmax(objective->too_little, rate);
		if (slots > 0)
			objective->enough = fmin(objective->enough, rate + over / (theta * slots));
	}
	return objective->too_little >= objective->enough * (1 - TOLERANCE) ? 0 : over;
}

/* The theta at which a source that stayed in its busiest state would meet the objective. */
static double first_theta(const struct objective *objective)
{
	const struct tb_source *source = objective->perron.source;
	double span = objective->tail == TB_TAIL_BACKLOG ? objective->level : served_slots(objective) * source->scale;
	double theta = -objective->log_violation / fmax(span, source->scale);

	return source->poisson ? log1p(theta) : theta;
}

static void search_theta(struct objective *objective)
{
	const struct tb_source *source = objective->perron.source;
	double limit = tb_source_theta_limit(source, 1), wanted = -objective->log_violation;
	struct tb_bracket bracket = { .at_low = wanted, .high = fmin(first_theta(objective), limit) };

	while ((bracket.at_high = excess(bracket.high, objective)) > 0) {
		double growth = bracket.at_high < 0.75 * wanted ? 1.02 * wanted / (wanted - bracket.at_high) : 4;

		if (bracket.high >= limit)
			return;
		if (bracket.low > 0)
			growth = fmax(growth, 1.5);
		bracket.low = bracket.high;
		bracket.at_low = bracket.at_high;
		bracket.high = fmin(growth * bracket.low, source->poisson ? fmin(bracket.low + 1, limit) : limit);
	}
	tb_search_root(excess, objective, bracket, TOLERANCE / 16);
}

static double log_union_bound(double log_theta, void *context)
{
	struct objective *objective = context;
	double theta = exp(log_theta), served = theta * objective->rate;
	double log_radius = tb_perron_move(&objective->perron, theta);

	/* Past the root the series diverges. A rising value there keeps the function unimodal. */
	if (log_radius >= served)
		return 1e30 * (1000 + log_theta);
	return tb_perron_log_series(&objective->perron, served) - served * objective->level;
}

static double union_excess(double rate, void *context)
{
	struct objective *objective = context;
	double log_limit = log(tb_source_theta_limit(objective->perron.source, 1));

	objective->rate = rate;

	double over = tb_search_minimum(log_union_bound, objective, log_limit - 50, log_limit, 1e-8) -
		      objective->log_violation;

	if (over <= 0)
		objective->enough = fmin(objective->enough, rate);
	return fmin(over, 100);
}

static void search_union_rate(struct objective *objective)
{
	const struct tb_source *source = objective->perron.source;
	struct tb_bracket bracket = { .low = source->mean, .at_low = 100, .high = fmin(2 * source->mean, source->top) };

	while ((bracket.at_high = union_excess(bracket.high, objective)) > 0) {
		if (bracket.high >= fmin(source->top, 1e100))
			return;
		bracket.low = bracket.high;
		bracket.at_low = bracket.at_high;
		bracket.high = fmin(4 * bracket.low, source->top);
	}
	tb_search_root(union_excess, objective, bracket, TOLERANCE);
}

enum tb_model_status tb_martingale_least_rate(const struct tb_source *arrivals, enum tb_tail tail, double level,
					      double violation, double *rate)
{
	struct objective objective = {
		.tail = tail, .level = level, .enough = arrivals->top, .too_little = arrivals->mean
	};

	if ((unsigned)tail > TB_TAIL_DELAY_UNION || !tb_is_non_negative(level) || !(violation > 0 && violation < 1))
		return TB_MODEL_DOMAIN;
	if (level > 1e100)
		return TB_MODEL_TOO_LARGE;
	if (tail == TB_TAIL_BACKLOG && level == 0)
		return TB_MODEL_INFEASIBLE;
	objective.log_violation = log(violation);
	if (arrivals->mean < arrivals->top) {
		if (!tb_perron_init(&objective.perron, arrivals))
			return TB_MODEL_NO_MEMORY;
		if (tail == TB_TAIL_DELAY_UNION)
			search_union_rate(&objective);
		else
			search_theta(&objective);
		tb_perron_release(&objective.perron);
	}
	if (!isfinite(objective.enough))
		return TB_MODEL_INFEASIBLE;
	/* A periodic source may need no more than its mean, at which the queue would not be stable. */
	*rate = fmin(fmax(objective.enough, arrivals->mean * (1 + TOLERANCE / 2)), arrivals->top);
	return TB_MODEL_OK;
}
