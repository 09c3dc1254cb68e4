/* Arrivals: a packet leaves at once, joins a queue, or is turned away. */

#include "dataplane/engine/admit.h"
#include "dataplane/engine/charge.h"
#include "dataplane/engine/control.h"
#include "dataplane/engine/prefetch.h"
#include "dataplane/engine/schedule.h"
#include "dataplane/engine/share.h"

/* An arrival that could not leave at once. */
struct waiter {
	const struct tb_arrival *arrival;
	uint32_t bytes;
};

TB_INLINE struct tb_flow *count_in_flow(struct tb_engine *engine, struct tb_flow_set *set, uint32_t owner, uint32_t key,
					const struct waiter *waiter, uint32_t now)
{
	struct tb_flow *flow = tb_flow_find(&engine->flows, owner, key, waiter->arrival->host_hash);

	if (__builtin_expect(!flow, 0)) {
		flow = tb_flow_allocate(&engine->flows, owner, key, waiter->arrival->host_hash, now);
		if (owner & TB_OWNER_HOST)
			*tb_host_flows(&engine->flows, flow) = (struct tb_flow_set){ 0 };
	}
	tb_flow_add(&engine->flows, set, flow, waiter->bytes, now, engine->link.full_bytes);
	return flow;
}

TB_OUT_OF_LINE struct tb_flow *count_in_host(struct tb_engine *engine, struct tb_node *leaf,
					     const struct waiter *waiter, uint32_t now)
{
	const struct tb_arrival *arrival = waiter->arrival;
	const uint32_t owner = arrival->class_id + 1;
	const struct tb_flow *host =
		count_in_flow(engine, &leaf->flows, owner | TB_OWNER_HOST, tb_host_key(arrival), waiter, now);

	return count_in_flow(engine, tb_host_flows(&engine->flows, host), owner, arrival->flow_hash, waiter, now);
}

TB_INLINE bool joins_fifo(const struct tb_engine *engine, const struct tb_node *leaf, uint32_t bytes)
{
	return !(leaf->flags & TB_NODE_ISOLATES) || tb_leaf_is_shallow(leaf, engine->link.full_bytes, bytes);
}

/* The queue that the arrival joins. Its flow has then counted it. */
TB_INLINE struct tb_list *queue_for(struct tb_engine *engine, struct tb_node *leaf, const struct waiter *waiter,
				    uint64_t now_ns)
{
	const struct tb_arrival *arrival = waiter->arrival;
	const uint32_t now = tb_codel_time(now_ns);

	if (joins_fifo(engine, leaf, waiter->bytes))
		return &leaf->queue;
	if (__builtin_expect(leaf->flags & TB_NODE_BY_HOST, 0))
		return &count_in_host(engine, leaf, waiter, now)->queue;
	return &count_in_flow(engine, &leaf->flows, arrival->class_id + 1, arrival->flow_hash, waiter, now)->queue;
}

/* A first packet gives the class a place, and under a ramp a longer backlog speeds up the packet in service. */
TB_OUT_OF_LINE void reschedule(struct tb_engine *engine, struct tb_node *leaf, uint32_t index, uint64_t now_ns)
{
	if ((leaf->flags & TB_NODE_RAMPED) && leaf->paced.ns > now_ns) {
		const uint64_t old_cost_q20 = leaf->cost_q20;

		tb_ramp_follow_backlog(leaf);
		tb_clock_repace(&leaf->paced, now_ns, old_cost_q20, leaf->cost_q20);
	}
	if (leaf->work == 1)
		tb_node_end_idleness(leaf, now_ns);
	tb_schedule_wake(engine, leaf, index, tb_max(engine->time_ns, now_ns));
}

TB_INLINE void enqueue(struct tb_engine *engine, struct tb_node *leaf, struct tb_list *queue, struct waiter waiter,
		       bool is_marked, uint64_t now_ns)
{
	const unsigned flags = waiter.arrival->flags & (TB_ARRIVAL_ECN | TB_ARRIVAL_L4S);

	tb_queue_push(
		&engine->pool, queue,
		(struct tb_entry){ waiter.arrival->packet, waiter.bytes, flags | is_marked * TB_ENTRY_MARKED, now_ns });
	if (__builtin_expect(!(flags & TB_ARRIVAL_L4S), 1))
		leaf->flags |= TB_NODE_HOLDS_CLASSIC;
	else if (!leaf->work)
		leaf->flags &= ~TB_NODE_HOLDS_CLASSIC;
	leaf->queued_bytes += waiter.bytes;
	/* A service that ends within the lead is not worth hastening. */
	if (!leaf->work++ || ((leaf->flags & TB_NODE_RAMPED) && leaf->paced.ns > now_ns + engine->lead_ns))
		reschedule(engine, leaf, waiter.arrival->class_id + 1, now_ns);
}

