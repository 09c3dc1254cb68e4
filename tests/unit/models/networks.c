#include "tests/unit/models/networks.h"

#include <math.h>
#include <stdlib.h>

#define INSTANT 1e9

size_t sketch_node(struct sketch *sketch, double arrival, double arrival_scv, double service, double service_scv)
{
	sketch->nodes[sketch->count] = (struct tb_network_node){ .arrival = arrival,
								 .arrival_scv = arrival_scv,
								 .service = service,
								 .service_scv = service_scv,
								 .links = sketch->links[sketch->count] };
	return sketch->count++;
}

void sketch_link(struct sketch *sketch, size_t from, size_t to, double probability)
{
	sketch->links[from][sketch->nodes[from].link_count++] =
		(struct tb_network_link){ .node = to, .probability = probability };
}

void sketch_branch(struct sketch *sketch, size_t fork, size_t to)
{
	sketch->nodes[fork].forks = true;
	sketch_link(sketch, fork, to, 1);
}

struct tb_network *sketch_build(const struct sketch *sketch)
{
	struct tb_network *network = NULL;

	tb_network_new(sketch->count, sketch->nodes, &network, NULL);
	return network;
}

void sketch_jackson(struct sketch *sketch)
{
	sketch->count = 0;
	sketch_node(sketch, 1, 1, 2.5, 1);
	sketch_node(sketch, 0.5, 1, 2, 1);
	sketch_node(sketch, 0, 1, 2, 1);
	sketch_link(sketch, 0, 1, 0.5);
	sketch_link(sketch, 0, 2, 0.5);
	sketch_link(sketch, 1, 1, 0.2);
	sketch_link(sketch, 1, 2, 0.4);
	sketch_link(sketch, 2, 0, 0.3);
}

void sketch_tandem(struct sketch *sketch, int which)
{
	static const double cases[TANDEMS][4] = {
		{ 0.9, 0, 1, 1 }, { 0.8, 1, 0, 1 }, { 0.8, 4, 0.25, 1 }, { 0.8, 1, 4, 1 }, { 0.45, 2, 0.25, 2 },
	};

	sketch->count = 0;
	sketch_node(sketch, cases[which][0], cases[which][1], 1, cases[which][2]);
	sketch_node(sketch, 0, 1, 1, cases[which][3]);
	sketch_link(sketch, 0, 1, 1);
	if (which == TANDEMS - 1)
		sketch_link(sketch, 1, 0, 0.5);
}

void sketch_travel(struct sketch *sketch, double arrival)
{
	static const double services[] = { 14, 7, 8, 8, 6, 8, 10 }, scvs[] = { 0.2, 0.4, 0.5, 2, 2, 1, 0.4 };

	sketch->count = 0;
	for (size_t j = 0; j < 7; j++)
		sketch_node(sketch, j ? 1 : arrival + 1, 0.2, services[j], scvs[j]);
	sketch_link(sketch, 0, 1, 0.3);
	sketch_link(sketch, 0, 4, 0.3);
	sketch_link(sketch, 0, 5, 0.4);
	sketch_branch(sketch, 1, 2);
	sketch_branch(sketch, 1, 3);
	sketch_link(sketch, 5, 6, 1);
}

void sketch_fork_join(struct sketch *sketch, size_t branches, double load, double service_scv)
{
	sketch->count = 0;
	sketch_node(sketch, 1, 1, INSTANT, 1);
	for (size_t j = 1; j <= branches; j++) {
		sketch_branch(sketch, 0, sketch_node(sketch, 0, 1, 1 / load, service_scv));
		sketch_link(sketch, j, branches + 1, 1);
	}
	sketch->nodes[sketch_node(sketch, 0, 1, INSTANT, 1)].joins = true;
}

static double random_scv(unsigned short seed[3])
{
	return pow(4, 2 * erand48(seed) - 1);
}

static size_t random_node(struct sketch *sketch, double arrival, unsigned short seed[3])
{
	const double arrival_scv = random_scv(seed);

	return sketch_node(sketch, arrival, arrival_scv, INSTANT, random_scv(seed));
}

static void set_random_loads(struct sketch *sketch, unsigned short seed[3])
{
	struct tb_network *network = sketch_build(sketch);
	struct tb_network_fluid rates[SKETCH_NODES];

	if (!network || tb_network_fluid(network, NULL, 0, rates))
		abort();
	for (size_t j = 0; j < sketch->count; j++)
		sketch->nodes[j].service = rates[j].inflow / (0.3 + 0.6 * erand48(seed));
	tb_network_free(network);
}

void sketch_random(struct sketch *sketch, size_t count, unsigned short seed[3])
{
	sketch->count = 0;
	for (size_t j = 0; j < count; j++)
		random_node(sketch, j == 0 || erand48(seed) < 0.3 ? 1 : 0, seed);
	for (size_t j = 0; j < count; j++) {
		const double onward = j + 1 < count ? 0.5 + 0.5 * erand48(seed) : 0.5;
		const size_t other = (size_t)(erand48(seed) * (double)count);

		if (j + 1 < count)
			sketch_link(sketch, j, j + 1, onward);
		if (other != j + 1)
			sketch_link(sketch, j, other, (1 - onward) * 0.8);
	}
	set_random_loads(sketch, seed);
}

/* Makes `fork` one, and returns its join. */
static size_t add_random_pair(struct sketch *sketch, size_t fork, bool may_nest, unsigned short seed[3])
{
	const size_t join = random_node(sketch, 0, seed);

	sketch->nodes[join].joins = true;
	for (int branches = 2 + (erand48(seed) < 0.3); branches > 0; branches--) {
		const size_t head = random_node(sketch, 0, seed);
		const double kind = erand48(seed);
		size_t last = head;

		sketch_branch(sketch, fork, head);
		if (kind < 0.15 && may_nest) {
			last = add_random_pair(sketch, head, false, seed);
		} else if (kind < 0.5) {
			last = random_node(sketch, 0, seed);
			sketch_link(sketch, head, last, kind < 0.35 ? 1 : 0.5);
			if (kind >= 0.35)
				sketch_link(sketch, head, join, 0.5);
		} else if (kind < 0.6) {
			sketch_link(sketch, head, head, 0.25);
		}
		sketch_link(sketch, last, join, kind >= 0.5 && kind < 0.6 ? 0.75 : 1);
	}
	return join;
}

void sketch_random_forks(struct sketch *sketch, unsigned short seed[3])
{
	sketch->count = 0;
	add_random_pair(sketch, random_node(sketch, 1, seed), true, seed);
	set_random_loads(sketch, seed);
}
