#include "models/network/forks.h"

#include <math.h>
#include <stdlib.h>

#define SURE (1 - 1e-9) /* a probability of 1, but for rounding */

static bool init_region(struct tb_region *region, const struct tb_network *network, bool bounded)
{
	*region = (struct tb_region){ .network = network,
				      .bounded = bounded,
				      .members = calloc(2 * network->count, sizeof(size_t)) };
	if (!region->members)
		return false;
	region->places = region->members + network->count;
	for (size_t i = 0; i < network->count; i++)
		region->places[i] = TB_NO_NODE;
	return true;
}

void tb_region_release(struct tb_region *region)
{
	free(region->members);
	tb_linear_release(&region->steps);
}

static void admit(struct tb_region *region, size_t node)
{
	if (region->places[node] != TB_NO_NODE)
		return;
	region->places[node] = region->size;
	region->members[region->size++] = node;
}

static void admit_link(struct tb_region *region, const struct tb_link *link)
{
	if (!region->network->nodes[link->node].joins)
		admit(region, link->node);
}

static void admit_successors(struct tb_region *region, const struct tb_node *node)
{
	if (node->join != TB_NO_NODE)
		admit(region, node->join);
	for (size_t k = 0; !node->forks && k < node->link_count; k++)
		admit_link(region, &node->links[k]);
}

static void complete(struct tb_region *region)
{
	for (size_t i = 0; i < region->size; i++)
		admit_successors(region, &region->network->nodes[region->members[i]]);
}

bool tb_region_of_branches(struct tb_region *region, const struct tb_network *network, size_t fork)
{
	const struct tb_node *node = &network->nodes[fork];

	if (!init_region(region, network, true))
		return false;
	for (size_t k = 0; k < node->link_count; k++)
		if (node->links[k].awaited)
			admit_link(region, &node->links[k]);
	complete(region);
	return true;
}

bool tb_region_of_all(struct tb_region *region, const struct tb_network *network)
{
	if (!init_region(region, network, false))
		return false;
	for (size_t i = 0; i < network->count; i++)
		admit(region, i);
	return true;
}

size_t tb_region_follow(const struct tb_region *region, const struct tb_link *link)
{
	return region->bounded && region->network->nodes[link->node].joins ? TB_NO_NODE : region->places[link->node];
}

enum tb_model_status tb_region_factor(struct tb_region *region, bool transposed)
{
	const size_t n = region->size, from = transposed ? 1 : n, to = transposed ? n : 1;

	if (!tb_linear_init(&region->steps, n))
		return TB_MODEL_NO_MEMORY;
	for (size_t i = 0; i < n; i++) {
		const struct tb_node *node = &region->network->nodes[region->members[i]];

		if (node->join != TB_NO_NODE)
			region->steps.matrix[i * from + region->places[node->join] * to] -= 1;
		for (size_t k = 0; !node->forks && k < node->link_count; k++) {
			const size_t next = tb_region_follow(region, &node->links[k]);

			if (next != TB_NO_NODE)
				region->steps.matrix[i * from + next * to] -= node->links[k].probability;
		}
	}
	return tb_linear_factor(&region->steps) < n ? TB_MODEL_NO_CONVERGENCE : TB_MODEL_OK;
}

struct pairing {
	struct tb_network *network;
	struct tb_network_fault *fault;
	bool *begun;
};

/* Where the copy in one branch can end. */
struct fate {
	size_t join;
	bool elsewhere; /* outside the network, at a second join, or in a fork that has none */
};

static void note_link(const struct tb_network *network, const struct tb_link *link, struct fate *fate)
{
	if (!network->nodes[link->node].joins)
		return;
	fate->elsewhere |= fate->join != TB_NO_NODE && fate->join != link->node;
	fate->join = link->node;
}

static enum tb_model_status pair(struct pairing *pairing, size_t fork);

static enum tb_model_status follow_branch(struct pairing *pairing, const struct tb_link *branch, struct fate *fate)
{
	const struct tb_network *network = pairing->network;
	struct tb_region region;
	enum tb_model_status status = TB_MODEL_OK;

	if (!init_region(&region, network, true))
		return TB_MODEL_NO_MEMORY;
	note_link(network, branch, fate);
	admit_link(&region, branch);
	for (size_t i = 0; !status && i < region.size; i++) {
		const struct tb_node *node = &network->nodes[region.members[i]];
		double onward = 0;

		if (node->forks)
			status = pair(pairing, region.members[i]);
		for (size_t k = 0; !node->forks && k < node->link_count; k++) {
			note_link(network, &node->links[k], fate);
			onward += node->links[k].probability;
		}
		fate->elsewhere |= node->join == TB_NO_NODE && onward < SURE;
		admit_successors(&region, node);
	}
	tb_region_release(&region);
	return status;
}

