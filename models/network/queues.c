/* The steady state of each node: from the Brownian motion where that can be solved, and otherwise from QNA. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "models/brownian/projection.h"
#include "models/network/response.h"
#include "models/numeric/linear.h"

#define BEST_DEGREE 5          /* convergence is slow, so a higher one seldom helps */
#define USEFUL_DEGREE 4        /* below this the projection is no closer to simulation than QNA */
#define LEAST_DEGREE 3         /* that of the widening passes; a lower one would add nothing */
#define QUICK_POLYNOMIALS 1000 /* the solve grows with their cube, and so many take about 0.1 s */

/* The Brownian motion of some of the nodes, which must include all that send jobs to them. */
struct motion {
	size_t size, members[TB_NETWORK_MAX_NODES];
	double *drift, *covariance, *reflection, *guess;
};

/* Adds what the service and the routing at member j contribute: f (cs R_j R_j' + V_j), with R_j a column of R. */
static void add_departures(const struct tb_network *network, struct motion *motion, size_t j, double throughput)
{
	const size_t d = motion->size;
	const struct tb_node *node = &network->nodes[motion->members[j]];
	const double *row = network->routing + motion->members[j] * network->count;

	for (size_t a = 0; a < d; a++) {
		const double to_a = row[motion->members[a]], reflected = (a == j) - to_a;

		motion->reflection[a * d + j] = reflected;
		motion->drift[a] -= reflected * node->service;
		for (size_t b = 0; reflected != 0 && b < d; b++) {
			const double to_b = row[motion->members[b]];
			const double choice = node->forks ? 0 : to_a * ((a == b) - to_b);

			motion->covariance[a * d + b] +=
				throughput * (node->service_scv * reflected * ((b == j) - to_b) + choice);
		}
	}
	motion->drift[j] += node->arrival;
	motion->covariance[j * d + j] += node->arrival * node->arrival_scv;
}

enum tb_model_status tb_network_brownian(const struct tb_network *network, double *drift, double *covariance,
					 double *reflection)
{
	const size_t n = network->count;
	struct motion motion = { .size = n, .drift = drift, .covariance = covariance, .reflection = reflection };
	struct tb_network_fluid *rates = calloc(n, sizeof(*rates));
	const enum tb_model_status status = rates ? tb_network_fluid(network, NULL, 0, rates) : TB_MODEL_NO_MEMORY;

	if (!status) {
		memset(drift, 0, n * sizeof(*drift));
		memset(covariance, 0, n * n * sizeof(*covariance));
		for (size_t j = 0; j < n; j++)
			motion.members[j] = j;
		for (size_t j = 0; j < n; j++)
			add_departures(network, &motion, j, rates[j].throughput);
	}
	free(rates);
	return status;
}

static unsigned quick_degree(size_t dimension)
{
	unsigned degree = BEST_DEGREE;

	while (degree > LEAST_DEGREE && tb_projection_polynomials(dimension, degree) > QUICK_POLYNOMIALS)
		degree--;
	return degree;
}

static enum tb_model_status find_means(const struct motion *motion, const struct tb_network_options *options,
				       struct tb_network_figures *figures, double *means)
{
	const struct tb_brownian brownian = { .dimension = motion->size,
					      .drift = motion->drift,
					      .covariance = motion->covariance,
					      .reflection = motion->reflection,
					      .guess = motion->guess };
	const unsigned degree = options->degree ? options->degree : quick_degree(motion->size);
	enum tb_model_status status = TB_MODEL_INFEASIBLE;

	if (options->method != TB_NETWORK_PROJECTION)
		status = tb_brownian_product_form(&brownian, means);
	figures->method = TB_NETWORK_PRODUCT_FORM;
	if (status != TB_MODEL_INFEASIBLE || options->method == TB_NETWORK_PRODUCT_FORM)
		return status;
	if (options->method == TB_NETWORK_AUTOMATIC && !options->degree && degree < USEFUL_DEGREE)
		return TB_MODEL_TOO_LARGE;
	figures->method = TB_NETWORK_PROJECTION;
	figures->degree = degree;
	return tb_brownian_project(&brownian, degree, means);
}

/*
 * Replaces the waits that QNA gave. A job finds the motion's mean m ahead of it:
 * L = rho (1 + m), which is exact for M/G/1 and for Jackson networks.
 */
static enum tb_model_status wait_by_brownian(const struct tb_network *network, const struct tb_network_options *options,
					     struct tb_network_figures *figures, struct tb_stay *stays)
{
	struct motion motion = { 0 };

	for (size_t j = 0; j < network->count; j++)
		if (network->nodes[j].flow > 0)
			motion.members[motion.size++] = j;

	const size_t d = motion.size;
	double *means = calloc(2 * d * d + 3 * d + 1, sizeof(double));