/* Charges a passing packet to the leaf and its ancestors, on a shared link. Returns whether a review is due. */
TB_INLINE bool charge_shared(struct tb_node *nodes, int32_t *rooms, size_t index, uint32_t bytes, uint64_t now_ns)
{
	int32_t signs = 0;

	do {
		rooms[index] -= (int32_t)bytes;
		signs |= rooms[index];
		tb_charge_idle(&nodes[index], bytes, now_ns);
		index = nodes[index].parent;
	} while (index);
	return signs < 0;
}

/* The first pass, while the link is idle. Sends the arrivals that need not wait, and returns a bit for each other one.
 */
TB_INLINE uint64_t pass_idle(struct tb_engine *engine, const struct tb_arrival *arrivals, uint32_t count,
			     bool is_shared, uint64_t now_ns, struct tb_outcome *outcome)
{
	const uint64_t horizon_ns = now_ns + engine->lead_ns;
	/* The link is charged once for all that pass. Until then, so many bytes may go before one more packet. */
	const uint64_t room_bytes =
		tb_bytes_in(horizon_ns - tb_max(engine->link.clock.ns, now_ns), engine->link.speed_q40);
	const struct tb_link_spec spec = engine->link.spec;
	const struct tb_counter_table table = engine->counters;
	struct tb_node *nodes = engine->nodes;
	int32_t *rooms = engine->rooms;
	void **sent = outcome->sent;
	uint64_t sent_bytes = 0, waiting = 0, noted = 0;

	for (uint32_t i = 0; i < count; i++) {
		struct tb_node *leaf = &nodes[arrivals[i].class_id + 1UL];

		if (!tb_node_is_idle(leaf, horizon_ns) || sent_bytes > room_bytes ||
		    !tb_ancestors_are_idle(nodes, leaf, horizon_ns)) {
			waiting |= 1ULL << i;
			continue;
		}

		struct tb_counters *counters = tb_totals(table, arrivals[i].class_id);
		const uint32_t bytes = tb_link_wire_bytes(&spec, arrivals[i].frame_bytes);

		if (__builtin_expect(leaf->flags & TB_NODE_RAMPED, 0)) {
			leaf->serving_bytes = bytes;
			tb_ramp_follow_backlog(leaf);
		}
		/* Nobody else wants the link, so the packet borrows, and the reservations are left alone. */
		if (!is_shared) {
			tb_charge_idle(leaf, bytes, now_ns);
			tb_charge_idle_ancestors(nodes, leaf, bytes, now_ns);
		} else if (charge_shared(nodes, rooms, arrivals[i].class_id + 1UL, bytes, now_ns) ||
			   (leaf->flags & TB_NODE_URGENT)) {
			noted |= 1ULL << i;
		}
		tb_account_offered(counters, bytes);
		tb_account_sent(counters, 1, bytes);
		*sent++ = arrivals[i].packet;
		sent_bytes += bytes;
	}
	outcome->sent_count = (uint32_t)(sent - outcome->sent);
	outcome->sent_bytes = (uint32_t)sent_bytes;
	if (noted)
		tb_share_passed(engine, arrivals, noted, now_ns);
	return waiting;
}

TB_OUT_OF_LINE uint64_t pass_alone(struct tb_engine *engine, const struct tb_arrival *arrivals, uint32_t count,
				   uint64_t now_ns, struct tb_outcome *outcome)
{
	return pass_idle(engine, arrivals, count, false, now_ns, outcome);
}

TB_OUT_OF_LINE uint64_t pass_shared(struct tb_engine *engine, const struct tb_arrival *arrivals, uint32_t count,
				    uint64_t now_ns, struct tb_outcome *outcome)
{
	return pass_idle(engine, arrivals, count, true, now_ns, outcome);
}

/* The second pass. Puts in a FIFO, or drops at the limit, what needs no flow's state. Lists the rest, and counts them.
 */