/* A fork that is met again while its branches are followed has no join yet, so no fork nests in itself. */
static enum tb_model_status pair(struct pairing *pairing, size_t fork)
{
	struct tb_node *node = &pairing->network->nodes[fork];
	size_t join = TB_NO_NODE, awaited = 0;

	if (pairing->begun[fork])
		return TB_MODEL_OK;
	pairing->begun[fork] = true;
	for (size_t k = 0; k < node->link_count; k++) {
		struct fate fate = { .join = TB_NO_NODE };
		const enum tb_model_status status = follow_branch(pairing, &node->links[k], &fate);

		if (status)
			return status;
		if (fate.join == TB_NO_NODE)
			continue;
		if (fate.elsewhere || (awaited && fate.join != join))
			return tb_network_blame(pairing->fault, TB_NETWORK_STRAY_COPY, fork);
		join = fate.join;
		node->links[k].awaited = true;
		awaited++;
	}
	if (awaited == 1)
		return tb_network_blame(pairing->fault, TB_NETWORK_STRAY_COPY, fork);
	for (size_t k = 0; !awaited && k < node->link_count; k++)
		node->links[k].awaited = true;
	node->join = join;
	if (awaited)
		pairing->network->pairs[pairing->network->pair_count++] = fork;
	return TB_MODEL_OK;
}

enum tb_model_status tb_forks_pair(struct tb_network *network, struct tb_network_fault *fault)
{
	bool begun[TB_NETWORK_MAX_NODES] = { 0 }, met[TB_NETWORK_MAX_NODES] = { 0 };
	struct pairing pairing = { network, fault, begun };
	enum tb_model_status status = TB_MODEL_OK;

	for (size_t i = 0; !status && i < network->count; i++)
		if (network->nodes[i].forks)
			status = pair(&pairing, i);
	for (size_t i = 0; i < network->pair_count; i++)
		met[network->nodes[network->pairs[i]].join] = true;
	for (size_t i = 0; !status && i < network->count; i++)
		if (network->nodes[i].joins && !met[i])
			status = tb_network_blame(fault, TB_NETWORK_LONE_JOIN, i);
	return status;
}

/* Sets `visits` to those of one copy in a branch, and returns the highest of `loads` on its way. */
static double trace_copy(const struct tb_region *region, const struct tb_link *branch, const double *loads,
			 double *visits)
{
	double highest = 0;

	for (size_t i = 0; i < region->size; i++)
		visits[i] = i == tb_region_follow(region, branch);
	tb_linear_solve(&region->steps, visits);
	for (size_t i = 0; i < region->size; i++)
		if (visits[i] > 1e-12)
			highest = fmax(highest, loads[region->members[i]]);
	return highest;
}

static void stop_at_join(struct tb_network *network, size_t from, size_t join, double flow)
{
	double *share = &network->routing[from * network->count + join];

	if (flow > 0 && network->nodes[from].flow > 0)
		*share = fmax(0, *share - flow / network->nodes[from].flow);
}

/* Raises the fork's entry in `loads` to the highest between it and its join, for the pairs around it. */
static void merge_at(struct tb_network *network, size_t fork, const struct tb_region *region, double *loads,
		     double *visits)
{
	const struct tb_node *node = &network->nodes[fork];
	size_t lead = 0;
	double highest = -1;

	for (size_t k = 0; k < node->link_count; k++) {
		const double load = node->links[k].awaited ? trace_copy(region, &node->links[k], loads, visits) : -1;

		if (load > highest) {
			highest = load;
			lead = k;
		}
	}
	for (size_t k = 0; k < node->link_count; k++) {
		if (k == lead || !node->links[k].awaited)
			continue;
		if (node->links[k].node == node->join)
			stop_at_join(network, fork, node->join, node->flow);
		trace_copy(region, &node->links[k], loads, visits);
		for (size_t i = 0; i < region->size; i++) {
			const struct tb_node *member = &network->nodes[region->members[i]];

			for (size_t m = 0; !member->forks && m < member->link_count; m++)
				if (member->links[m].node == node->join)
					stop_at_join(network, region->members[i], node->join,
						     node->flow * visits[i] * member->links[m].probability);
		}
	}
	loads[fork] = fmax(loads[fork], highest);
}

enum tb_model_status tb_forks_merge_copies(struct tb_network *network)
{
	double *loads = calloc(2 * network->count, sizeof(double));
	enum tb_model_status status = loads ? TB_MODEL_OK : TB_MODEL_NO_MEMORY;

	for (size_t i = 0; loads && i < network->count; i++)
		loads[i] = network->nodes[i].flow / network->nodes[i].service;
	for (size_t i = 0; !status && i < network->pair_count; i++) {
		struct tb_region region;

		status = tb_region_of_branches(&region, network, network->pairs[i]) ? tb_region_factor(&region, true)
										    : TB_MODEL_NO_MEMORY;
		if (!status)
			merge_at(network, network->pairs[i], &region, loads, loads + network->count);
		tb_region_release(&region);
	}
	free(loads);
	return status;
}
