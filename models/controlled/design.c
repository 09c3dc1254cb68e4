/* For each shape of the two ramps, the cost rises with the service rate, so the least rate that meets the goal is best.
 */
#include "models/controlled/queue.h"

#include "models/numeric/domain.h"
#include "models/numeric/search.h"

#define INFEASIBLE 1e200 /* a cost above that of any design that meets the goal */
#define MAX_TRIALS 3000  /* bounds the time of a search that keeps finding tiny gains */

/* A shape is a point of the unit cube. */
enum {
	ACCESS_END,
	ACCESS_START,
	SERVICE_START,
	AXES
};

struct shape {
	double at[AXES];
	double cost;
};

struct search {
	const struct tb_controlled_goal *goal;
	struct tb_controlled_queue trial, best;
	double service_start;
	double enough, cost; /* the least service_high known to meet the goal with this shape, and its cost */
	double best_cost;
	int trials;
};

static double excess(double log_service, void *context)
{
	struct search *search = context;
	const struct tb_controlled_goal *goal = search->goal;
	struct tb_controlled_figures figures;

	search->trial.service_high = exp(log_service);
	search->trial.service_low = search->service_start * search->trial.service_high;
	if (tb_controlled_exact(&search->trial, &figures))
		return 1;

	double over = fmax(figures.reject / goal->max_reject, figures.sojourn / goal->max_sojourn);
	double service = search->trial.service_high;

	if (over <= 1 && service < search->enough) {
		bool allowed = goal->max_service == 0 || service <= goal->max_service;

		/* A shape that needs too high a rate is ranked by that rate, which leads the search towards the others.
		 */
		search->enough = service;
		search->cost = allowed ? figures.resources + goal->peak_weight * service : INFEASIBLE * service;
		if (allowed && search->cost < search->best_cost) {
			search->best_cost = search->cost;
			search->best = search->trial;
		}
	}
	return log(over) + 1e-9; /* puts the root just inside the goal */
}

static void price(struct search *search, struct shape *shape)
{
	const struct tb_controlled_goal *goal = search->goal;
	double limit = (double)goal->limit;
	/* Below this rate, either too little is admitted or the service alone takes too long. */
	double least = fmax(goal->arrival * (1 - goal->max_reject), 1 / goal->max_sojourn);
	struct tb_bracket bracket = { .high = log(least) };

	/* From one packet to the limit in equal ratios, then as far again for shallow ramps. */
	search->trial.access_high = shape->at[ACCESS_END] <= 0.875 ? pow(limit, shape->at[ACCESS_END] / 0.875)
								   : limit * (8 * shape->at[ACCESS_END] - 6);
	search->trial.access_low = shape->at[ACCESS_START] * fmin(search->trial.access_high, limit);
	search->service_start = shape->at[SERVICE_START];
	search->enough = search->cost = INFINITY;
	search->trials++;
	bracket.low = bracket.high;
	bracket.at_low = bracket.at_high = excess(bracket.high, search);
	for (int doubling = 0; doubling < 7 && bracket.at_high > 0; doubling++) {
		bracket.low = bracket.high;
		bracket.at_low = bracket.at_high;
		bracket.high += ldexp(0.5, doubling);
		bracket.at_high = excess(bracket.high, search);
	}
	if (bracket.at_high <= 0)
		tb_search_root(excess, search, bracket, 1e-10);
	shape->cost = search->cost;
}

static struct shape best_on_grid(struct search *search)
{
	struct shape best = { .at = { 0.875, 1, 1 }, .cost = INFINITY };

	for (int end = 8; end >= 0; end--)
		for (int start = 2; start >= 0; start--)
			for (int service = 4; service >= 0; service--) {
				struct shape shape = { .at = { end / 8.0, start / 2.0, service / 4.0 } };

				price(search, &shape);
				if (shape.cost < best.cost)
					best = shape;
			}
	return best;
}

/* Tries the 26 neighbours; the diagonal ones follow the ridge on which both limits bind. */
static bool step(struct search *search, struct shape *best, double length)
{
	struct shape centre = *best;

	for (int neighbour = 0; neighbour < 27; neighbour++) {
		struct shape shape = centre;
		bool inside = neighbour != 13;

		for (int axis = 0, rest = neighbour; axis < AXES; axis++, rest /= 3) {
			shape.at[axis] += (rest % 3 - 1) * length * (axis == ACCESS_END ? 0.25 : 1);
			inside &= tb_is_probability(shape.at[axis]);
		}
		if (!inside)
			continue;
		price(search, &shape);
		if (shape.cost < best->cost * (1 - 1e-7))
			*best = shape;
	}
	return best->cost < centre.cost;
}

enum tb_model_status tb_controlled_design(const struct tb_controlled_goal *goal, struct tb_controlled_queue *queue)
{
	struct search search = { .goal = goal,
				 .trial = { .arrival = goal->arrival, .limit = goal->limit },
				 .best_cost = INFINITY };

	if (!tb_is_positive(goal->arrival) || goal->limit == 0 || !tb_is_positive(goal->max_sojourn) ||
	    !(goal->max_reject > 0 && goal->max_reject <= 1) || !tb_is_non_negative(goal->max_service) ||
	    !tb_is_non_negative(goal->peak_weight))
		return TB_MODEL_DOMAIN;
	if (goal->limit > TB_CONTROLLED_MAX_DESIGN_LIMIT || !tb_is_moderate(goal->arrival) ||
	    !tb_is_moderate(goal->max_sojourn) || !tb_is_moderate(goal->peak_weight))
		return TB_MODEL_TOO_LARGE;

	struct shape best = best_on_grid(&search);

	for (int halving = 2; halving <= 10; halving++)
		while (search.trials < MAX_TRIALS && step(&search, &best, ldexp(1, -halving)))
			continue;
	if (isinf(search.best_cost))
		return TB_MODEL_INFEASIBLE;
	*queue = search.best;
	return TB_MODEL_OK;
}
