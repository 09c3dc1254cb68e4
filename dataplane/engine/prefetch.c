#include "dataplane/engine/prefetch.h"

#include "dataplane/shared/count.h"

void tb_prefetch_arrivals(const struct tb_engine *engine, const struct tb_arrival *arrivals, uint32_t count)
{
	const struct tb_arrival *end = arrivals + count;
	uint32_t all_flags = 0;

	for (const struct tb_arrival *arrival = arrivals; arrival < end; arrival++) {
		tb_prefetch(&engine->nodes[arrival->class_id + 1]);
		tb_prefetch(tb_totals(engine->counters, arrival->class_id));
	}
	if (engine->pool.free_count == engine->max_packets || !(engine->has_flows || engine->is_dropping))
		return;
	for (const struct tb_arrival *arrival = arrivals; arrival < end; arrival++) {
		const struct tb_node *leaf = &engine->nodes[arrival->class_id + 1];

		all_flags |= leaf->flags;
		if (leaf->flags & TB_NODE_ISOLATES) {
			tb_prefetch(&leaf->turns);
			tb_prefetch(tb_flow_home(&engine->flows, arrival->class_id + 1, arrival->flow_hash));
		}
		if (engine->is_dropping)
			tb_prefetch(tb_totals(engine->counters, arrival->class_id)->dropped_packets);
	}
	for (const struct tb_arrival *arrival = arrivals; all_flags & TB_NODE_ISOLATES && arrival < end; arrival++) {
		const struct tb_flow *home = tb_flow_home(&engine->flows, arrival->class_id + 1, arrival->flow_hash);

		tb_prefetch(&engine->flows.flows[engine->nodes[arrival->class_id + 1].turns.fattest]);
		tb_prefetch(&engine->flows.flows[home->chain]);
		tb_prefetch(&engine->pool.entries[home->queue.tail]);
	}
}

static inline void prefetch_node(const struct tb_node *node, bool is_whole)
{
	tb_prefetch(node);
	tb_prefetch(&node->guaranteed);
	if (is_whole)
		tb_prefetch(node->rings);
}

/* Asks for the parents of these nodes, and puts in each parent's place the child that it would serve. */
static void prefetch_kin(const struct tb_engine *engine, uint32_t *indices, uint32_t count)
{
	for (uint32_t *index = indices; index < indices + count; index++) {
		const struct tb_node *node = &engine->nodes[*index];

		prefetch_node(&engine->nodes[node->parent], true);
		if (node->flags & TB_NODE_PARENT) {
			*index = node->rings[TB_RING_RESERVED].head ?: node->rings[TB_RING_BORROWING].head ?: *index;
			prefetch_node(&engine->nodes[*index], true);
			tb_prefetch(tb_totals(engine->counters, *index - 1));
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

		if (node->flags & TB_NODE_ISOLATES) {
			heads[head_count] = &flows[node->turns.sparse.head ?: node->turns.bulk.head];
			tb_prefetch(heads[head_count++]);
			tb_prefetch(&flows[node->turns.bulk.tail]);
		} else {
			tb_prefetch(&engine->pool.entries[node->queue.head]);
		}
	}
	for (uint32_t i = 0; i < head_count; i++) {
		tb_prefetch(&engine->pool.entries[heads[i]->queue.head]);
		tb_prefetch(&flows[heads[i]->next_turn]);
	}
	for (uint32_t i = 0; i < head_count; i++)
		tb_prefetch(&engine->pool.entries[flows[heads[i]->next_turn].queue.head]);
}

void tb_prefetch_due(const struct tb_engine *engine)
{
	const bool is_whole = engine->has_flows || engine->has_parents;
	const uint32_t count = engine->due.count;
	uint32_t indices[TB_BURST];

	for (uint32_t i = 0; i < count; i++) {
		indices[i] = engine->due.indices[i];
		prefetch_node(&engine->nodes[indices[i]], is_whole);
		tb_prefetch(tb_totals(engine->counters, indices[i] - 1));
	}
	if (engine->has_parents)
		prefetch_kin(engine, indices, count);
	prefetch_queues(engine, indices, count);
}
