#include "dataplane/engine/floors.h"

#include <math.h>

#include "dataplane/engine/charge.h"

/* Rates are kept as rounded costs, so sums that are meant to be equal may differ by a few parts in 10,000. */
#define ROUNDING 1.001F

static uint64_t commitment_q40(const struct tb_node *node)
{
	const uint64_t own_q40 = tb_speed_of_cost(node->guaranteed_cost_q20);

	if (!(node->flags & TB_NODE_PARENT))
		return own_q40;
	return tb_min(tb_max(own_q40, node->children_speed_q40), tb_speed_of_cost(node->cost_q20));
}

void tb_floors_review(struct tb_engine *engine, struct tb_node *parent)
{
	const uint64_t speed_q40 =
		parent == engine->nodes ? engine->link.speed_q40 : tb_speed_of_cost(parent->cost_q20);
	const float children = (float)parent->children_speed_q40;
	const bool is_overbooked = speed_q40 && children > ROUNDING * (float)speed_q40;

	engine->overbooked_count += is_overbooked - !!(parent->flags & TB_NODE_OVERBOOKED);
	tb_node_set_flag(parent, TB_NODE_OVERBOOKED, is_overbooked);
	tb_node_set_flag(parent, TB_NODE_COVERED,
			 ROUNDING * children >= (float)tb_speed_of_cost(parent->guaranteed_cost_q20));
	/* What is scaled down leaves the share of bulk traffic free. */
	if (is_overbooked)
		parent->stretch = children / (float)speed_q40 * TB_BULK_SHARE / (TB_BULK_SHARE - 1);
}

/* Adds to what the node's parent is committed to, modulo 2^64, and passes the change on upwards. */
static void pass_up(struct tb_engine *engine, const struct tb_node *node, uint64_t change_q40)
{
	while (change_q40 && node != engine->nodes) {
		struct tb_node *parent = &engine->nodes[node->parent];

		/* A removed parent's children are about to be moved or removed, and it has withdrawn for them. */
		if (!(parent->flags & TB_NODE_PARENT))
			return;

		const uint64_t before_q40 = commitment_q40(parent);

		parent->children_speed_q40 += change_q40;
		tb_floors_review(engine, parent);
		change_q40 = commitment_q40(parent) - before_q40;
		node = parent;
	}
}

void tb_floors_withdraw(struct tb_engine *engine, struct tb_node *node)
{
	pass_up(engine, node, -commitment_q40(node));
}

void tb_floors_commit(struct tb_engine *engine, struct tb_node *node)
{
	if (node->flags & TB_NODE_PARENT)
		tb_floors_review(engine, node);
	pass_up(engine, node, commitment_q40(node));
}

uint64_t tb_floor_stretch_ns(const struct tb_engine *engine, const struct tb_node *node, uint32_t bytes)
{
	const float duration_ns = (float)tb_duration_ns(bytes, node->guaranteed_cost_q20);
	float stretch = 1;

	while (node != engine->nodes) {
		node = &engine->nodes[node->parent];
		if (node->flags & TB_NODE_OVERBOOKED)
			stretch *= node->stretch;
	}

	const float extra_ns = duration_ns * (stretch - 1);

	return extra_ns < TB_MAX_STRETCH_NS ? (uint64_t)lrintf(extra_ns) : TB_MAX_STRETCH_NS;
}
