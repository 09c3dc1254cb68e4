/*
 * Departures. The link's schedule is played in its own time, event by event, up to the caller's clock. It is therefore
 * the same schedule whether the engine is polled tightly or rarely.
 */

#include "dataplane/engine/ledger.h"
#include "dataplane/engine/rings.h"

/* A borrower that was kept waiting may make up this much time, or two turns if they take longer. */
#define BORROWER_LAG_NS 4000000
/* L4S packets are marked once they have waited this long and two full frames' time (after RFC 9331). */
#define L4S_WAIT_NS 1000000

/* The nodes from below the link down to a leaf, and the ring that each was taken from. */
struct path {
	int depth;
	uint32_t indices[TB_MAX_DEPTH];
	enum tb_ring rings[TB_MAX_DEPTH];
};

static inline void fire_timers(struct tb_engine *engine, uint64_t time_ns)
{
	const struct tb_timer *timers = engine->wheel.timers;
	const uint32_t first = tb_wheel_turn(&engine->wheel, time_ns);

	for (uint32_t index = first; index; index = timers[index].next_fired) {
		__builtin_prefetch(&engine->nodes[index], 1);
		__builtin_prefetch(&engine->nodes[index].guaranteed, 1);
		__builtin_prefetch(tb_totals(engine->counters, index - 1), 1);
	}
	for (uint32_t index = first; index; index = timers[index].next_fired) {
		if (engine->nodes[index].work) {
			__builtin_prefetch(&engine->pool.entries[engine->nodes[index].queue.head], 1);
			tb_ring_wake(engine, index, time_ns);
		}
	}
}

/* Ends the visit to the node at the head of a ring. */
static inline void move_on(struct tb_engine *engine, uint32_t index, enum tb_ring ring, uint64_t time_ns)
{
	struct tb_node *node = &engine->nodes[index];
	const struct tb_node *next = &engine->nodes[node->next_in_ring[ring]];

	__builtin_prefetch(next, 1);
	__builtin_prefetch(&next->guaranteed, 1);
	tb_ring_leave(engine, node, ring);
	if (!node->work)
		node->visit_bytes[ring] = 0;
	else if (tb_ring_admits(node, ring, time_ns))
		tb_ring_join(engine, node, index, ring);
	else
		tb_ring_place(engine, node, index, time_ns);
}

/* Follows the heads of the rings down to a leaf. Returns false if it had to move a ring on instead. */
static inline bool descend(struct tb_engine *engine, uint64_t time_ns, struct path *path)
{
	struct tb_node *node = engine->nodes;

	path->depth = 0;
	do {
		const enum tb_ring ring = node->rings[TB_RING_RESERVED].head ? TB_RING_RESERVED : TB_RING_BORROWING;
		const uint32_t index = node->rings[ring].head;

		node = &engine->nodes[index];
		if (!tb_ring_admits(node, ring, time_ns)) {
			move_on(engine, index, ring, time_ns);
			return false;
		}
		/* A jumbo frame can use up more than one turn. */
		if (node->visit_bytes[ring] >= (int32_t)engine->link.turn_bytes) {
			node->visit_bytes[ring] -= (int32_t)engine->link.turn_bytes;
			move_on(engine, index, ring, time_ns);
			return false;
		}
		path->indices[path->depth] = index;
		path->rings[path->depth++] = ring;
	} while (node->flags & TB_NODE_PARENT);
	return true;
}

/* Charges a node for a packet that started at `time_ns`. The link has been charged. */
static inline void charge(struct tb_engine *engine, uint32_t index, enum tb_ring ring, uint32_t bytes, uint64_t time_ns)
{
	struct tb_node *node = &engine->nodes[index];
	const uint32_t turn_bytes = engine->link.turn_bytes;
	const uint64_t next_ns = engine->link.clock.ns;

	if (ring == TB_RING_RESERVED) {
		tb_clock_raise(&node->guaranteed, tb_less(time_ns, TB_MAX_LAG_NS));
		tb_clock_advance(&node->guaranteed, bytes, node->guaranteed_cost_q20);
		tb_clock_raise(&node->paced, tb_less(time_ns, TB_MAX_LAG_NS));
	} else if (node->paced.ns + BORROWER_LAG_NS < time_ns) {
		const uint64_t lag_ns = tb_max(BORROWER_LAG_NS, tb_duration_ns(2 * turn_bytes, node->cost_q20));

		tb_clock_raise(&node->paced, tb_less(time_ns, lag_ns));
	}
	tb_clock_advance(&node->paced, bytes, node->cost_q20);

	/* The visit ends when another such packet would not fit in it; the balance carries over. */
	const bool is_over = node->visit_bytes[ring] + 2 * (int32_t)bytes > (int32_t)turn_bytes;

	node->visit_bytes[ring] += (int32_t)bytes - (is_over ? (int32_t)turn_bytes : 0);
	if (is_over || !tb_ring_admits(node, ring, next_ns))
		move_on(engine, index, ring, next_ns);
}

/* Marks the packet if its wait calls for that, and returns whether it is to be dropped instead. */
static inline bool manage(const struct tb_engine *engine, struct tb_node *leaf, struct tb_flow *flow,
			  struct tb_entry *entry, uint64_t time_ns)
{
	const uint64_t wait_ns = tb_less(time_ns, entry->arrival_ns);
	const bool is_markable = (leaf->flags & TB_NODE_ECN) && (entry->flags & TB_ARRIVAL_ECN);

