/* Checks and copies a network, and solves its traffic equations without regard to capacity. */
#include "models/network/network.h"

#include <stdlib.h>

#include "models/network/forks.h"
#include "models/numeric/domain.h"

#define SUM_TOLERANCE 1e-9    /* lets shares such as thirds add up to 1 despite rounding */
#define MAX_VISITS 1e10       /* of one job; more means that the routing has no way out */
#define FULL_LOAD (1 - 1e-12) /* the flows are not more exact than this */

enum tb_model_status tb_network_blame(struct tb_network_fault *fault, enum tb_network_flaw flaw, size_t node)
{
	if (fault)
		*fault = (struct tb_network_fault){ .flaw = flaw, .node = node };
	return TB_MODEL_DOMAIN;
}

static bool has_good_links(const struct tb_network_node *node, size_t count)
{
	bool taken[TB_NETWORK_MAX_NODES] = { 0 };
	double total = 0;

	if (node->link_count > count || (node->link_count && !node->links) || (node->forks && !node->link_count))
		return false;
	for (size_t k = 0; k < node->link_count; k++) {
		const struct tb_network_link *link = &node->links[k];

		if (link->node >= count || taken[link->node] || !(node->forks || link->probability > 0))
			return false;
		taken[link->node] = true;
		total += node->forks ? 0 : link->probability;
	}
	return total <= 1 + SUM_TOLERANCE;
}

static enum tb_model_status check_nodes(size_t count, const struct tb_network_node *nodes,
					struct tb_network_fault *fault)
{
	if (count > TB_NETWORK_MAX_NODES)
		return TB_MODEL_TOO_LARGE;
	if (count == 0)
		return tb_network_blame(fault, TB_NETWORK_BAD_NODE, 0);
	for (size_t i = 0; i < count; i++) {
		const struct tb_network_node *node = &nodes[i];

		if (!tb_is_non_negative(node->arrival) || !tb_is_non_negative(node->arrival_scv) ||
		    !tb_is_positive(node->service) || !tb_is_non_negative(node->service_scv) ||
		    !has_good_links(node, count))
			return tb_network_blame(fault, TB_NETWORK_BAD_NODE, i);
		if (!tb_is_moderate(node->arrival) || !tb_is_moderate(node->service) ||
		    fmax(node->arrival_scv, node->service_scv) > TB_NETWORK_MAX_SCV)
			return TB_MODEL_TOO_LARGE;
	}
	return TB_MODEL_OK;
}

void tb_network_free(struct tb_network *network)
{
	if (!network)
		return;
	free(network->routing);
	free(network->links);
	free(network->pairs);
	free(network);
}

static struct tb_network *copy_nodes(size_t count, const struct tb_network_node *nodes)
{
	struct tb_network *network = calloc(1, sizeof(*network) + count * sizeof(*network->nodes));
	size_t links = 0;

	if (!network)
		return NULL;
	for (size_t i = 0; i < count; i++)
		links += nodes[i].link_count;
	network->count = count;
	network->routing = calloc(count * count + 1, sizeof(double));
	network->links = calloc(links + 1, sizeof(struct tb_link));
	network->pairs = calloc(count + 1, sizeof(size_t));
	if (!network->routing || !network->links || !network->pairs) {
		tb_network_free(network);
		return NULL;
	}

	struct tb_link *link = network->links;

	for (size_t i = 0; i < count; i++) {
		const struct tb_network_node *given = &nodes[i];

		network->arrival += given->arrival;
		network->nodes[i] = (struct tb_node){
			.arrival = given->arrival,
			.arrival_scv = given->arrival_scv,
			.service = given->service,
			.service_scv = given->service_scv,
			.link_count = given->link_count,
			.links = link,
			.forks = given->forks,
			.joins = given->joins,
			.join = TB_NO_NODE,
		};
		for (size_t k = 0; k < given->link_count; k++, link++) {
			link->node = given->links[k].node;
			link->probability = given->forks ? 1 : given->links[k].probability;
			network->routing[i * count + link->node] = link->probability;
		}
	}
	return network;
}

