/*
 * A run is what a class sends when it is served: one packet or, on a real clock, several small ones that make up no
 * more than a full frame. The scheduler charges a run as one packet, so small packets cost it no more than large ones.
 */
#pragma once

#include "dataplane/engine/ledger.h"

/* L4S packets are marked once they have waited this long and two full frames' time (after RFC 9331). */
#define TB_L4S_WAIT_NS 1000000

/* Marks the packet if its wait calls for that, and returns whether it is to be dropped instead. */
TB_INLINE bool tb_run_manage(const struct tb_engine *engine, struct tb_node *leaf, struct tb_flow *flow,
			     struct tb_entry *entry, uint64_t time_ns)
{
	const uint64_t wait_ns = tb_less(time_ns, entry->arrival_ns);
	struct tb_standing *standing = flow ? &flow->standing : &leaf->standing;

	if (tb_standing_is_calm(standing, wait_ns, leaf->target) && !(entry->flags & TB_ARRIVAL_L4S))
		return false;

	const bool is_markable = (leaf->flags & TB_NODE_ECN) && (entry->flags & TB_ARRIVAL_ECN);

	/* Behind classic traffic's deeper queue, the shallow threshold would mark every packet. */
	if (is_markable && (entry->flags & TB_ARRIVAL_L4S) && !(leaf->flags & TB_NODE_HOLDS_CLASSIC) &&
	    wait_ns > tb_max(TB_L4S_WAIT_NS, tb_duration_ns(2 * engine->link.full_bytes, leaf->cost_q20)))
		entry->flags |= TB_ENTRY_MARKED;
	if (!leaf->target)
		return false;

	/* A class with at most a frame left has no standing queue, and a flow's last packet is never dropped. */
	const uint32_t full_bytes = engine->link.full_bytes;
	const uint32_t behind_bytes = flow ? flow->queued_bytes : leaf->queued_bytes;
	const enum tb_signal signal =
		tb_standing_judge(standing, time_ns, leaf->queued_bytes > full_bytes ? wait_ns : 0, leaf->target,
				  behind_bytes <= 2 * full_bytes);

	if (signal == TB_SIGNAL_MARK && is_markable) {
		entry->flags |= TB_ENTRY_MARKED;
		return false;
	}
	return signal != TB_SIGNAL_NONE && behind_bytes;
}

/* NULL stands for the FIFO. What it held when the class began to isolate flows goes first, to keep each in order. */
TB_INLINE struct tb_flow *tb_run_next_flow(struct tb_engine *engine, struct tb_node *leaf)
{
	if (leaf->queue.head)
		return NULL;
	return tb_flow_next(&engine->flows, &leaf->turns, engine->link.full_bytes);
}

TB_INLINE void tb_run_end(struct tb_engine *engine, struct tb_node *leaf, const struct tb_run *run,
			  struct tb_outcome *outcome)
{
	struct tb_counters *counters = tb_totals(engine->counters, run->class_id);

	tb_ledger_end_run(counters, run, outcome);
	tb_ledger_show_backlog(leaf, counters);
	if (leaf->work)
		return;
	leaf->flags &= ~TB_NODE_HOLDS_CLASSIC;
	if (leaf->flags & TB_NODE_ISOLATES)
		tb_flow_end_all(&engine->flows, &leaf->turns);
}

/* The first packet sets the rate of the whole run. Returns the bytes that the run may have. */
TB_INLINE uint32_t tb_run_start(const struct tb_engine *engine, struct tb_node *leaf, uint32_t bytes, uint64_t time_ns)
{
	const uint64_t ahead_ns = time_ns + (uint64_t)TB_RUN_LEADS * engine->lead_ns - leaf->paced.ns;

	leaf->serving_bytes = bytes;
	if (leaf->flags & TB_NODE_RAMPED)
		tb_node_follow_backlog(leaf);
	return (uint32_t)tb_min(tb_bytes_in(ahead_ns, leaf->speed_q40), engine->link.run_bytes);
}

TB_INLINE uint32_t tb_run_send_from(struct tb_engine *engine, uint32_t index, bool isolates, uint64_t time_ns,
				    struct tb_departures *departures)
{
	struct tb_node *leaf = &engine->nodes[index];
	struct tb_outcome *outcome = departures->outcome;
	const uint32_t most_packets = TB_BURST - outcome->sent_count;
	struct tb_run run = { .class_id = index - 1 };
	uint32_t most_bytes = 0;

	for (;;) {
		struct tb_flow *flow = isolates ? tb_run_next_flow(engine, leaf) : NULL;
		struct tb_entry *entry = tb_ledger_take(engine, leaf, flow);

		if (__builtin_expect(tb_run_manage(engine, leaf, flow, entry, time_ns), 0)) {
			tb_ledger_drop(tb_totals(engine->counters, run.class_id), entry->packet, entry->bytes,
				       TB_DROP_STANDING, outcome);
			break;
		}
		if (!run.packets)
			most_bytes = tb_run_start(engine, leaf, entry->bytes, time_ns);
		if (flow)
			tb_flow_charge(&engine->flows, flow, entry->bytes);
		tb_ledger_add_to_run(engine, &run, entry, departures);
		if (run.bytes + entry->bytes > most_bytes)
			break;
		if (!isolates)
			tb_ledger_add_followers(engine, leaf, &run, departures->now_ns - entry->arrival_ns, most_bytes,
						departures);
		if (run.bytes + entry->bytes > most_bytes || !leaf->work || run.packets == most_packets)
			break;
	}
	tb_run_end(engine, leaf, &run, outcome);
	return run.bytes;
}

/*
 * Sends a run from a leaf that has work and whose time has come, and returns its bytes. A drop ends the run, so they
 * may be 0; a drop never empties a queue. The outcome must have room for a packet and a drop.
 */
TB_INLINE uint32_t tb_run_send(struct tb_engine *engine, uint32_t index, uint64_t time_ns,
			       struct tb_departures *departures)
{
	return engine->nodes[index].flags & TB_NODE_ISOLATES
		       ? tb_run_send_from(engine, index, true, time_ns, departures)
		       : tb_run_send_from(engine, index, false, time_ns, departures);
}
