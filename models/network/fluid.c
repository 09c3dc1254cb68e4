/*
 * The fluid path is linear between the moments at which a node runs empty. Throughputs only ever fall, so the set of
 * nodes that work at their full rate only shrinks, and a node that has run empty stays so.
 */
#include "models/network/network.h"

#include <stdlib.h>
#include <string.h>

#include "models/numeric/domain.h"
#include "models/numeric/linear.h"

struct fluid {
	const struct tb_network *network;
	struct tb_linear system;
	struct tb_network_fluid *nodes;
	double *throughputs;
	bool full[TB_NETWORK_MAX_NODES];
};

/* Lowers each throughput to what flows in. True if that ended some node's full rate. */
static bool relax(struct fluid *fluid)
{
	const struct tb_network *network = fluid->network;
	bool changed = false;

	for (size_t j = 0; j < network->count; j++) {
		double inflow = network->nodes[j].arrival;

		for (size_t i = 0; i < network->count; i++)
			inflow += network->routing[i * network->count + j] * fluid->throughputs[i];
		fluid->nodes[j].inflow = fmax(inflow, 0);
		if (fluid->full[j] && fluid->nodes[j].backlog == 0 && inflow < network->nodes[j].service) {
			fluid->full[j] = false;
			changed = true;
		}
		fluid->throughputs[j] = fluid->full[j] ? network->nodes[j].service : fluid->nodes[j].inflow;
	}
	return changed;
}

static bool find_rates(struct fluid *fluid)
{
	const struct tb_network *network = fluid->network;
	const size_t n = network->count;

	do {
		tb_linear_reset(&fluid->system);
		for (size_t j = 0; j < n; j++) {
			fluid->throughputs[j] = fluid->full[j] ? network->nodes[j].service : network->nodes[j].arrival;
			for (size_t i = 0; !fluid->full[j] && i < n; i++)
				fluid->system.matrix[j * n + i] -= network->routing[i * n + j];
		}
		if (tb_linear_factor(&fluid->system) < n)
			return false;
		tb_linear_solve(&fluid->system, fluid->throughputs);
	} while (relax(fluid));
	return true;
}

/* Goes on until a node runs empty, or for all of `time`. Returns the time that is left. */
static double run_phase(struct fluid *fluid, double time)
{
	const struct tb_network *network = fluid->network;
	double span = time;

	for (size_t j = 0; j < network->count; j++) {
		struct tb_network_fluid *node = &fluid->nodes[j];

		node->throughput = fluid->throughputs[j];
		if (node->backlog > 0 && node->inflow < node->throughput)
			span = fmin(span, node->backlog / (node->throughput - node->inflow));
	}
	for (size_t j = 0; j < network->count; j++) {
		struct tb_network_fluid *node = &fluid->nodes[j];
		const double fall = node->throughput - node->inflow;

		node->backlog = fall > 0 && node->backlog / fall <= span ? 0 : fmax(0, node->backlog - fall * span);
		node->busy_time += span * node->throughput / network->nodes[j].service;
	}
	return time - span;
}

static enum tb_model_status run(struct fluid *fluid, const double *backlogs, double time)
{
	for (size_t j = 0; j < fluid->network->count; j++) {
		const struct tb_node *node = &fluid->network->nodes[j];

		if (backlogs && !tb_is_non_negative(backlogs[j]))
			return TB_MODEL_DOMAIN;
		if (backlogs && !tb_is_moderate(backlogs[j]))
			return TB_MODEL_TOO_LARGE;
		fluid->nodes[j].backlog = backlogs ? backlogs[j] : 0;
		fluid->full[j] = backlogs || node->flow >= node->service;
	}
	do {
		if (!find_rates(fluid))
			return TB_MODEL_NO_CONVERGENCE;
		time = run_phase(fluid, time);
	} while (time > 0);
	return TB_MODEL_OK;
}

enum tb_model_status tb_network_fluid(const struct tb_network *network, const double *backlogs, double time,
				      struct tb_network_fluid *nodes)
{
	if (!tb_is_non_negative(time))
		return TB_MODEL_DOMAIN;
	if (!tb_is_moderate(time))
		return TB_MODEL_TOO_LARGE;

	struct fluid fluid = { .network = network,
			       .nodes = calloc(network->count, sizeof(*nodes)),
			       .throughputs = calloc(network->count, sizeof(double)) };
	const enum tb_model_status status =
		tb_linear_init(&fluid.system, network->count) && fluid.nodes && fluid.throughputs
			? run(&fluid, backlogs, time)
			: TB_MODEL_NO_MEMORY;

	if (!status)
		memcpy(nodes, fluid.nodes, network->count * sizeof(*nodes));
	tb_linear_release(&fluid.system);
	free(fluid.nodes);
	free(fluid.throughputs);
	return status;
}
