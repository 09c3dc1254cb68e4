/* What may happen to a packet as it leaves its queue: it expires, CoDel drops it, or it is marked. */

#include "dataplane/engine/run.h"

/* L4S packets are marked once they have waited this long and two full frames' time (after RFC 9331). */
#define L4S_WAIT_NS 1000000

/* Asks the CoDel of a queue that holds `queued_bytes`, this packet included. */
static enum tb_signal ask_codel(const struct tb_engine *engine, const struct tb_node *leaf, struct tb_codel *codel,
				const struct tb_entry *entry, uint32_t queued_bytes, uint64_t time_ns)
{
	const uint32_t full_bytes = engine->link.full_bytes;
	/* A class with at most a frame left has no standing queue. */
	const uint64_t wait_ns =
		leaf->queued_bytes - entry->bytes > full_bytes ? tb_less(time_ns, entry->arrival_ns) : 0;

	return tb_codel_dequeue(codel, time_ns, wait_ns, leaf->target, queued_bytes - entry->bytes <= 2 * full_bytes);
}

/* The strongest signal of the CoDels that watch this packet: its flow's, and those of the new flows and new hosts. */
static enum tb_signal signal_for(const struct tb_engine *engine, struct tb_node *leaf, const struct tb_place *place,
				 const struct tb_entry *entry, bool is_markable, uint64_t time_ns)
{
	struct tb_flow *flow = place->flow;
	enum tb_signal signal = ask_codel(engine, leaf, flow ? &flow->codel : &leaf->flows.codel, entry,
					  flow ? flow->queued_bytes : leaf->queued_bytes, time_ns);

	/* A sender would notice the loss of its last packet only by a timeout. */
	if (!entry->next && !(signal == TB_SIGNAL_MARK && is_markable))
		signal = TB_SIGNAL_NONE;
	if (flow && tb_flow_is_in_crowd(place->set, flow))
		signal = tb_max(signal,
				ask_codel(engine, leaf, &place->set->codel, entry, place->set->new_bytes, time_ns));
	if (place->host && tb_flow_is_in_crowd(&leaf->flows, place->host))
		signal = tb_max(signal,
				ask_codel(engine, leaf, &leaf->flows.codel, entry, leaf->flows.new_bytes, time_ns));
	return signal;
}

/* Behind classic traffic's deeper queue in one FIFO, the shallow threshold would mark every packet. */
static bool is_l4s_congested(const struct tb_engine *engine, const struct tb_node *leaf, uint64_t wait_ns)
{
	return !(leaf->flags & TB_NODE_HOLDS_CLASSIC) &&
	       wait_ns > tb_max(L4S_WAIT_NS, tb_duration_ns(2 * engine->link.full_bytes, leaf->cost_q20));
}

bool tb_run_inspect(struct tb_engine *engine, struct tb_node *leaf, uint64_t time_ns, struct tb_departures *departures)
{
	const struct tb_place place = tb_run_next_place(engine, leaf);
	struct tb_entry *entry = &engine->pool.entries[place.flow ? place.flow->queue.head : leaf->queue.head];
	struct tb_counters *counters = tb_totals(engine->counters, tb_node_index(engine, leaf) - 1);
	struct tb_outcome *outcome = departures->outcome;
	/* By the schedule's time, so that a worker which was preempted sends what it owes, and does not drop it. */
	const uint64_t wait_ns = tb_less(time_ns, entry->arrival_ns);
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
	if (departures->now_ns - entry->arrival_ns > leaf->deadline_ns)
		tb_count(&counters->late_packets, 1);
	return true;
}
