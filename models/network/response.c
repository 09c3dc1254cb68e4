/*
 * The mean and the variance of the time to go from each node solve linear equations, if stays are taken as independent.
 * Without forks the mean needs no such assumption.
 *
 * A fork lasts as long as its slowest branch. That is approximated: each branch's time is given the gamma law with its
 * two moments, and what the maximum of independent ones adds to the largest mean is scaled by sqrt(1 - r), as it would
 * be for Gaussians with the correlation r. Branches are correlated because their first nodes see the same arrivals.
 */
#include "models/network/response.h"

#include <math.h>
#include <stdlib.h>

#include "models/network/forks.h"
#include "models/numeric/gamma.h"

#define POINTS 200      /* of the midpoint rule; its error is far below the approximation's own */
#define MAX_ROUNDS 5000 /* enough for a loop that a job passes some 200 times */
#define TOLERANCE 1e-9  /* below any digit that is shown */

struct duration {
	double mean, variance;
};

struct response {
	const struct tb_network *network;
	const struct tb_stay *stays;
	struct duration *forked;   /* from each fork to its join, or to the end */
	double *means, *variances; /* of the time to go, by place in the region at hand */
	double *seen;              /* for each fork, the sum of its branches' means when `forked` was set */
};

/* A wait is 0 with probability 1 - load, and otherwise exponential. */
static double wait_variance(const struct response *response, size_t index)
{
	const struct tb_node *node = &response->network->nodes[index];
	const double wait = response->stays[index].wait;

	return wait > 0 ? wait * (2 * wait * node->service / node->flow - wait) : 0;
}

static struct duration to_go(const struct response *response, size_t place)
{
	if (place == TB_NO_NODE)
		return (struct duration){ 0 };
	return (struct duration){ response->means[place], fmax(response->variances[place], 0) };
}

/* What a random choice of the next node adds to the variance. */
static double choice_variance(const struct response *response, const struct tb_region *region,
			      const struct tb_node *node)
{
	double first = 0, second = 0;

	for (size_t k = 0; !node->forks && k < node->link_count; k++) {
		const double mean = to_go(response, tb_region_follow(region, &node->links[k])).mean;

		first += node->links[k].probability * mean;
		second += node->links[k].probability * mean * mean;
	}
	return fmax(0, second - first * first);
}

static void find_times_to_go(struct response *response, const struct tb_region *region)
{
	for (size_t i = 0; i < region->size; i++) {
		const size_t j = region->members[i];

		response->means[i] =
			response->stays[j].wait + 1 / response->network->nodes[j].service + response->forked[j].mean;
	}
	tb_linear_solve(&region->steps, response->means);
	for (size_t i = 0; i < region->size; i++) {
		const size_t j = region->members[i];
		const struct tb_node *node = &response->network->nodes[j];

		response->variances[i] = wait_variance(response, j) +
					 node->service_scv / node->service / node->service +
					 response->forked[j].variance + choice_variance(response, region, node);
	}
	tb_linear_solve(&region->steps, response->variances);
}

/* The share of a branch's variance that comes from the fork's departures, which all branches have in common. */
static double common_share(const struct response *response, size_t fork, size_t head, struct duration branch)
{
	const struct tb_node *from = &response->network->nodes[fork], *to = &response->network->nodes[head];
	const double load = from->flow / from->service;
	const double common =
		from->flow * (load * load * from->service_scv + (1 - load * load) * response->stays[fork].arrival_scv);
	const double all = to->flow * (response->stays[head].arrival_scv + to->service_scv);

	if (!(all > 0 && branch.variance > 0))
		return 0;
	return fmin(1, common / all * wait_variance(response, head) / branch.variance);
}

static double cdf(struct duration duration, double time)
{
	if (duration.variance <= 1e-12 * duration.mean * duration.mean)
		return time >= duration.mean;

	const double scale = duration.variance / duration.mean;

	return tb_gamma_cdf(duration.mean / scale, time / scale);
}

static struct duration slowest_branch(const struct response *response, const struct tb_region *region, size_t fork)
{
	const struct tb_node *node = &response->network->nodes[fork];
	struct duration longest = { 0 };
	double correlation = 0, branches = 0, reach = 0, first = 0, second = 0;

