/* Which join belongs to which fork, and what lies between them. */
#pragma once

#include "models/network/network.h"
#include "models/numeric/linear.h"

/* Sets each fork's join and awaited branches, and the network's pairs. */
enum tb_model_status tb_forks_pair(struct tb_network *network, struct tb_network_fault *fault);

/* The nodes that one job can visit. It steps from a fork straight to that fork's join. */
struct tb_region {
	const struct tb_network *network;
	bool bounded; /* whether a link into a join ends it */
	size_t size, *members;
	size_t *places;         /* of each node among the members, or TB_NO_NODE */
	struct tb_linear steps; /* I - the probabilities of a step between members, factored */
};

/* Each returns false without memory. Release the region either way. */
bool tb_region_of_branches(struct tb_region *region, const struct tb_network *network, size_t fork);
bool tb_region_of_all(struct tb_region *region, const struct tb_network *network);
void tb_region_release(struct tb_region *region);

/* Sets `steps`: `transposed` to solve for visits, otherwise for the time to go. A fork without a join takes no step. */
enum tb_model_status tb_region_factor(struct tb_region *region, bool transposed);

/* The member that a link leads to, or TB_NO_NODE where the region ends. */
size_t tb_region_follow(const struct tb_region *region, const struct tb_link *link);

/* Takes the copies that vanish at a join out of the routing. The flows must be set. */
enum tb_model_status tb_forks_merge_copies(struct tb_network *network);
