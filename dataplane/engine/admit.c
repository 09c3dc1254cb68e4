/* Arrivals: a packet leaves at once, joins a queue, or is turned away. */

#include "dataplane/engine/ledger.h"
#include "dataplane/engine/prefetch.h"
#include "dataplane/engine/rings.h"

/* Control frames may come in a burst of this size beyond their allowance's rate. */
#define CONTROL_BURST_BYTES 8192
/* A class may hold this many times the buffer that is still free, so a flood leaves a ninth for the others. */
#define BUFFER_SHARE 8
#define ADMITTED TB_DROP_CAUSES

/* An arrival that could not leave at once. */
struct waiter {
	const struct tb_arrival *arrival;
	uint32_t bytes;
};

/* One arrival on its way through admission. */
struct offer {
	const struct tb_arrival *arrival;
	struct tb_node *leaf;
	struct tb_counters *counters;
	uint32_t bytes;
	uint64_t now_ns;
	uint64_t soon_ns; /* a service that ends by then, within a run's time, is not worth hastening */
};

/* Nobody else wants the link, so the packet borrows, and the reservation's clock is left alone. */
TB_INLINE void pass(struct tb_node *nodes, struct tb_node *leaf, uint32_t bytes, uint64_t now_ns)
{
	leaf->serving_bytes = bytes;
	if (leaf->flags & TB_NODE_RAMPED)
		tb_node_follow_backlog(leaf);
	tb_clock_raise(&leaf->paced, now_ns);
	tb_clock_advance(&leaf->paced, bytes, leaf->cost_q20);
	tb_ancestors_charge(nodes, leaf, bytes, now_ns);
}

/* Control frames skip the queues within an allowance. Beyond it they are traffic like any other. */
TB_OUT_OF_LINE bool pass_control(struct tb_engine *engine, struct tb_counters *counters, const struct waiter *waiter,
				 uint64_t now_ns, struct tb_outcome *outcome)
{
	const uint32_t bytes = waiter->bytes;
	struct tb_link *link = &engine->link;

	if (engine->is_stalled ||
	    link->control_clock.ns > now_ns + tb_duration_ns(CONTROL_BURST_BYTES, link->control_cost_q20))
		return false;
	tb_clock_raise(&link->control_clock, now_ns);
	tb_clock_advance(&link->control_clock, bytes, link->control_cost_q20);
	tb_count(&counters->sent_packets, 1);
	tb_count(&counters->sent_bytes, bytes);
	outcome->sent[outcome->sent_count++] = waiter->arrival->packet;
	outcome->sent_bytes += bytes;
	return true;
}

/* Uniform on [0, 2^32): the top half of a 64-bit linear congruential generator. */
static inline uint32_t draw(struct tb_engine *engine)
{
	engine->random = engine->random * 6364136223846793005ULL + 1442695040888963407ULL;
	return (uint32_t)(engine->random >> 32);
}

TB_INLINE uint64_t backlog_of(const struct tb_node *leaf, bool in_packets, uint64_t now_ns)
{
	const bool is_serving = leaf->paced.ns > now_ns;

	if (in_packets)
		return leaf->work + is_serving;
	if (!is_serving)
		return leaf->queued_bytes;
	return leaf->queued_bytes + (tb_clock_work_q20(&leaf->paced, now_ns, leaf->speed_q40) >> TB_FRACTION_BITS);
}

static inline bool is_short_of_buffer(const struct tb_engine *engine, const struct tb_node *leaf)
{
	return leaf->work >= (uint64_t)BUFFER_SHARE * engine->pool.free_count || leaf->queued_bytes >= TB_MAX_LIMIT;
}

TB_OUT_OF_LINE enum tb_drop_cause judge_access(struct tb_engine *engine, const struct tb_node *leaf, uint64_t now_ns)
{
	const uint64_t backlog = backlog_of(leaf, leaf->flags & TB_NODE_ACCESS_IN_PACKETS, now_ns);

	if (backlog < leaf->access_low || !backlog)
		return ADMITTED;
	/* With probability (x - low) / (high - low): a draw on [0, high - low) falls below x - low. */
	if (!leaf->access_width || ((uint64_t)draw(engine) * leaf->access_width >> 32) < backlog - leaf->access_low)
		return TB_DROP_ACCESS;
	return ADMITTED;
}

/* Returns the cause of a drop, or ADMITTED. An idle class takes a packet of any size. */
TB_INLINE enum tb_drop_cause judge(struct tb_engine *engine, const struct tb_node *leaf, uint64_t now_ns)
{
	const uint64_t backlog = backlog_of(leaf, leaf->flags & TB_NODE_LIMIT_IN_PACKETS, now_ns);

	if (backlog >= leaf->limit)
		return TB_DROP_LIMIT;
	if (__builtin_expect(is_short_of_buffer(engine, leaf), 0))
		return TB_DROP_BUFFER;
	return __builtin_expect(backlog < leaf->free_below, 1) ? ADMITTED : judge_access(engine, leaf, now_ns);
}

