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

/* The queue that the arrival joins. Its flow has then counted it. */
TB_INLINE struct tb_list *queue_for(struct tb_engine *engine, struct tb_node *leaf, const struct waiter *waiter,
				    uint64_t now_ns)
{
	const struct tb_arrival *arrival = waiter->arrival;
	const uint32_t now = tb_codel_time(now_ns);

	if (!(leaf->flags & TB_NODE_ISOLATES)) {
		if (!(arrival->flags & TB_ARRIVAL_L4S))
			leaf->flags |= TB_NODE_HOLDS_CLASSIC;
		else if (!leaf->work)
			leaf->flags &= ~TB_NODE_HOLDS_CLASSIC;
		return &leaf->queue;
	}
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

TB_INLINE void enqueue(struct tb_engine *engine, struct tb_node *leaf, const struct waiter *waiter, unsigned flags,
		       uint64_t now_ns)
{
	struct tb_entry *entry = tb_queue_push(&engine->pool, queue_for(engine, leaf, waiter, now_ns));

	entry->packet = waiter->arrival->packet;
	entry->arrival_ns = now_ns;
	entry->bytes = waiter->bytes;
	entry->flags = flags;
	leaf->queued_bytes += waiter->bytes;
	/* A service that ends within the lead is not worth hastening. */
	if (!leaf->work++ || ((leaf->flags & TB_NODE_RAMPED) && leaf->paced.ns > now_ns + engine->lead_ns))
		reschedule(engine, leaf, waiter->arrival->class_id + 1, now_ns);
}

/* Sends the arrivals that need not wait, and lists the others with their bytes on the wire. Returns how many. */
TB_OUT_OF_LINE uint32_t pass_idle(struct tb_engine *engine, const struct tb_arrival *arrivals, uint32_t count,
				  uint64_t now_ns, struct waiter *waiters, struct tb_outcome *outcome)
{
	const uint64_t horizon_ns = now_ns + engine->lead_ns;
	/* The link is charged once for all that pass. Until then, this is how many bytes may go before one more packet.
	 */
	const int64_t room_bytes = tb_engine_is_idle(engine, horizon_ns)
					   ? (int64_t)tb_bytes_in(horizon_ns - tb_max(engine->link.clock.ns, now_ns),
								  engine->link.speed_q40)
					   : -1;
	const struct tb_link_spec spec = engine->link.spec;
	const struct tb_counter_table table = engine->counters;
	struct tb_node *nodes = engine->nodes;
	struct waiter *waiter = waiters;
	void **sent = outcome->sent;
	int64_t sent_bytes = 0;

	for (const struct tb_arrival *arrival = arrivals; arrival < arrivals + count; arrival++) {
		struct tb_node *leaf = &nodes[arrival->class_id + 1UL];
		struct tb_counters *counters = tb_totals(table, arrival->class_id);
		const uint32_t bytes = tb_link_wire_bytes(&spec, arrival->frame_bytes);

		tb_account_offered(counters, bytes);
		if (sent_bytes > room_bytes || !tb_node_is_idle(leaf, horizon_ns) ||
		    !tb_ancestors_are_idle(nodes, leaf, horizon_ns)) {
			*waiter++ = (struct waiter){ arrival, bytes };
			continue;
		}
		if (__builtin_expect(leaf->flags & TB_NODE_RAMPED, 0)) {
			leaf->serving_bytes = bytes;
			tb_ramp_follow_backlog(leaf);
		}
		/* Nobody else wants the link, so the packet borrows, and the reservations are left alone. */
		tb_charge_idle(leaf, bytes, now_ns);
		tb_charge_idle_ancestors(nodes, leaf, bytes, now_ns);
		tb_account_sent(counters, 1, bytes);
		*sent++ = arrival->packet;
		sent_bytes += bytes;
	}
	outcome->sent_count = (uint32_t)(sent - outcome->sent);
	outcome->sent_bytes = (uint32_t)sent_bytes;
	return (uint32_t)(waiter - waiters);
}

/* On a shared link, counts the arrivals that are not among the waiters. */
TB_OUT_OF_LINE void share_passed(struct tb_engine *engine, const struct tb_arrival *arrivals, uint32_t count,
				 const struct waiter *waiters, uint32_t waiter_count, uint64_t now_ns)
{
	const struct tb_link_spec spec = engine->link.spec;
	const struct waiter *end = waiters + waiter_count;

	for (uint32_t i = 0; engine->is_large && i < count; i++)
		tb_prefetch(&engine->rooms[arrivals[i].class_id + 1]);
	for (const struct tb_arrival *arrival = arrivals; arrival < arrivals + count; arrival++) {
		const uint32_t index = arrival->class_id + 1, bytes = tb_link_wire_bytes(&spec, arrival->frame_bytes);

		if (waiters < end && waiters->arrival == arrival)
			waiters++;
		else if (engine->nodes[index].flags & TB_NODE_URGENT)
			tb_share_count(engine, index, 0, TB_TIER_URGENT, bytes, now_ns);
		else
			tb_share_count(engine, index, 0, TB_TIER_BORROWING, bytes, now_ns);
	}
}

TB_OUT_OF_LINE void admit_waiters(struct tb_engine *engine, const struct waiter *waiters, uint32_t count,
				  uint64_t now_ns, struct tb_outcome *outcome)
{
	for (const struct waiter *waiter = waiters; waiter < waiters + count; waiter++) {
		const struct tb_arrival *arrival = waiter->arrival;
		struct tb_node *leaf = &engine->nodes[arrival->class_id + 1UL];
		enum tb_verdict verdict = TB_VERDICT_ADMIT;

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
			enqueue(engine, leaf, waiter,
				arrival->flags | (verdict == TB_VERDICT_MARK ? TB_ENTRY_MARKED : 0), now_ns);
	}
}

/* Once a packet must wait, so must the rest of its class in the burst. So two passes keep each class in order. */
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

	const uint32_t waiter_count = pass_idle(engine, arrivals, count, now_ns, waiters, outcome);

	if (engine->link.shared && waiter_count < count)
		share_passed(engine, arrivals, count, waiters, waiter_count, now_ns);
	admit_waiters(engine, waiters, waiter_count, now_ns, outcome);
	if (outcome->sent_count)
		tb_link_charge(&engine->link, outcome->sent_bytes, now_ns);
	if (engine->link.spec.is_ingress)
		tb_link_charge_drops(&engine->link, outcome, now_ns);
}
