/*
 * Departures. The link's schedule is played in its own time, event by event, up to the caller's clock. It is therefore
 * the same schedule whether the engine is polled tightly or rarely.
 */

#include "dataplane/engine/prefetch.h"
#include "dataplane/engine/rings.h"
#include "dataplane/engine/run.h"

/* A borrower that was kept waiting may make up this much time, or two turns if they take longer. */
#define BORROWER_LAG_NS 4000000

/* The nodes from below a parent down to a leaf, and the ring that each was taken from. */
struct path {
	int depth;
	uint32_t indices[TB_MAX_DEPTH];
	enum tb_ring rings[TB_MAX_DEPTH];
};

/* Ends the visit to the node at the head of a ring. */
TB_INLINE void move_on(struct tb_engine *engine, uint32_t index, enum tb_ring ring, uint64_t time_ns)
{
	struct tb_node *node = &engine->nodes[index];
	const struct tb_node *next = &engine->nodes[node->next_in_ring[ring]];

	tb_prefetch(next);
	tb_prefetch(&next->guaranteed);
	tb_ring_leave(engine, node, ring);
	if (!node->work)
		node->visit_bytes[ring] = 0;
	else if (tb_ring_admits(node, ring, time_ns))
		tb_ring_join(engine, node, index, ring);
	else
		tb_ring_place(engine, node, index, time_ns);
}