static inline bool may_mark(const struct tb_node *leaf, enum tb_drop_cause cause, unsigned flags)
{
	return cause == TB_DROP_ACCESS && (leaf->flags & TB_NODE_ECN) && (flags & TB_ARRIVAL_ECN);
}

/* Lays a rejection on the flow that holds the backlog, if that is not the arrival's own. */
TB_INLINE bool shift_blame(struct tb_engine *engine, const struct offer *offer, const struct tb_flow *own,
			   enum tb_drop_cause cause, struct tb_outcome *outcome)
{
	struct tb_flow *fattest = &engine->flows.flows[offer->leaf->turns.fattest];
	const uint32_t own_bytes = (own ? own->queued_bytes : 0) + offer->bytes;
	uint32_t freed_bytes = 0;

	if (fattest->queued_bytes <= own_bytes)
		return false;

	struct tb_entry *first = &engine->pool.entries[fattest->queue.head];

	if (may_mark(offer->leaf, cause, first->flags)) {
		first->flags |= TB_ENTRY_MARKED;
		return true;
	}
	/* Two at most, which bounds the outcome; the fat flow's own arrivals pay for the rest. */
	for (int victims = 0; victims < 2 && freed_bytes < offer->bytes && fattest->queue.head; victims++) {
		const struct tb_entry *victim = tb_ledger_take(engine, offer->leaf, fattest);

		tb_ledger_drop(offer->counters, victim->packet, victim->bytes, cause, outcome);
		freed_bytes += offer->leaf->flags & TB_NODE_LIMIT_IN_PACKETS ? offer->bytes : victim->bytes;
	}
	return true;
}

static inline void note_fattest(struct tb_engine *engine, struct tb_node *leaf, const struct tb_flow *flow)
{
	if (flow && flow->queued_bytes > engine->flows.flows[leaf->turns.fattest].queued_bytes)
		leaf->turns.fattest = (uint32_t)(flow - engine->flows.flows);
}

/* Puts the packet in its queue, or returns the cause of its drop. */
TB_INLINE enum tb_drop_cause join(struct tb_engine *engine, const struct offer *offer, bool isolates,
				  struct tb_outcome *outcome)
{
	const struct tb_arrival *arrival = offer->arrival;
	struct tb_node *leaf = offer->leaf;
	const uint32_t owner = arrival->class_id + 1;
	const enum tb_drop_cause cause = judge(engine, leaf, offer->now_ns);
	struct tb_flow *flow = isolates ? tb_flow_find(&engine->flows, owner, arrival->flow_hash) : NULL;
	unsigned flags = arrival->flags;

	if (__builtin_expect(cause != ADMITTED, 0)) {
		note_fattest(engine, leaf, flow);
		if (!isolates || !shift_blame(engine, offer, flow, cause, outcome)) {
			if (!may_mark(leaf, cause, flags))
				return cause;
			flags |= TB_ENTRY_MARKED;
		}
	}
	if (isolates) {
		if (!flow || !flow->has_turn)
			flow = tb_flow_start(&engine->flows, &leaf->turns, flow, owner, arrival,
					     engine->link.full_bytes, leaf->flags & TB_NODE_BY_HOST);
		if (!flow)
			return TB_DROP_BUFFER;
		flow->queued_bytes += offer->bytes;
		/* A flow with less than an eighth of the backlog is compared only once the class drops. */
		if (flow->queued_bytes > leaf->queued_bytes / 8)
			note_fattest(engine, leaf, flow);
	} else if (!(flags & TB_ARRIVAL_L4S)) {
		leaf->flags |= TB_NODE_HOLDS_CLASSIC;
	}

	struct tb_entry *entry = tb_queue_push(&engine->pool, flow ? &flow->queue : &leaf->queue);

	entry->packet = arrival->packet;
	entry->arrival_ns = offer->now_ns;
	entry->bytes = offer->bytes;
	entry->flags = flags;
	leaf->queued_bytes += offer->bytes;
	leaf->work++;
	return ADMITTED;
}

/* A longer backlog speeds up the packet in service too, and a first packet gives the class a place. */
TB_OUT_OF_LINE void reschedule(struct tb_engine *engine, struct tb_node *leaf, bool was_empty, uint64_t now_ns)
{
	if ((leaf->flags & TB_NODE_RAMPED) && leaf->paced.ns > now_ns) {
		const uint64_t old_speed_q40 = leaf->speed_q40;

		tb_node_follow_backlog(leaf);
		tb_clock_repace(&leaf->paced, now_ns, old_speed_q40, leaf->cost_q20);
	}
	if (was_empty)
		tb_node_end_idleness(leaf, now_ns);
	tb_ring_wake(engine, tb_node_index(engine, leaf), tb_max(engine->time_ns, now_ns));
}