static void mark_reached(const struct tb_network *network, size_t index, bool *reached)
{
	const struct tb_node *node = &network->nodes[index];

	reached[index] = true;
	for (size_t k = 0; k < node->link_count; k++)
		if (!reached[node->links[k].node])
			mark_reached(network, node->links[k].node, reached);
}

/* I - P', less at each join all but one of the copies that its forks sent. */
static void set_traffic_matrix(const struct tb_network *network, double *matrix)
{
	const size_t n = network->count;

	for (size_t i = 0; i < n; i++) {
		const struct tb_node *node = &network->nodes[i];
		double spare_copies = -1;

		for (size_t k = 0; k < node->link_count; k++) {
			matrix[node->links[k].node * n + i] -= node->links[k].probability;
			spare_copies += node->links[k].awaited;
		}
		if (node->join != TB_NO_NODE)
			matrix[node->join * n + i] += spare_copies;
	}
}

/* With one job put in at each node, every node has at least one visit, unless the visits never end. */
static enum tb_model_status find_flows(struct tb_network *network, struct tb_linear *system, double *x,
				       struct tb_network_fault *fault)
{
	const size_t n = network->count;
	bool reached[TB_NETWORK_MAX_NODES] = { 0 };

	set_traffic_matrix(network, system->matrix);

	const size_t singular = tb_linear_factor(system);

	if (singular < n)
		return tb_network_blame(fault, TB_NETWORK_ENDLESS, singular);
	for (size_t i = 0; i < n; i++)
		x[i] = 1;
	tb_linear_solve(system, x);
	for (size_t i = 0; i < n; i++) {
		if (!(x[i] > 0.5 && x[i] < MAX_VISITS))
			return tb_network_blame(fault, TB_NETWORK_ENDLESS, i);
		x[i] = network->nodes[i].arrival;
		if (x[i] > 0)
			mark_reached(network, i, reached);
	}
	tb_linear_solve(system, x);
	for (size_t i = 0; i < n; i++)
		network->nodes[i].flow = reached[i] ? fmax(x[i], network->nodes[i].arrival) : 0;
	return TB_MODEL_OK;
}

/* Where no job comes there are no flows to share the copies out by, so the fork sends straight to its join. */
static void bypass_idle_pairs(struct tb_network *network)
{
	for (size_t i = 0; i < network->pair_count; i++) {
		const struct tb_node *node = &network->nodes[network->pairs[i]];
		double *row = network->routing + network->pairs[i] * network->count;

		if (node->flow > 0)
			continue;
		for (size_t k = 0; k < node->link_count; k++)
			row[node->links[k].node] = !node->links[k].awaited;
		row[node->join] = 1;
	}
}

static enum tb_model_status route(struct tb_network *network, struct tb_network_fault *fault)
{
	struct tb_linear system;
	double *x = calloc(network->count, sizeof(double));
	enum tb_model_status status =
		tb_linear_init(&system, network->count) && x ? tb_forks_pair(network, fault) : TB_MODEL_NO_MEMORY;

	if (!status)
		status = find_flows(network, &system, x, fault);
	if (!status)
		status = tb_forks_merge_copies(network);
	if (!status)
		bypass_idle_pairs(network);
	tb_linear_release(&system);
	free(x);
	return status;
}

enum tb_model_status tb_network_new(size_t count, const struct tb_network_node *nodes, struct tb_network **network,
				    struct tb_network_fault *fault)
{
	enum tb_model_status status = check_nodes(count, nodes, fault);

	if (status)
		return status;

	struct tb_network *made = copy_nodes(count, nodes);

	status = made ? route(made, fault) : TB_MODEL_NO_MEMORY;
	if (status)
		tb_network_free(made);
	else
		*network = made;
	return status;
}

enum tb_model_status tb_network_check_steady(const struct tb_network *network)
{
	for (size_t i = 0; i < network->count; i++)
		if (network->nodes[i].flow >= FULL_LOAD * network->nodes[i].service)
			return TB_MODEL_UNSTABLE;
	return network->arrival > 0 ? TB_MODEL_OK : TB_MODEL_DOMAIN;
}
