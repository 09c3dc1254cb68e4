#include "controller/tuning/allocation.h"

#include <math.h>
#include <stdlib.h>

#define LEVEL_STEPS 48

/* A class's place in the configuration's tree. The link comes after the last class. */
struct family {
	uint32_t first_child, next_sibling;
	uint32_t leaves;
	bool holds_tuned;
};

bool tb_class_is_tuned(const struct tb_class_config *class)
{
	return class->kind == TB_CLASS_OBJECTIVE || class->kind == TB_CLASS_PENALTY;
}

static uint32_t parent_of(const struct tb_link_config *link, uint32_t index)
{
	return link->classes[index].parent == TB_NO_CLASS ? link->class_count : link->classes[index].parent;
}

/* Returns how many nodes the allocation needs. */
static uint32_t trace_families(const struct tb_link_config *link, struct family *families)
{
	uint32_t nodes = 1;

	for (uint32_t i = 0; i <= link->class_count; i++)
		families[i] = (struct family){ .first_child = TB_NO_CLASS };
	for (uint32_t i = link->class_count; i-- > 0;) {
		families[i].next_sibling = families[parent_of(link, i)].first_child;
		families[parent_of(link, i)].first_child = i;
		if (link->classes[i].kind == TB_CLASS_PARENT)
			continue;
		for (uint32_t up = i; up != link->class_count; up = parent_of(link, up)) {
			families[up].leaves++;
			if (tb_class_is_tuned(&link->classes[i]) && !families[up].holds_tuned) {
				families[up].holds_tuned = true;
				nodes++;
			}
		}
		families[link->class_count].leaves++;
	}
	return nodes;
}

static void add_children(struct tb_allocation *allocation, uint32_t parent, const struct tb_link_config *link,
			 const struct tb_plan_link *plan, const struct family *families)
{
	struct tb_share *node = &allocation->nodes[parent];
	const struct family *family = &families[parent ? node->class_index : link->class_count];
	double floors_bps = 0;

	node->first_child = allocation->count;
	node->leaves = family->leaves;
	for (uint32_t i = family->first_child; i != TB_NO_CLASS; i = families[i].next_sibling) {
		if (!families[i].holds_tuned) {
			node->fixed_bps += (double)plan->classes[i].spec.settings.reserved_bps;
			continue;
		}
		allocation->nodes[allocation->count++] = (struct tb_share){
			.class_index = i,
			.parent = parent,
			.floor_bps = (double)link->classes[i].rate_bps,
			.ceil_bps = fmin((double)link->classes[i].ceil_bps, node->ceil_bps),
			.shared_bps = node->leaves > 1 ? node->ceil_bps : node->shared_bps,
		};
		floors_bps += (double)link->classes[i].rate_bps;
		node->child_count++;
	}
	node->most_bps = node->ceil_bps;
	if (node->leaves > 1)
		node->most_bps -= floor(TB_UNRESERVED_SHARE * fmax(node->ceil_bps - node->fixed_bps - floors_bps, 0));
}

bool tb_allocation_init(struct tb_allocation *allocation, const struct tb_link_config *link,
			const struct tb_plan_link *plan)
{
	const double link_bps = (double)plan->spec.rate_bps;
	struct family *families = calloc(link->class_count + 1, sizeof(*families));

	*allocation = (struct tb_allocation){ 0 };
	if (!families)
		return false;
	allocation->nodes = calloc(trace_families(link, families), sizeof(*allocation->nodes));
	if (allocation->nodes) {
		allocation->nodes[allocation->count++] =
			(struct tb_share){ .class_index = TB_NO_CLASS, .ceil_bps = link_bps, .shared_bps = link_bps };
		for (uint32_t i = 0; i < allocation->count; i++)
			add_children(allocation, i, link, plan, families);
	}
	free(families);
	return allocation->nodes;
}

void tb_allocation_free(struct tb_allocation *allocation)
{
	free(allocation->nodes);
	*allocation = (struct tb_allocation){ 0 };
}

static double clamp(double value, double least, double most)
{
	value = value < most ? value : most;
	return value > least ? value : least;
}

/* A parent asks for what its children ask, and nobody for more than it may have or less than its floor. */
static void gather(struct tb_allocation *allocation, struct tb_share *node)
{
	if (node->child_count)
		node->need_bps = node->wish_bps = node->fixed_bps;
	for (uint32_t i = 0; i < node->child_count; i++) {
		node->need_bps += allocation->nodes[node->first_child + i].need_bps;
		node->wish_bps += allocation->nodes[node->first_child + i].wish_bps;
	}
	node->need_bps = clamp(ceil(node->need_bps), node->floor_bps, node->most_bps);
	node->wish_bps = clamp(ceil(node->wish_bps), node->need_bps, node->most_bps);
}

/* Gives every child the same level, as far as its own bounds allow, and returns the sum. */
static double grant_level(struct tb_share *children, uint32_t count, bool wishes, double level_bps)
{
	double sum_bps = 0;

	for (struct tb_share *child = children; child < children + count; child++) {
		child->granted_bps = wishes ? clamp(level_bps, child->need_bps, child->wish_bps)
					    : clamp(level_bps, child->floor_bps, child->need_bps);
		sum_bps += child->granted_bps;
	}
	return sum_bps;
}

static double divide(struct tb_share *children, uint32_t count, double room_bps)
{
	const bool wishes = grant_level(children, count, false, INFINITY) <= room_bps;
	double low = 0, high = room_bps + 1;

	if (wishes && grant_level(children, count, true, INFINITY) <= room_bps)
		low = high;
	for (unsigned step = 0; step < LEVEL_STEPS && high - low > 1; step++) {
		const double middle = floor((low + high) / 2);

		*(grant_level(children, count, wishes, middle) <= room_bps ? &low : &high) = middle;
	}
	return grant_level(children, count, wishes, low);
}

/*
 * Beyond what the modest classes need together, a greedy one only wishes. That changes no modest class's grant, and
 * lets a class that is still learning start with a fair share.
 */
static void curb_greed(struct tb_allocation *allocation)
{
	struct tb_share *const end = allocation->nodes + allocation->count;
	double modest_bps = 0;

	for (struct tb_share *node = allocation->nodes + 1; node < end; node++)
		if (!node->child_count && !node->is_greedy)
			modest_bps += clamp(node->need_bps, node->floor_bps, node->most_bps);
	for (struct tb_share *node = allocation->nodes + 1; node < end; node++)
		if (node->is_greedy)
			node->need_bps = fmin(node->need_bps, modest_bps);
}

void tb_allocation_solve(struct tb_allocation *allocation)
{
	struct tb_share *nodes = allocation->nodes;

	curb_greed(allocation);
	for (uint32_t i = allocation->count; i-- > 0;)
		gather(allocation, &nodes[i]);
	nodes[0].granted_bps = nodes[0].wish_bps;
	nodes[0].spare_bps = nodes[0].ceil_bps;
	for (struct tb_share *node = nodes; node < nodes + allocation->count; node++) {
		if (!node->child_count)
			continue;
		const double room_bps = fmin(node->granted_bps, node->most_bps) - node->fixed_bps;
		const double given_bps = divide(&nodes[node->first_child], node->child_count, room_bps);

		node->spare_bps = clamp(node->ceil_bps - node->fixed_bps - given_bps, 0, node->spare_bps);
		for (uint32_t i = 0; i < node->child_count; i++)
			nodes[node->first_child + i].spare_bps = node->spare_bps;
	}
}