TB_INLINE void admit(struct tb_engine *engine, const struct offer *offer, struct tb_outcome *outcome)
{
	struct tb_node *leaf = offer->leaf;
	const bool was_empty = !leaf->work;
	const enum tb_drop_cause cause = leaf->flags & TB_NODE_ISOLATES ? join(engine, offer, true, outcome)
									: join(engine, offer, false, outcome);

	tb_ledger_show_backlog(leaf, offer->counters);
	if (cause != ADMITTED)
		tb_ledger_drop(offer->counters, offer->arrival->packet, offer->bytes, cause, outcome);
	else if (was_empty || (leaf->paced.ns > offer->soon_ns && (leaf->flags & TB_NODE_RAMPED)))
		reschedule(engine, leaf, was_empty, offer->now_ns);
}

/* The link is charged once for all the packets that pass. Until then, this is how many bytes may go before one more. */
static inline int64_t room_on_link(const struct tb_engine *engine, uint64_t now_ns)
{
	const uint64_t horizon_ns = now_ns + engine->lead_ns;

	if (!tb_link_is_idle(engine, horizon_ns))
		return -1;
	return (int64_t)tb_bytes_in(horizon_ns - tb_max(engine->link.clock.ns, now_ns), engine->link.speed_q40);
}

/* Sends the arrivals that need not wait, and lists the others with their bytes on the wire. Returns how many. */
TB_OUT_OF_LINE uint32_t pass_idle(struct tb_engine *engine, const struct tb_arrival *arrivals, uint32_t count,
				  uint64_t now_ns, struct waiter *waiters, struct tb_outcome *outcome)
{
	const uint64_t horizon_ns = now_ns + engine->lead_ns;
	const int64_t room_bytes = room_on_link(engine, now_ns);
	const struct tb_link_spec spec = engine->link.spec;
	const struct tb_counter_table table = engine->counters;
	struct tb_node *nodes = engine->nodes;
	const struct tb_entry *entries = engine->pool.entries;
	struct waiter *waiter = waiters;
	void **sent = outcome->sent;
	int64_t sent_bytes = 0;

	for (const struct tb_arrival *arrival = arrivals; arrival < arrivals + count; arrival++) {
		struct tb_node *leaf = &nodes[arrival->class_id + 1UL];
		const uint32_t bytes = tb_link_wire_bytes(&spec, arrival->frame_bytes);

		if (!tb_node_is_idle(leaf, horizon_ns) || sent_bytes > room_bytes ||
		    !tb_ancestors_are_idle(nodes, leaf, horizon_ns)) {
			tb_prefetch(&entries[leaf->queue.tail]);
			*waiter++ = (struct waiter){ arrival, bytes };
			continue;
		}

		struct tb_counters *counters = tb_totals(table, arrival->class_id);

		pass(nodes, leaf, bytes, now_ns);
		tb_ledger_offer(counters, bytes);
		tb_count(&counters->sent_packets, 1);
		tb_count(&counters->sent_bytes, bytes);
		*sent++ = arrival->packet;
		sent_bytes += bytes;
	}
	outcome->sent_count = (uint32_t)(sent - outcome->sent);
	outcome->sent_bytes = (uint32_t)sent_bytes;
	return (uint32_t)(waiter - waiters);
}

TB_OUT_OF_LINE void admit_waiters(struct tb_engine *engine, const struct waiter *waiters, uint32_t count,
				  uint64_t now_ns, struct tb_outcome *outcome)
{
	const uint64_t soon_ns = now_ns + (TB_RUN_LEADS + 1ULL) * engine->lead_ns;

	for (const struct waiter *waiter = waiters; waiter < waiters + count; waiter++) {
		const struct tb_arrival *arrival = waiter->arrival;
		const struct offer offer = { arrival,
					     &engine->nodes[arrival->class_id + 1UL],
					     tb_totals(engine->counters, arrival->class_id),
					     waiter->bytes,
					     now_ns,
					     soon_ns };

		tb_ledger_offer(offer.counters, offer.bytes);
		if (__builtin_expect(!(arrival->flags & TB_ARRIVAL_CONTROL), 1) ||
		    !pass_control(engine, offer.counters, waiter, now_ns, outcome))
			admit(engine, &offer, outcome);
	}
}

/* Once a packet must wait, so must the rest of its class in the burst. Two passes therefore keep each class in order.
 */
void tb_engine_offer(struct tb_engine *engine, const struct tb_arrival *arrivals, uint32_t count, uint64_t now_ns,
		     struct tb_outcome *outcome)
{
	struct waiter waiters[TB_BURST];

	tb_outcome_reset(outcome);
	if (engine->is_large)
		tb_prefetch_arrivals(engine, arrivals, count);
	/* With nothing waiting, there is nothing to catch up on. */
	if (engine->pool.free_count == engine->max_packets) {
		engine->time_ns = tb_max(engine->time_ns, now_ns);
		tb_wheel_turn(&engine->wheel, now_ns);
	}
	admit_waiters(engine, waiters, pass_idle(engine, arrivals, count, now_ns, waiters, outcome), now_ns, outcome);
	engine->is_dropping = outcome->dropped_count;
	if (outcome->sent_count)
		tb_link_charge(engine, outcome->sent_bytes, now_ns);
}
