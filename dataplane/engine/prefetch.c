#include "dataplane/engine/prefetch.h"

#include "dataplane/shared/count.h"

void tb_prefetch_arrivals(const struct tb_engine *engine, const struct tb_arrival *arrivals, uint32_t count)
{
	const struct tb_arrival *end = arrivals + count;
	const struct tb_node *leaves = engine->nodes + 1;
	const bool may_wait = engine->pool.free_count != engine->max_packets;

	for (const struct tb_arrival *arrival = arrivals; arrival < end; arrival++) {
		tb_prefetch(&leaves[arrival->class_id]);
		tb_prefetch(tb_totals(engine->counters, arrival->class_id));
		if (may_wait)
			tb_prefetch(&leaves[arrival->class_id].queue);
	}
	if (!may_wait)
		return;

	const struct tb_flow *homes[TB_BURST];
	uint32_t home_count = 0;

	for (const struct tb_arrival *arrival = arrivals; arrival < end; arrival++) {
		const struct tb_node *leaf = &leaves[arrival->class_id];

		if (leaf->flags & TB_NODE_ISOLATES) {
			homes[home_count] = tb_flow_home(&engine->flows, arrival->class_id + 1, arrival->flow_hash);
			tb_prefetch(homes[home_count++]);
			tb_prefetch(&engine->flows.flows[leaf->flows.lists[TB_FLOWS_ESTABLISHED].last_sparse]);
		} else {
			tb_prefetch(&engine->pool.entries[leaf->queue.tail]);
		}
	}
	for (uint32_t i = 0; i < home_count; i++) {
		tb_prefetch(&engine->flows.flows[homes[i]->chain]);
		tb_prefetch(&engine->pool.entries[homes[i]->queue.head ? homes[i]->queue.tail : 0]);
	}
}

static inline void prefetch_leaf(const struct tb_engine *engine, uint32_t index)
{
	tb_prefetch(&engine->nodes[index]);
	tb_prefetch(&engine->nodes[index].queue);
	tb_prefetch(tb_totals(engine->counters, index - 1));
}

/* Asks for the parents of these nodes, and puts in each parent's place the child that it would serve. */
static void prefetch_kin(const struct tb_engine *engine, uint32_t *indices, uint32_t count)
{
	for (uint32_t *index = indices; index < indices + count; index++) {
		const struct tb_node *node = &engine->nodes[*index];

		tb_prefetch(&engine->nodes[node->parent]);
		if (node->flags & TB_NODE_PARENT) {
			*index = node->most_urgent ?: node->borrowers.head ?: *index;
			prefetch_leaf(engine, *index);
			tb_prefetch(&engine->nodes[*index].next_borrower);
		}
	}
}

static void prefetch_queues(const struct tb_engine *engine, const uint32_t *indices, uint32_t count)
{
	const struct tb_flow *flows = engine->flows.flows;
	const struct tb_flow *heads[TB_BURST];
	uint32_t head_count = 0;

	for (const uint32_t *index = indices; index < indices + count; index++) {
		const struct tb_node *node = &engine->nodes[*index];
		const struct tb_flow_list *lists = node->flows.lists;

		if (node->flags & TB_NODE_ISOLATES) {
			heads[head_count] = &flows[lists[TB_FLOWS_NEW].head ?: lists[TB_FLOWS_ESTABLISHED].head];
			tb_prefetch(heads[head_count++]);
		} else {
			tb_prefetch(&engine->pool.entries[node->queue.head]);
		}
	}
	for (uint32_t i = 0; i < head_count; i++) {
		tb_prefetch(&engine->pool.entries[heads[i]->queue.head]);
		tb_prefetch(&flows[heads[i]->next]);
	}
}

void tb_prefetch_fired(const struct tb_engine *engine)
{
	const uint32_t count = engine->fired.count;
	uint32_t indices[TB_BURST];

	for (uint32_t i = 0; i < count; i++) {
		indices[i] = engine->fired.indices[i];
		prefetch_leaf(engine, indices[i]);
	}
	if (engine->has_parents)
		prefetch_kin(engine, indices, count);
	prefetch_queues(engine, indices, count);
}