	for (size_t k = 0; k < node->link_count; k++) {
		const struct duration branch = to_go(response, tb_region_follow(region, &node->links[k]));

		if (!node->links[k].awaited || branch.mean <= 0)
			continue;
		if (branch.mean > longest.mean)
			longest = branch;
		reach = fmax(reach, branch.mean + sqrt(branch.variance));
		correlation += sqrt(common_share(response, fork, node->links[k].node, branch));
		branches++;
	}
	if (branches < 2)
		return longest;
	/* The first two moments that the other branches add, by the midpoint rule in u = t / (t + reach). */
	for (int i = 0; i < POINTS; i++) {
		const double u = (i + 0.5) / POINTS, time = reach * u / (1 - u);
		double all_done = 1;

		for (size_t k = 0; k < node->link_count; k++)
			if (node->links[k].awaited)
				all_done *= cdf(to_go(response, tb_region_follow(region, &node->links[k])), time);

		const double area = (cdf(longest, time) - all_done) * reach / ((1 - u) * (1 - u) * POINTS);

		first += area;
		second += 2 * (time - longest.mean) * area;
	}

	const double apart = sqrt(fmax(0, 1 - pow(correlation / branches, 2)));

	return (struct duration){ longest.mean + apart * first,
				  fmax(0, longest.variance + apart * (second - first * first)) };
}

static enum tb_model_status time_pair(struct response *response, size_t fork)
{
	struct tb_region region;
	const enum tb_model_status status = tb_region_of_branches(&region, response->network, fork)
						    ? tb_region_factor(&region, false)
						    : TB_MODEL_NO_MEMORY;

	if (!status) {
		find_times_to_go(response, &region);
		response->forked[fork] = slowest_branch(response, &region, fork);
	}
	tb_region_release(&region);
	return status;
}

/* Times the forks without a join anew. True if one of them has changed, as it does where they follow one another. */
static bool time_open_forks(struct response *response, const struct tb_region *all)
{
	bool changed = false;

	for (size_t j = 0; j < all->size; j++) {
		const struct tb_node *node = &response->network->nodes[j];
		double total = 0;

		if (!node->forks || node->join != TB_NO_NODE)
			continue;
		for (size_t k = 0; k < node->link_count; k++)
			total += response->means[node->links[k].node];
		if (!(fabs(total - response->seen[j]) > TOLERANCE * total))
			continue;
		response->seen[j] = total;
		response->forked[j] = slowest_branch(response, all, j);
		changed = true;
	}
	return changed;
}

static enum tb_model_status time_network(struct response *response, struct tb_region *all, double *time)
{
	const struct tb_network *network = response->network;
	enum tb_model_status status = tb_region_factor(all, false);
	double mean = 0;
	int rounds = 0;

	for (size_t i = 0; !status && i < network->pair_count; i++)
		status = time_pair(response, network->pairs[i]);
	if (status)
		return status;
	do
		find_times_to_go(response, all);
	while (time_open_forks(response, all) && ++rounds < MAX_ROUNDS);
	for (size_t j = 0; j < network->count; j++)
		mean += network->nodes[j].arrival / network->arrival * response->means[j];
	if (rounds == MAX_ROUNDS || !(mean > 0 && isfinite(mean)))
		return TB_MODEL_NO_CONVERGENCE;
	*time = mean;
	return TB_MODEL_OK;
}

enum tb_model_status tb_response_time(const struct tb_network *network, const struct tb_stay *stays, double *time)
{
	const size_t n = network->count;
	struct response response = { .network = network,
				     .stays = stays,
				     .forked = calloc(n, sizeof(struct duration)),
				     .means = calloc(3 * n, sizeof(double)) };
	struct tb_region all;
	enum tb_model_status status = TB_MODEL_NO_MEMORY;

	if (tb_region_of_all(&all, network) && response.forked && response.means) {
		response.variances = response.means + n;
		response.seen = response.variances + n;
		status = time_network(&response, &all, time);
	}
	tb_region_release(&all);
	free(response.forked);
	free(response.means);
	return status;
}
