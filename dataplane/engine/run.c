/* Runs from flows, and what may happen to a packet as it leaves: it expires, CoDel drops it, or it is marked. */

#include "dataplane/engine/run.h"

#include "dataplane/engine/prefetch.h"

/* L4S packets are marked once they have waited this long and two full frames' time (after RFC 9331). */
#define L4S_WAIT_NS 1000000
/*
 * On an ingress link a drop wastes the line, and a flow with a window of a few packets hardly slows down for it. So
 * each flow may keep this many frames waiting behind the one that leaves.
 */
#define INGRESS_SPARED_FRAMES 3

/* Asks the CoDel of a queue that holds `queued_bytes`, this packet included. */
static enum tb_signal ask_codel(const struct tb_engine *engine, const struct tb_node *leaf, struct tb_codel *codel,
				const struct tb_entry *entry, uint32_t queued_bytes, bool spares_last, uint64_t time_ns)
{
	const uint32_t full_bytes = engine->link.full_bytes, behind_bytes = queued_bytes - entry->bytes;
	const uint64_t wait_ns = tb_less(time_ns, tb_entry_arrival_ns(entry, time_ns));
	enum tb_codel_queue queue = behind_bytes > 2 * full_bytes ? TB_CODEL_LONG : TB_CODEL_SHORT;

	if (engine->link.spec.is_ingress && behind_bytes < INGRESS_SPARED_FRAMES * full_bytes)
		return tb_codel_dequeue(codel, time_ns, 0, leaf->target, queue);
	if (spares_last && !behind_bytes)
		queue = TB_CODEL_SPARED;
	/* A class with at most a frame left has no standing queue. */
	return tb_codel_dequeue(codel, time_ns, leaf->queued_bytes - entry->bytes > full_bytes ? wait_ns : 0,
				leaf->target, queue);
}

/* The strongest signal of the CoDels that watch this packet: its flow's, and those of the new flows and new hosts. */
static enum tb_signal signal_for(const struct tb_engine *engine, struct tb_node *leaf, const struct tb_place *place,
				 const struct tb_entry *entry, bool is_markable, uint64_t time_ns)
{
	struct tb_flow *flow = place->flow;
	struct tb_flow_set *set = place->set, *hosts = &leaf->flows;
	/* A sender would notice the loss of its last packet only by a timeout. */
	enum tb_signal signal = ask_codel(engine, leaf, flow ? &flow->codel : &set->codel, entry,
					  flow ? flow->queued_bytes : leaf->queued_bytes, !is_markable, time_ns);

	if (flow && tb_flow_is_in_crowd(set, flow))
		signal = tb_max(signal, ask_codel(engine, leaf, &set->codel, entry, set->new_bytes, false, time_ns));
	if (place->host && tb_flow_is_in_crowd(hosts, place->host))
		signal =
			tb_max(signal, ask_codel(engine, leaf, &hosts->codel, entry, hosts->new_bytes, false, time_ns));
	return signal;
}

/* Behind classic traffic's deeper queue in one FIFO, the shallow threshold would mark every packet. */
static bool is_l4s_congested(const struct tb_engine *engine, const struct tb_node *leaf, uint64_t wait_ns)
{
	return (leaf->flags & (TB_NODE_ISOLATES | TB_NODE_HOLDS_CLASSIC)) != TB_NODE_HOLDS_CLASSIC &&
	       wait_ns > tb_max(L4S_WAIT_NS, tb_duration_ns(2 * engine->link.full_bytes, leaf->cost_q20));
}

/* For a packet that is not plain. Drops it and returns false, or marks it and counts it as late if that is called for.
 */
