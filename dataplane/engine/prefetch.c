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
	for (const struct tb_arrival *arrival = arrivals; (may_wait || engine->has_parents) && arrival < end;
	     arrival++) {
		const struct tb_node *leaf = &leaves[arrival->class_id];

		tb_prefetch(leaf->work ? (const void *)&engine->pool.entries[leaf->queue.tail]
				       : &engine->nodes[leaf->parent]);
		if (may_wait && !leaf->work)
			tb_prefetch(&leaf->next_borrower);
	}
}

static inline void prefetch_leaf(const struct tb_engine *engine, uint32_t index)
{
	tb_prefetch(&engine->nodes[index]);
	tb_prefetch(&engine->nodes[index].queue);
	tb_prefetch(tb_totals(engine->counters, index - 1));
	tb_prefetch(&engine->wheel.places[index]);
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

		if (!node->queue.head) {
			heads[head_count] = &flows[lists[TB_FLOWS_NEW].head ?: lists[TB_FLOWS_ESTABLISHED].head];
			tb_prefetch(heads[head_count++]);
		} else {
			tb_prefetch(&engine->pool.entries[node->queue.head]);
			tb_prefetch(&engine->pool.entries[node->queue.tail]);
		}
	}
	for (uint32_t i = 0; i < head_count; i++) {
		tb_prefetch(&engine->pool.entries[heads[i]->queue.head]);
		tb_prefetch(&flows[heads[i]->next]);
	}
}

/* For at most TB_BURST nodes that are about to be served. */
static void prefetch_service(const struct tb_engine *engine, const uint32_t *nodes, uint32_t count)
{
	uint32_t indices[TB_BURST];

	for (uint32_t i = 0; i < count; i++) {
		indices[i] = nodes[i];
		prefetch_leaf(engine, indices[i]);
	}
	if (engine->has_parents)
		prefetch_kin(engine, indices, count);
	prefetch_queues(engine, indices, count);
}

/* Behind a busy link they are only put in line now, and their turn may be long in coming. */
void tb_prefetch_fired(const struct tb_engine *engine, uint64_t time_ns)
{
	if (tb_engine_is_idle(engine, time_ns + engine->lead_ns)) {
		prefetch_service(engine, engine->fired.indices, engine->fired.count);
		return;
	}
	for (uint32_t i = 0; i < engine->fired.count; i++)
		tb_prefetch(&engine->nodes[engine->fired.indices[i]]);
}

void tb_prefetch_due(const struct tb_engine *engine, struct tb_due_queue *due)
{
	const uint32_t first = due->head & engine->due_mask;
	const uint32_t count =
		(uint32_t)tb_min(tb_min(due->tail - due->head, engine->due_mask + 1 - first), TB_BURST / 2);

	prefetch_service(engine, due->indices + first, count);
	due->prefetched_count = count;
}

static inline void prefetch_borrower(const struct tb_engine *engine, uint32_t index)
{
	tb_prefetch(&engine->nodes[index]);
	tb_prefetch(&engine->nodes[index].queue);
	tb_prefetch(&engine->nodes[index].next_borrower);
}

/* Asks for what a borrower would send from, and for the borrower after it. */
static inline void prefetch_contents(const struct tb_engine *engine, uint32_t index)
{
	const struct tb_node *node = &engine->nodes[index];

	prefetch_borrower(engine, node->next_borrower);
	if (node->flags & TB_NODE_PARENT) {
		prefetch_borrower(engine, node->borrowers.head);
		return;
	}
	tb_prefetch(tb_totals(engine->counters, index - 1));
	tb_prefetch(node->queue.head ? (const void *)&engine->pool.entries[node->queue.head]
				     : &engine->flows.flows[node->flows.lists[TB_FLOWS_ESTABLISHED].head]);
}

void tb_prefetch_borrowers(const struct tb_engine *engine, uint32_t first)
{
	const struct tb_node *node = &engine->nodes[first];

	if (!first)
		return;
	if ((node->flags & TB_NODE_PARENT) && node->borrowers.head)
		prefetch_contents(engine, node->borrowers.head);
	if (node->next_borrower)
		prefetch_contents(engine, node->next_borrower);
}
