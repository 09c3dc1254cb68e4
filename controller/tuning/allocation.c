#include "controller/tuning/allocation.h"

#include <math.h>
#include <stdlib.h>

#define INDEX_BITS 20 /* of a class in a sort key */
#define INDEX_MASK ((1U << INDEX_BITS) - 1)
_Static_assert(TB_MAX_CLASSES < INDEX_MASK, "a sort key holds any class, and the link");

/* Orders classes by depth, and brings siblings together. */
static uint64_t key_of(const struct tb_tree *tree, uint32_t index)
{
	const struct tb_tree_class *class = &tree->classes[index];

	return ((uint64_t) class->depth << INDEX_BITS | (class->parent & INDEX_MASK)) << INDEX_BITS | index;
}

static int by_key(const void *a, const void *b)
{
	const uint64_t first = *(const uint64_t *)a, second = *(const uint64_t *)b;

	return (first > second) - (first < second);
}

/* `places` has an entry for each class, 0 at first, and ends up with each one's node. */
static bool build(struct tb_allocation *allocation, const struct tb_tree *tree, const uint32_t *leaves,
		  uint32_t leaf_count, uint64_t *keys, uint32_t *places)
{
	uint32_t count = 0;

	keys[count++] = key_of(tree, tree->link);
	for (uint32_t i = 0; i < leaf_count; i++)
		for (uint32_t up = leaves[i]; up != tree->link && !places[up]++; up = tree->classes[up].parent)
			keys[count++] = key_of(tree, up);
	qsort(keys, count, sizeof(*keys), by_key);

	struct tb_node *nodes = calloc(count, sizeof(*nodes));

	if (!nodes)
		return false;
	nodes[0].class_index = tree->link;
	for (uint32_t node = 1; node < count; node++) {
		const uint32_t index = keys[node] & INDEX_MASK, parent = places[tree->classes[index].parent];

		nodes[node] = (struct tb_node){ .class_index = index, .parent = parent };
		places[index] = node;
		if (!nodes[parent].child_count++)
			nodes[parent].first_child = node;
	}
	free(allocation->nodes);
	*allocation = (struct tb_allocation){ count, nodes };
	return true;
}

bool tb_allocation_build(struct tb_allocation *allocation, const struct tb_tree *tree, const uint32_t *leaves,
			 uint32_t leaf_count)
{
	uint64_t *keys = malloc(((size_t)leaf_count * TB_MAX_DEPTH + 1) * sizeof(*keys));
	uint32_t *places = calloc(tree->link + 1, sizeof(*places));
	const bool good = keys && places && build(allocation, tree, leaves, leaf_count, keys, places);

	free(keys);
	free(places);
	return good;
}

void tb_allocation_read_rates(struct tb_allocation *allocation, const struct tb_tree *tree)
{
	struct tb_node *const nodes = allocation->nodes;

	nodes[0].ceil_bps = nodes[0].shared_bps = tree->classes[tree->link].ceil_bps;
	nodes[0].floor_scale = 1;
	for (struct tb_node *node = nodes; node < nodes + allocation->count; node++) {
		const struct tb_tree_class *class = &tree->classes[node->class_index];

		node->fixed_bps = class->children_floors_bps;
		node->most_bps = node->ceil_bps;
		if (class->leaves > 1)
			node->most_bps -= floor(TB_UNRESERVED_SHARE * fmax(node->ceil_bps - node->fixed_bps, 0));
		for (uint32_t i = 0; i < node->child_count; i++) {
			struct tb_node *child = &nodes[node->first_child + i];

			child->floor_bps = tree->classes[child->class_index].floor_bps;
			child->ceil_bps = fmin(tree->classes[child->class_index].ceil_bps, node->ceil_bps);
			child->shared_bps = class->leaves > 1 ? node->ceil_bps : node->shared_bps;
			child->floor_scale =
				fmin(node->floor_scale, node->ceil_bps / fmax(class->children_floors_bps, 1));
			node->fixed_bps -= child->floor_bps;
		}
	}
}

static double clamp(double value, double least, double most)
{
	value = value < most ? value : most;
	return value > least ? value : least;
}

/* A parent asks for what its children ask, and nobody for more than it may have or less than its floor. */
static void gather(struct tb_allocation *allocation)
{
	for (struct tb_node *node = allocation->nodes + allocation->count; node-- > allocation->nodes;) {
		if (node->child_count)
			node->need_bps = node->desired_bps = node->fixed_bps;
		for (uint32_t i = 0; i < node->child_count; i++) {
			node->need_bps += allocation->nodes[node->first_child + i].need_bps;
			node->desired_bps += allocation->nodes[node->first_child + i].desired_bps;
		}
		node->need_bps = clamp(ceil(node->need_bps), node->floor_bps, node->most_bps);
		node->desired_bps = clamp(ceil(node->desired_bps), node->need_bps, node->most_bps);
	}
}

/* Gives every child the same level, as far as its own bounds allow, and returns the sum. */
static double grant_level(struct tb_node *children, uint32_t count, bool beyond_needs, double level_bps)
{
	double sum_bps = 0;

	for (struct tb_node *child = children; child < children + count; child++) {
		child->granted_bps = beyond_needs ? clamp(level_bps, child->need_bps, child->desired_bps)
						  : clamp(level_bps, child->floor_bps, child->need_bps);
		sum_bps += child->granted_bps;
	}
	return sum_bps;
}

/* Finds the highest whole level that fits, by bisection. */
static void divide(struct tb_node *children, uint32_t count, double room_bps)
{
	const bool beyond_needs = grant_level(children, count, false, INFINITY) <= room_bps;
	double low = 0, high = room_bps + 1;

	if (beyond_needs && grant_level(children, count, true, INFINITY) <= room_bps)
		return;
	while (high - low >= 2) {
		const double middle = floor((low + high) / 2);

		*(grant_level(children, count, beyond_needs, middle) <= room_bps ? &low : &high) = middle;
	}
	grant_level(children, count, beyond_needs, low);
}

static void withdraw_partial_grants(struct tb_allocation *allocation)
{
	for (struct tb_node *node = allocation->nodes + allocation->count; node-- > allocation->nodes;) {
		double covered_bps = node->fixed_bps;

		for (uint32_t i = 0; i < node->child_count; i++)
			covered_bps += allocation->nodes[node->first_child + i].granted_bps;
		if (node->child_count)
			node->granted_bps = fmax(covered_bps, node->floor_bps);
		else if (node->granted_bps < node->desired_bps)
			node->granted_bps = node->granted_bps < node->need_bps ? node->floor_bps : node->need_bps;
	}
}

void tb_allocation_solve(struct tb_allocation *allocation, const struct tb_tree *tree)
{
	struct tb_node *nodes = allocation->nodes;

	gather(allocation);
	nodes[0].granted_bps = nodes[0].desired_bps;
	for (struct tb_node *node = nodes; node < nodes + allocation->count; node++)
		if (node->child_count)
			divide(&nodes[node->first_child], node->child_count,
			       fmin(node->granted_bps, node->most_bps) - node->fixed_bps);
	if (tree->classes[tree->link].tuned_leaves > 1)
		withdraw_partial_grants(allocation);
}
