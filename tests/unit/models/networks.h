/* Networks for the tests and the benchmarks. */
#pragma once

#include <tailbound/network.h>

#define SKETCH_NODES 64
#define SKETCH_LINKS 8
#define TANDEMS 5

/* It points into itself, so it must not be copied. */
struct sketch {
	size_t count;
	struct tb_network_node nodes[SKETCH_NODES];
	struct tb_network_link links[SKETCH_NODES][SKETCH_LINKS];
};

/* Adds a node and returns its index. */
size_t sketch_node(struct sketch *sketch, double arrival, double arrival_scv, double service, double service_scv);
void sketch_link(struct sketch *sketch, size_t from, size_t to, double probability);
void sketch_branch(struct sketch *sketch, size_t fork, size_t to);

/* Each of these starts the sketch anew. */
void sketch_jackson(struct sketch *sketch);
void sketch_tandem(struct sketch *sketch, int which);
void sketch_travel(struct sketch *sketch, double arrival);

/* Poisson arrivals of rate 1 are copied at once to equal branches, and joined at once. */
void sketch_fork_join(struct sketch *sketch, size_t branches, double load, double service_scv);

/* Choices and loops; loads from 0.3 to 0.9, and each scv from 0.25 to 4. */
void sketch_random(struct sketch *sketch, size_t count, unsigned short seed[3]);

/* The same ranges; sequences, choices and loops inside two or three branches, which may fork again. */
void sketch_random_forks(struct sketch *sketch, unsigned short seed[3]);

/* NULL if it is refused. */
struct tb_network *sketch_build(const struct sketch *sketch);
