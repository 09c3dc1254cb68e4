/*
 * Each node has two clocks, for its next arrival from outside and its next departure, and a tournament tree finds the
 * earliest. A copy belongs to a group: the copies that a join waits for, or all that is left of one job.
 */
#include "models/network/network.h"

#include <math.h>
#include <stdlib.h>

#include "models/numeric/sampling.h"

#define NONE UINT32_MAX
#define MAX_RECORDS (1U << 24) /* of jobs in the network at once; only an overloaded one holds more */

/* A copy at a node, or a group. */
struct record {
	double since;
	uint32_t group;   /* that it belongs to; NONE for a side job, and for a whole job's group */
	uint32_t next;    /* in a node's queue, or among the free records */
	uint32_t join;    /* a group's; NONE for a whole job's */
	uint32_t missing; /* a group's copies that are still under way */
};

struct station {
	uint32_t head, tail, backlog;
	double changed;
	struct tb_ratio throughput, queue, sojourn;
};

struct simulator {
	struct tb_run run;
	const struct tb_network *network;
	enum tb_model_status status;
	double now;
	struct station *stations;
	size_t clock_count;
	double *clocks;     /* 2j: an arrival at node j; 2j + 1: a departure */
	uint32_t *earliest; /* the tree: its root is 1, and its leaves start at clock_count */
	struct record *records;
	uint32_t capacity, used, free;
	struct tb_ratio response;
};

static void set_clock(struct simulator *simulator, size_t clock, double time)
{
	uint32_t *earliest = simulator->earliest;

	simulator->clocks[clock] = time;
	for (size_t i = (simulator->clock_count + clock) / 2; i > 0; i /= 2) {
		const uint32_t left = earliest[2 * i], right = earliest[2 * i + 1];

		earliest[i] = simulator->clocks[right] < simulator->clocks[left] ? right : left;
	}
}

/* One event takes at most a record for each node, and a group. */
static bool reserve_records(struct simulator *simulator)
{
	if (simulator->used + simulator->network->count + 2 <= simulator->capacity)
		return true;

	const uint32_t capacity = simulator->capacity ? 2 * simulator->capacity : 2 * TB_NETWORK_MAX_NODES;
	struct record *more = capacity > MAX_RECORDS ? NULL : reallocarray(simulator->records, capacity, sizeof(*more));

	if (!more) {
		simulator->status = capacity > MAX_RECORDS ? TB_MODEL_TOO_LARGE : TB_MODEL_NO_MEMORY;
		return false;
	}
	simulator->records = more;
	simulator->capacity = capacity;
	return true;
}

static uint32_t take(struct simulator *simulator, uint32_t group, uint32_t join, uint32_t missing)
{
	const uint32_t index = simulator->free == NONE ? simulator->used++ : simulator->free;

	if (index == simulator->free)
		simulator->free = simulator->records[index].next;
	simulator->records[index] = (struct record){ simulator->now, group, NONE, join, missing };
	return index;
}

static struct record give_back(struct simulator *simulator, uint32_t index)
{
	const struct record record = simulator->records[index];

	simulator->records[index].next = simulator->free;
	simulator->free = index;
	return record;
}

static void count_time(struct simulator *simulator, struct station *station)
{
	const double span = simulator->now - station->changed;

	tb_ratio_add(&station->queue, &simulator->run, station->backlog * span, span);
	tb_ratio_add(&station->throughput, &simulator->run, 0, span);
	station->changed = simulator->now;
}

static void start_service(struct simulator *simulator, size_t j)
{
	const struct tb_node *node = &simulator->network->nodes[j];

	set_clock(simulator, 2 * j + 1,
		  simulator->now + tb_run_draw_time(&simulator->run, 1 / node->service, node->service_scv));
}

static void enter(struct simulator *simulator, size_t j, uint32_t group)
{
	struct station *station = &simulator->stations[j];

	if (group != NONE && simulator->records[group].join == j) {
		if (--simulator->records[group].missing > 0)
			return;
		group = give_back(simulator, group).group;
	}

	const uint32_t copy = take(simulator, group, NONE, 0);

	count_time(simulator, station);
	if (station->backlog++ == 0) {
		station->head = copy;
		start_service(simulator, j);
	} else {
		simulator->records[station->tail].next = copy;
	}
	station->tail = copy;
}

static void send_copies(struct simulator *simulator, const struct tb_node *node, uint32_t group)
{
	uint32_t awaited = 0;

	for (size_t k = 0; k < node->link_count; k++)
		awaited += node->links[k].awaited;
	if (node->join != TB_NO_NODE)
		group = take(simulator, group, (uint32_t)node->join, awaited);
	else if (group != NONE)
		simulator->records[group].missing += awaited - 1;
	for (size_t k = 0; k < node->link_count; k++)
		enter(simulator, node->links[k].node, node->links[k].awaited ? group : NONE);
}

