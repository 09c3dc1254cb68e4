/* Asks ahead for the state that a burst will read: in stages, each of which reads what the one before asked for. */
#pragma once

#include "dataplane/engine/state.h"

/* For arrivals: their classes, and the queues that they would join. */
void tb_prefetch_arrivals(const struct tb_engine *engine, const struct tb_arrival *arrivals, uint32_t count);

/* For an arrival whose flow's first place in the table has been asked for. */
TB_INLINE void tb_prefetch_flow_tail(const struct tb_engine *engine, const struct tb_arrival *arrival)
{
	const struct tb_node *leaf = &engine->nodes[arrival->class_id + 1UL];
	const struct tb_flow *home = tb_flow_home(&engine->flows, arrival->class_id + 1, arrival->flow_hash);

	if (tb_flow_set_is_empty(&leaf->flows))
		return;
	tb_prefetch(&engine->flows.flows[home->chain]);
	tb_prefetch(&engine->pool.entries[home->queued_bytes ? home->queue.tail : 0]);
	tb_prefetch(&engine->flows.flows[leaf->flows.lists[home->group].last_sparse]);
}

/* While one flow is served: the packet of the next, and the flow after that. */
TB_INLINE void tb_prefetch_next_flow(const struct tb_engine *engine, const struct tb_flow *flow)
{
	const struct tb_flow *next = &engine->flows.flows[flow->next];

	tb_prefetch(&engine->pool.entries[next->queue.head]);
	tb_prefetch(&engine->flows.flows[next->next]);
}

/* For the nodes whose timers have just fired. */
void tb_prefetch_fired(const struct tb_engine *engine, uint64_t time_ns);

/* For the next nodes of a due queue. Sets how far it has got. */
void tb_prefetch_due(const struct tb_engine *engine, struct tb_due_queue *due);

/* For a list of borrowers whose head is about to be this node. */
void tb_prefetch_borrowers(const struct tb_engine *engine, uint32_t first);