TB_OUT_OF_LINE uint32_t admit_plain(struct tb_engine *engine, const struct tb_arrival *arrivals, uint64_t waiting,
				    uint64_t now_ns, struct waiter *waiters, struct tb_outcome *outcome)
{
	const struct tb_link_spec spec = engine->link.spec;
	const struct tb_counter_table table = engine->counters;
	struct tb_node *nodes = engine->nodes;
	struct waiter *next = waiters;

	for (; waiting; waiting &= waiting - 1) {
		const struct tb_arrival *arrival = &arrivals[__builtin_ctzll(waiting)];
		const struct waiter waiter = { arrival, tb_link_wire_bytes(&spec, arrival->frame_bytes) };
		struct tb_node *leaf = &nodes[arrival->class_id + 1UL];
		struct tb_counters *counters = tb_totals(table, arrival->class_id);

		tb_account_offered(counters, waiter.bytes);
		if (!tb_backlog_is_low(leaf, now_ns)) {
			if (tb_is_plain_tail_drop(leaf, arrival, waiter.bytes)) {
				tb_account_dropped(counters, arrival->packet, waiter.bytes, TB_DROP_LIMIT, outcome);
				continue;
			}
		} else if (joins_fifo(engine, leaf, waiter.bytes) && tb_buffer_is_ample(engine, leaf) &&
			   !(leaf->flags & TB_NODE_DEFERS) && !(arrival->flags & TB_ARRIVAL_CONTROL)) {
			enqueue(engine, leaf, &leaf->queue, waiter, false, now_ns);
			continue;
		}
		leaf->flags |= TB_NODE_DEFERS;
		tb_prefetch(tb_flow_home(&engine->flows, arrival->class_id + 1, arrival->flow_hash));
		*next++ = waiter;
	}
	return (uint32_t)(next - waiters);
}

/* The last pass, for any arrival. */
TB_OUT_OF_LINE void admit_rest(struct tb_engine *engine, const struct waiter *waiters, uint32_t count, uint64_t now_ns,
			       struct tb_outcome *outcome)
{
	for (uint32_t i = 0; engine->is_large && i < count; i++)
		tb_prefetch_flow_tail(engine, waiters[i].arrival);
	for (const struct waiter *waiter = waiters; waiter < waiters + count; waiter++) {
		const struct tb_arrival *arrival = waiter->arrival;
		struct tb_node *leaf = &engine->nodes[arrival->class_id + 1UL];
		enum tb_verdict verdict = TB_VERDICT_ADMIT;

		leaf->flags &= ~TB_NODE_DEFERS;
		if (__builtin_expect(arrival->flags & TB_ARRIVAL_CONTROL, 0) &&
		    tb_control_passes(engine, leaf, waiter->bytes, now_ns)) {
			tb_account_sent(tb_totals(engine->counters, arrival->class_id), 1, waiter->bytes);
			outcome->sent[outcome->sent_count++] = arrival->packet;
			outcome->sent_bytes += waiter->bytes;
			continue;
		}
		if (!tb_backlog_is_low(leaf, now_ns) || !tb_buffer_is_ample(engine, leaf))
			verdict = tb_judge_arrival(engine, arrival, waiter->bytes, now_ns, outcome);
		if (verdict != TB_VERDICT_DROP)
			enqueue(engine, leaf, queue_for(engine, leaf, waiter, now_ns), *waiter,
				verdict == TB_VERDICT_MARK, now_ns);
	}
}

/* Once a pass leaves a packet to the next, it leaves the rest of its class too. So each class stays in order. */
void tb_engine_offer(struct tb_engine *engine, const struct tb_arrival *arrivals, uint32_t count, uint64_t now_ns,
		     struct tb_outcome *outcome)
{
	uint64_t waiting = count < 64 ? (1ULL << count) - 1 : UINT64_MAX;
	struct waiter waiters[TB_BURST];

	_Static_assert(TB_BURST <= 64, "an arrival has a bit");
	tb_outcome_reset(outcome);
	if (engine->is_large)
		tb_prefetch_arrivals(engine, arrivals, count);
	/* With nothing waiting, there is nothing to catch up on. */
	if (engine->pool.free_count == engine->max_packets) {
		engine->time_ns = tb_max(engine->time_ns, now_ns);
		tb_wheel_turn(&engine->wheel, now_ns);
	}
	if (tb_engine_is_idle(engine, now_ns + engine->lead_ns))
		waiting = (engine->link.shared ? pass_shared : pass_alone)(engine, arrivals, count, now_ns, outcome);
	if (waiting)
		admit_rest(engine, waiters, admit_plain(engine, arrivals, waiting, now_ns, waiters, outcome), now_ns,
			   outcome);
	if (outcome->sent_count)
		tb_link_charge(&engine->link, outcome->sent_bytes, now_ns);
	if (engine->link.spec.is_ingress)
		tb_link_charge_drops(&engine->link, outcome, now_ns);
}