/* Follows the heads of the rings down to a leaf. Returns false if it had to move a ring on instead. */
TB_INLINE bool descend(struct tb_engine *engine, struct tb_node *node, uint64_t time_ns, struct path *path)
{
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

TB_INLINE void charge_clocks(const struct tb_engine *engine, struct tb_node *node, enum tb_ring ring, uint32_t bytes,
			     uint64_t time_ns)
{
	if (ring == TB_RING_RESERVED) {
		if (node->guaranteed.ns + TB_MAX_LAG_NS < time_ns)
			tb_clock_raise(&node->guaranteed, time_ns - TB_MAX_LAG_NS);
		if (node->paced.ns + TB_MAX_LAG_NS < time_ns)
			tb_clock_raise(&node->paced, time_ns - TB_MAX_LAG_NS);
		tb_clock_advance(&node->guaranteed, bytes, node->guaranteed_cost_q20);
	} else if (node->paced.ns + BORROWER_LAG_NS < time_ns) {
		const uint64_t lag_ns =
			tb_max(BORROWER_LAG_NS, tb_duration_ns(2 * engine->link.turn_bytes, node->cost_q20));

		tb_clock_raise(&node->paced, tb_less(time_ns, lag_ns));
	}
	tb_clock_advance(&node->paced, bytes, node->cost_q20);
}

/* Charges a node at the head of a ring for a run that started at `time_ns`. The link has been charged. */
TB_INLINE void charge(struct tb_engine *engine, uint32_t index, enum tb_ring ring, uint32_t bytes, uint64_t time_ns)
{
	struct tb_node *node = &engine->nodes[index];
	const uint32_t turn_bytes = engine->link.turn_bytes;
	const uint64_t next_ns = engine->link.clock.ns;

	charge_clocks(engine, node, ring, bytes, time_ns);

	/* The visit ends when another such run would not fit in it; the balance carries over. */
	const bool is_over = node->visit_bytes[ring] + 2 * (int32_t)bytes > (int32_t)turn_bytes;

	node->visit_bytes[ring] += (int32_t)bytes - (is_over ? (int32_t)turn_bytes : 0);
	if (is_over || !tb_ring_admits(node, ring, next_ns))
		move_on(engine, index, ring, next_ns);
}

/* Sends a run from below a parent, or the link, that has work. Returns its bytes, which the link has been charged. */
TB_OUT_OF_LINE uint32_t serve_rings(struct tb_engine *engine, struct tb_node *parent, uint64_t time_ns,
				    struct tb_departures *departures)
{
	struct path path;

	if (!descend(engine, parent, time_ns, &path))
		return 0;

	const uint32_t bytes = tb_run_send(engine, path.indices[path.depth - 1], time_ns, departures);

	if (!bytes)
		return 0;
	tb_link_charge(engine, bytes, time_ns);
	for (int depth = path.depth; depth--;)
		charge(engine, path.indices[depth], path.rings[depth], bytes, time_ns);
	return bytes;
}

static inline bool is_full(const struct tb_outcome *outcome)
{
	return outcome->sent_count == TB_BURST || outcome->dropped_count == 3 * TB_BURST;
}

/* Whether a node whose timer has fired has nobody to take turns with, so that it can do without the rings above it. */
TB_INLINE bool is_alone(const struct tb_engine *engine, const struct tb_node *node, uint64_t time_ns)
{
	const uint64_t horizon_ns = time_ns + engine->lead_ns;

	return engine->lead_ns && tb_link_is_idle(engine, horizon_ns) &&
	       tb_ancestors_are_idle(engine->nodes, node, horizon_ns);
}

TB_INLINE void serve_alone(struct tb_engine *engine, uint32_t index, uint64_t time_ns, struct tb_departures *departures)
{
	struct tb_node *node = &engine->nodes[index];
	const enum tb_ring ring =
		tb_ring_admits(node, TB_RING_RESERVED, time_ns) ? TB_RING_RESERVED : TB_RING_BORROWING;
	uint32_t bytes;

	if (node->flags & TB_NODE_PARENT) {
		bytes = serve_rings(engine, node, time_ns, departures);
	} else {
		bytes = tb_run_send(engine, index, time_ns, departures);
		tb_link_charge(engine, bytes, time_ns);
	}
	charge_clocks(engine, node, ring, bytes, time_ns);
	tb_ancestors_charge(engine->nodes, node, bytes, time_ns);
}

/* Serves or places the nodes whose timers have fired, until the outcome is full. */
TB_OUT_OF_LINE void serve_due(struct tb_engine *engine, uint64_t time_ns, struct tb_departures *departures)
{
	struct tb_due *due = &engine->due;

	for (; due->next < due->count; due->next++) {
		const uint32_t index = due->indices[due->next];
		const struct tb_node *node = &engine->nodes[index];

		while (tb_ring_admits(node, TB_RING_BORROWING, time_ns) && is_alone(engine, node, time_ns)) {
			if (is_full(departures->outcome))
				return;
			serve_alone(engine, index, time_ns, departures);
		}
		if (node->work && node->paced.ns > time_ns)
			tb_wheel_set(&engine->wheel, index, node->paced.ns);
		else if (node->work)
			tb_ring_wake(engine, index, time_ns);
	}
}

/* When the rings next have something, whatever the link is doing. */
static inline uint64_t rings_ready_ns(const struct tb_engine *engine)
{
	const struct tb_list *rings = engine->nodes[0].rings;

	if (rings[TB_RING_RESERVED].head)
		return 0;
	return rings[TB_RING_BORROWING].head ? engine->link.open_ns : TB_NEVER;
}

/* The caller's time at which the schedule can go on. The link runs a lead ahead of it; timers do not. */
static inline uint64_t playable_ns(const struct tb_engine *engine)
{
	return tb_max(tb_less(engine->link.clock.ns, engine->lead_ns),
		      tb_min(engine->wheel.next_ns, tb_less(rings_ready_ns(engine), engine->lead_ns)));
}

/* The schedule's time of the next event. While the rings are empty, the timers of a whole lead fire together. */
static inline uint64_t next_event_ns(const struct tb_engine *engine, uint64_t now_ns)
{
	const uint64_t timer_ns = engine->wheel.next_ns;

	if (!engine->nodes[0].work)
		return tb_max(engine->link.clock.ns, tb_min(timer_ns + engine->lead_ns, now_ns));
	return tb_max(engine->link.clock.ns, tb_min(timer_ns, rings_ready_ns(engine)));
}

static inline void fire_timers(struct tb_engine *engine, uint64_t time_ns)
{
	engine->due.next = 0;
	engine->due.count = tb_wheel_fire(&engine->wheel, time_ns, engine->due.indices, TB_BURST);
	if (engine->is_large)
		tb_prefetch_due(engine);
}

bool tb_engine_poll(struct tb_engine *engine, uint64_t now_ns, struct tb_outcome *outcome)
{
	uint64_t time_ns = tb_max(engine->time_ns, tb_less(now_ns, TB_MAX_LAG_NS));
	struct tb_departures departures;
	bool has_more = false;

	tb_departures_begin(&departures, outcome, now_ns);
	if (engine->is_stalled)
		return false;
	while (engine->due.next < engine->due.count || playable_ns(engine) <= now_ns) {
		has_more = is_full(outcome);
		if (has_more)
			break;
		if (engine->due.next < engine->due.count) {
			serve_due(engine, time_ns, &departures);
			continue;
		}
		time_ns = tb_max(time_ns, next_event_ns(engine, now_ns));
		tb_wheel_turn(&engine->wheel, time_ns);
		if (engine->wheel.next_ns <= time_ns)
			fire_timers(engine, time_ns);
		else if (rings_ready_ns(engine) <= time_ns)
			serve_rings(engine, engine->nodes, time_ns, &departures);
	}
	engine->time_ns = has_more ? time_ns : tb_max(time_ns, now_ns);
	tb_wheel_turn(&engine->wheel, engine->time_ns);
	tb_departures_end(&departures);
	return has_more;
}

uint64_t tb_engine_next_ns(const struct tb_engine *engine)
{
	if (engine->is_stalled || !tb_engine_queued_packets(engine))
		return TB_NEVER;

	const uint64_t played_ns = tb_less(engine->time_ns, engine->lead_ns);

	return engine->due.next < engine->due.count ? played_ns : tb_max(played_ns, playable_ns(engine));
}

bool tb_engine_flush(struct tb_engine *engine, uint32_t class_id, uint64_t now_ns, struct tb_outcome *outcome)
{
	struct tb_node *leaf = &engine->nodes[class_id + 1];
	struct tb_run run = { .class_id = class_id };
	struct tb_departures departures;

	tb_departures_begin(&departures, outcome, now_ns);
	if (leaf->flags & TB_NODE_PARENT || !leaf->work)
		return false;
	while (leaf->work && run.packets < TB_BURST) {
		const struct tb_entry *entry = tb_ledger_take(engine, leaf, tb_run_next_flow(engine, leaf));

		tb_ledger_add_to_run(engine, &run, entry, &departures);
		tb_link_charge(engine, entry->bytes, now_ns);
	}
	tb_run_end(engine, leaf, &run, outcome);
	tb_departures_end(&departures);
	return leaf->work;
}