	/* Behind classic traffic's deeper queue, the shallow threshold would mark every packet and starve the sender.
	 */
	if (is_markable && (entry->flags & TB_ARRIVAL_L4S) && !(leaf->flags & TB_NODE_HOLDS_CLASSIC) &&
	    wait_ns > tb_max(L4S_WAIT_NS, tb_duration_ns(2 * engine->link.full_bytes, leaf->cost_q20)))
		entry->flags |= TB_ENTRY_MARKED;
	if (!leaf->target)
		return false;

	const bool is_last = (flow ? flow->queued_bytes : leaf->queued_bytes) <= engine->link.full_bytes;
	const enum tb_signal signal =
		tb_standing_judge(flow ? &flow->standing : &leaf->standing, time_ns, wait_ns, leaf->target, is_last);

	if (signal == TB_SIGNAL_MARK && is_markable) {
		entry->flags |= TB_ENTRY_MARKED;
		return false;
	}
	return signal != TB_SIGNAL_NONE;
}

/* NULL stands for the FIFO. What it held when the class began to isolate flows goes first, to keep each in order. */
static inline struct tb_flow *next_flow(struct tb_engine *engine, struct tb_node *leaf)
{
	if (leaf->queue.head)
		return NULL;
	return tb_flow_next(&engine->flows, &leaf->turns, engine->link.full_bytes);
}

static inline void note_departure(struct tb_engine *engine, struct tb_node *leaf, struct tb_counters *counters)
{
	tb_ledger_show_backlog(leaf, counters);
	if (leaf->work)
		return;
	leaf->flags &= ~TB_NODE_HOLDS_CLASSIC;
	if (leaf->flags & TB_NODE_ISOLATES)
		tb_flow_end_all(&engine->flows, &leaf->turns);
}

/* Sends or drops one packet of the leaf at the end of the path. A drop never empties a queue. */
static inline void serve(struct tb_engine *engine, const struct path *path, uint64_t time_ns, uint64_t now_ns,
			 struct tb_outcome *outcome)
{
	const uint32_t index = path->indices[path->depth - 1];
	struct tb_node *leaf = &engine->nodes[index];
	struct tb_counters *counters = tb_totals(engine->counters, index - 1);
	struct tb_flow *flow = next_flow(engine, leaf);
	struct tb_entry entry = tb_ledger_take(engine, leaf, flow);

	if (manage(engine, leaf, flow, &entry, time_ns)) {
		tb_ledger_drop(counters, entry.packet, entry.bytes, TB_DROP_STANDING, outcome);
		tb_ledger_show_backlog(leaf, counters);
		return;
	}
	tb_ledger_send_queued(engine, index - 1, &entry, now_ns, outcome);
	if (flow)
		tb_flow_charge(&engine->flows, flow, entry.bytes, leaf->flags & TB_NODE_BY_HOST);
	note_departure(engine, leaf, counters);
	leaf->serving_bytes = entry.bytes;
	if (leaf->flags & TB_NODE_RAMPED)
		tb_node_follow_backlog(leaf, true);
	tb_link_charge(engine, entry.bytes, time_ns);
	for (int depth = path->depth; depth--;)
		charge(engine, path->indices[depth], path->rings[depth], entry.bytes, time_ns);
}

/* When the rings or the wheel next have something, whatever the link is doing. */
static inline uint64_t ready_ns(const struct tb_engine *engine)
{
	const struct tb_list *rings = engine->nodes[0].rings;

	if (rings[TB_RING_RESERVED].head)
		return 0;
	return tb_min(engine->wheel.next_ns, rings[TB_RING_BORROWING].head ? engine->link.open_ns : TB_NEVER);
}

bool tb_engine_poll(struct tb_engine *engine, uint64_t now_ns, struct tb_outcome *outcome)
{
	const uint64_t horizon_ns = now_ns + engine->lead_ns;
	uint64_t time_ns = tb_max(engine->time_ns, tb_less(now_ns, TB_MAX_LAG_NS));
	struct path path;

	tb_outcome_reset(outcome);
	if (engine->is_stalled)
		return false;
	for (;;) {
		const uint64_t next_ns = tb_max(tb_max(time_ns, engine->link.clock.ns), ready_ns(engine));

		if (next_ns > horizon_ns)
			break;
		if (outcome->sent_count == TB_BURST || outcome->dropped_count == 3 * TB_BURST) {
			engine->time_ns = time_ns;
			return true;
		}
		time_ns = next_ns;
		fire_timers(engine, time_ns);
		if (ready_ns(engine) <= time_ns && descend(engine, time_ns, &path))
			serve(engine, &path, time_ns, now_ns, outcome);
	}
	engine->time_ns = tb_max(time_ns, now_ns);
	fire_timers(engine, engine->time_ns);
	return false;
}

uint64_t tb_engine_next_ns(const struct tb_engine *engine)
{
	if (engine->is_stalled || !tb_engine_queued_packets(engine))
		return TB_NEVER;
	return tb_less(tb_max(tb_max(engine->time_ns, engine->link.clock.ns), ready_ns(engine)), engine->lead_ns);
}

bool tb_engine_flush(struct tb_engine *engine, uint32_t class_id, uint64_t now_ns, struct tb_outcome *outcome)
{
	struct tb_node *leaf = &engine->nodes[class_id + 1];

	tb_outcome_reset(outcome);
	if (leaf->flags & TB_NODE_PARENT)
		return false;
	while (leaf->work && outcome->sent_count < TB_BURST) {
		const struct tb_entry entry = tb_ledger_take(engine, leaf, next_flow(engine, leaf));

		tb_ledger_send_queued(engine, class_id, &entry, now_ns, outcome);
		tb_link_charge(engine, entry.bytes, now_ns);
		note_departure(engine, leaf, tb_totals(engine->counters, class_id));
	}
	return leaf->work;
}
