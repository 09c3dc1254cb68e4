#include "dataplane/engine/schedule.h"

bool tb_schedule_join_parent(struct tb_engine *engine, uint32_t index, uint64_t time_ns)
{
	struct tb_node *node = &engine->nodes[index], *parent = &engine->nodes[node->parent];
	bool has_gained = false;

	if (!parent->work)
		tb_node_end_idleness(parent, time_ns);
	if (tb_node_has_urgent(node))
		has_gained = tb_urgent_join(engine, index, time_ns);
	if (tb_node_has_bulk(node))
		has_gained |= tb_borrowers_join(engine, node, index);
	return has_gained;
}

void tb_schedule_wake_ancestors(struct tb_engine *engine, const struct tb_node *node, uint64_t time_ns)
{
	uint32_t index = node->parent;

	while (index && tb_schedule_place(engine, &engine->nodes[index], index, time_ns))
		index = engine->nodes[index].parent;
}

static void unlink_borrower(struct tb_engine *engine, uint32_t index)
{
	struct tb_node *node = &engine->nodes[index], *parent = &engine->nodes[node->parent];
	uint32_t before = 0, *link = &parent->borrowers.head;

	while (*link != index) {
		before = *link;
		link = &engine->nodes[before].next_borrower;
	}
	*link = node->next_borrower;
	if (parent->borrowers.tail == index)
		parent->borrowers.tail = before;
	node->flags &= ~TB_NODE_IN_BORROWERS;
	parent->work--;
}

void tb_schedule_detach(struct tb_engine *engine, uint32_t index)
{
	if (engine->nodes[index].flags & TB_NODE_IN_BORROWERS)
		unlink_borrower(engine, index);
	if (engine->nodes[index].flags & TB_NODE_IN_URGENT)
		tb_urgent_leave(engine, index);
	tb_wheel_stop(&engine->wheel, index);
}