	if (!means)
		return TB_MODEL_NO_MEMORY;
	motion.drift = means + d;
	motion.covariance = motion.drift + d;
	motion.reflection = motion.covariance + d * d;
	motion.guess = motion.reflection + d * d;
	for (size_t j = 0; j < d; j++) {
		const struct tb_node *node = &network->nodes[motion.members[j]];

		add_departures(network, &motion, j, node->flow);
		motion.guess[j] = stays[motion.members[j]].wait * node->service;
	}

	const enum tb_model_status status = find_means(&motion, options, figures, means);

	for (size_t j = 0; !status && j < d; j++)
		stays[motion.members[j]].wait = means[j] / network->nodes[motion.members[j]].service;
	free(means);
	return status;
}

/* Departures have the scv rho^2 cs + (1 - rho^2) ca; a share p of them has p times that + 1 - p; flows average. */
static void set_variability_equations(const struct tb_network *network, double *matrix, double *scvs)
{
	const size_t n = network->count;

	for (size_t j = 0; j < n; j++) {
		const struct tb_node *node = &network->nodes[j];

		if (node->flow == 0)
			continue;
		scvs[j] = node->arrival / node->flow * node->arrival_scv;
		for (size_t i = 0; i < n; i++) {
			const struct tb_node *from = &network->nodes[i];
			const double p = network->routing[i * n + j], share = p * from->flow / node->flow;
			const double load = from->flow / from->service;

			scvs[j] += share * (p * load * load * from->service_scv + 1 - p);
			matrix[j * n + i] -= share * p * (1 - load * load);
		}
	}
}

static enum tb_model_status wait_by_qna(const struct tb_network *network, struct tb_stay *stays)
{
	const size_t n = network->count;
	struct tb_linear system;
	double *scvs = calloc(n, sizeof(double));
	enum tb_model_status status = tb_linear_init(&system, n) && scvs ? TB_MODEL_OK : TB_MODEL_NO_MEMORY;

	if (!status) {
		set_variability_equations(network, system.matrix, scvs);
		if (tb_linear_factor(&system) < n)
			status = TB_MODEL_NO_CONVERGENCE;
		else
			tb_linear_solve(&system, scvs);
	}
	for (size_t j = 0; !status && j < n; j++) {
		const struct tb_node *node = &network->nodes[j];

		stays[j].arrival_scv = fmax(scvs[j], 0);
		stays[j].wait = node->flow / node->service * (stays[j].arrival_scv + node->service_scv) /
				(2 * (node->service - node->flow));
	}
	tb_linear_release(&system);
	free(scvs);
	return status;
}

static enum tb_model_status find_stays(const struct tb_network *network, const struct tb_network_options *options,
				       struct tb_network_figures *figures, struct tb_stay *stays)
{
	enum tb_model_status status = wait_by_qna(network, stays);

	if (status)
		return status;
	if (options->method != TB_NETWORK_QNA) {
		status = wait_by_brownian(network, options, figures, stays);
		if (!status || status == TB_MODEL_NO_MEMORY || options->method != TB_NETWORK_AUTOMATIC)
			return status;
	}
	figures->method = TB_NETWORK_QNA;
	figures->degree = 0;
	return TB_MODEL_OK;
}

static bool is_tighter(const struct tb_network_node_figures *node, const struct tb_network_node_figures *other)
{
	if (fabs(node->load - other->load) > 1e-9 * other->load)
		return node->load > other->load;
	return node->mean_queue > other->mean_queue * (1 + 1e-9);
}

enum tb_model_status tb_network_solve(const struct tb_network *network, const struct tb_network_options *options,
				      struct tb_network_figures *figures, struct tb_network_node_figures *nodes)
{
	const struct tb_network_options chosen = options ? *options : (struct tb_network_options){ 0 };
	struct tb_network_figures found = { 0 };
	enum tb_model_status status = tb_network_check_steady(network);

	if ((unsigned)chosen.method > TB_NETWORK_QNA || chosen.degree == 1)
		return TB_MODEL_DOMAIN;
	if (status)
		return status;

	struct tb_stay *stays = calloc(network->count, sizeof(*stays));

	status = stays ? find_stays(network, &chosen, &found, stays) : TB_MODEL_NO_MEMORY;
	if (!status)
		status = tb_response_time(network, stays, &found.response_time);
	for (size_t j = 0; !status && j < network->count; j++) {
		const struct tb_node *node = &network->nodes[j];
		const double sojourn = stays[j].wait + 1 / node->service;

		nodes[j] = (struct tb_network_node_figures){ .throughput = node->flow,
							     .load = node->flow / node->service,
							     .mean_queue = node->flow * sojourn,
							     .sojourn = sojourn };
		found.forks |= node->forks;
		if (is_tighter(&nodes[j], &nodes[found.bottleneck]))
			found.bottleneck = j;
	}
	if (!status)
		*figures = found;
	free(stays);
	return status;
}