static void send_on(struct simulator *simulator, const struct tb_node *node, uint32_t group)
{
	double draw = node->link_count ? gsl_rng_uniform(&simulator->run.random) : 0;
	size_t k = 0;

	while (k < node->link_count && (draw -= node->links[k].probability) >= 0)
		k++;
	/* The probabilities on the way to a join may fall short of 1 by a rounding. */
	if (k == node->link_count && group != NONE && simulator->records[group].join != NONE)
		k = 0;
	if (k < node->link_count)
		enter(simulator, node->links[k].node, group);
	else if (group != NONE && --simulator->records[group].missing == 0)
		tb_ratio_add(&simulator->response, &simulator->run, simulator->now - give_back(simulator, group).since,
			     1);
}

static void depart(struct simulator *simulator, size_t j)
{
	const struct tb_node *node = &simulator->network->nodes[j];
	struct station *station = &simulator->stations[j];
	const struct record copy = give_back(simulator, station->head);

	count_time(simulator, station);
	tb_ratio_add(&station->throughput, &simulator->run, 1, 0);
	tb_ratio_add(&station->sojourn, &simulator->run, simulator->now - copy.since, 1);
	station->head = copy.next;
	if (--station->backlog > 0)
		start_service(simulator, j);
	else
		set_clock(simulator, 2 * j + 1, INFINITY);
	if (node->forks)
		send_copies(simulator, node, copy.group);
	else
		send_on(simulator, node, copy.group);
}

static void run_batch(struct simulator *simulator)
{
	for (uint64_t arrivals = 0; arrivals < simulator->run.batch_length && reserve_records(simulator);) {
		const size_t clock = simulator->earliest[1], j = clock / 2;
		const struct tb_node *node = &simulator->network->nodes[j];

		simulator->now = simulator->clocks[clock];
		if (clock % 2) {
			depart(simulator, j);
			continue;
		}
		set_clock(simulator, clock,
			  simulator->now + tb_run_draw_time(&simulator->run, 1 / node->arrival, node->arrival_scv));
		enter(simulator, j, take(simulator, NONE, NONE, 1));
		arrivals++;
	}
	for (size_t j = 0; j < simulator->network->count; j++)
		count_time(simulator, &simulator->stations[j]);
}

static void run_all(struct simulator *simulator)
{
	for (size_t clock = 0; clock < simulator->clock_count; clock++) {
		simulator->clocks[clock] = INFINITY;
		simulator->earliest[simulator->clock_count + clock] = (uint32_t)clock;
	}
	for (size_t i = simulator->clock_count - 1; i > 0; i--)
		simulator->earliest[i] = simulator->earliest[2 * i];
	/* A random phase keeps periodic streams from arriving together. */
	for (size_t j = 0; j < simulator->network->count; j++)
		if (simulator->network->nodes[j].arrival > 0)
			set_clock(simulator, 2 * j,
				  gsl_rng_uniform(&simulator->run.random) / simulator->network->nodes[j].arrival);
	while (!simulator->status && tb_run_next_batch(&simulator->run))
		run_batch(simulator);
}

enum tb_model_status tb_network_simulate(const struct tb_network *network, const struct tb_simulation *simulation,
					 struct tb_estimate *response_time, struct tb_network_node_estimates *nodes)
{
	struct simulator simulator = { .network = network, .clock_count = 2 * network->count, .free = NONE };
	enum tb_model_status status = tb_network_check_steady(network);
	double visits = 0;

	if (status || (status = tb_run_init(&simulator.run, simulation)))
		return status;
	for (size_t j = 0; j < network->count; j++)
		visits += network->nodes[j].flow / network->arrival;
	if (visits * TB_BATCHES * (double)simulator.run.batch_length > TB_SIMULATION_MAX_LENGTH)
		return TB_MODEL_TOO_LARGE;
	simulator.stations = calloc(network->count + 1, sizeof(*simulator.stations));
	simulator.clocks = calloc(simulator.clock_count + 1, sizeof(*simulator.clocks));
	simulator.earliest = calloc(2 * simulator.clock_count + 2, sizeof(*simulator.earliest));
	if (simulator.stations && simulator.clocks && simulator.earliest)
		run_all(&simulator);
	else
		simulator.status = TB_MODEL_NO_MEMORY;
	for (size_t j = 0; !simulator.status && j < network->count; j++)
		nodes[j] = (struct tb_network_node_estimates){
			.throughput = tb_ratio_estimate(&simulator.stations[j].throughput),
			.mean_queue = tb_ratio_estimate(&simulator.stations[j].queue),
			.sojourn = tb_ratio_estimate(&simulator.stations[j].sojourn),
		};
	if (!simulator.status)
		*response_time = tb_ratio_estimate(&simulator.response);
	free(simulator.stations);
	free(simulator.clocks);
	free(simulator.earliest);
	free(simulator.records);
	return simulator.status;
}