TB_OUT_OF_LINE bool inspect(struct tb_engine *engine, struct tb_node *leaf, struct tb_place place,
			    const struct tb_entry *entry, uint64_t time_ns, struct tb_departures *departures)
{
	struct tb_counters *counters = tb_totals(engine->counters, tb_node_index(engine, leaf) - 1);
	struct tb_outcome *outcome = departures->outcome;
	/* By the schedule's time, so that a worker which was preempted sends what it owes, and does not drop it. */
	const uint64_t wait_ns = tb_less(time_ns, tb_entry_arrival_ns(entry, time_ns));
	const bool is_markable = (leaf->flags & TB_NODE_ECN) && (entry->flags & TB_ARRIVAL_ECN);

	if (tb_leaf_has_expired(leaf, wait_ns)) {
		tb_account_drop_first(engine, leaf, &place, TB_DROP_EXPIRED, outcome);
		return false;
	}

	const enum tb_signal signal =
		leaf->target ? signal_for(engine, leaf, &place, entry, is_markable, time_ns) : TB_SIGNAL_NONE;

	if (signal == TB_SIGNAL_DROP || (signal == TB_SIGNAL_MARK && !is_markable)) {
		tb_account_drop_first(engine, leaf, &place, TB_DROP_STANDING, outcome);
		return false;
	}
	if (signal == TB_SIGNAL_MARK || (entry->flags & TB_ENTRY_MARKED) ||
	    (is_markable && (entry->flags & TB_ARRIVAL_L4S) && is_l4s_congested(engine, leaf, wait_ns))) {
		tb_count(&counters->marked_packets, 1);
		outcome->marked[outcome->marked_count++] = entry->packet;
	}
	if (tb_entry_delay_ns(entry, departures->now_ns) > leaf->deadline_ns)
		tb_count(&counters->late_packets, 1);
	return true;
}

/* What the FIFO holds is older than anything in the flows, and goes first to keep each of them in order. */
TB_INLINE struct tb_place next_place(struct tb_engine *engine, struct tb_node *leaf)
{
	if (leaf->queue.head)
		return (struct tb_place){ .set = &leaf->flows };
	return tb_flow_next_place(&engine->flows, &leaf->flows, engine->link.full_bytes);
}

TB_INLINE bool are_codels_at_rest(const struct tb_node *leaf, const struct tb_place *place)
{
	unsigned phases = place->flow ? place->flow->codel.phase : 0;

	if (!place->flow || place->flow->group == TB_FLOWS_NEW)
		phases |= place->set->codel.phase;
	if (place->host && place->host->group == TB_FLOWS_NEW)
		phases |= leaf->flows.codel.phase;
	return phases == TB_CODEL_LOW;
}

void tb_run_take_any(struct tb_engine *engine, struct tb_node *leaf, struct tb_run *run, uint64_t time_ns,
		     struct tb_departures *departures)
{
	struct tb_outcome *outcome = departures->outcome;

	for (;;) {
		const struct tb_place place = next_place(engine, leaf);
		struct tb_list *queue = place.flow ? &place.flow->queue : &leaf->queue;
		const struct tb_entry *entry = &engine->pool.entries[queue->head];
		const uint32_t bytes = entry->bytes;
		const uint64_t delay_ns = tb_entry_delay_ns(entry, departures->now_ns);

		if (place.flow)
			tb_prefetch_next_flow(engine, place.flow);
		if (run->bytes && !tb_run_has_room(engine, run, bytes))
			return;
		if (__builtin_expect(!tb_run_is_plain(leaf, entry, delay_ns) || !are_codels_at_rest(leaf, &place), 0) &&
		    !inspect(engine, leaf, place, entry, time_ns, departures))
			return;
		outcome->sent[outcome->sent_count++] = tb_queue_pop(&engine->pool, queue).packet;
		leaf->queued_bytes -= bytes;
		leaf->work--;
		if (place.flow)
			tb_flow_serve(&engine->flows, place.set, place.flow, bytes);
		if (place.host)
			tb_flow_serve(&engine->flows, &leaf->flows, place.host, bytes);
		/* The first packet sets the rate of the whole run. */
		if (__builtin_expect(leaf->flags & TB_NODE_RAMPED, 0) && !run->bytes) {
			leaf->serving_bytes = bytes;
			tb_ramp_follow_backlog(leaf);
			run->cost_q20 = tb_max(run->cost_q20, leaf->cost_q20);
		}
		run->bytes += bytes;
		run->delay_sum_ns += delay_ns;
		run->max_delay_ns = tb_max(run->max_delay_ns, delay_ns);
		tb_account_delays(engine, departures, run->class_id, delay_ns, 1);
		if (!leaf->work || outcome->sent_count == TB_BURST || !tb_run_has_room(engine, run, bytes))
			return;
	}
}
