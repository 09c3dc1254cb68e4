/*
 * A run is what a leaf sends when it is served: one packet or, on a real clock, several small ones that make up no
 * more than a full frame. The scheduler charges a run as one packet, so small packets cost it no more than large ones.
 */
#pragma once

#include "dataplane/engine/accounting.h"
#include "dataplane/engine/prefetch.h"

/* A run lasts no longer than this at its class's rate, so no packet leaves earlier than that before its time. */
#define TB_RUN_NS 1000000ULL

/* The leaf's next packet. What its FIFO holds is older than anything in its flows and goes first, to keep each in order. */
TB_INLINE struct tb_place tb_run_next_place(struct tb_engine *engine, struct tb_node *leaf)
{
	if (leaf->queue.head)
		return (struct tb_place){ .set = &leaf->flows };
	return tb_flow_next_place(&engine->flows, &leaf->flows, engine->link.full_bytes);
}

/*
 * Looks at the leaf's next packet, which is not plain (see below). Either drops it and returns false, or marks it and
 * counts it as late if that is called for.
 */
bool tb_run_inspect(struct tb_engine *engine, struct tb_node *leaf, uint64_t time_ns, struct tb_departures *departures);

/* A plain packet is just sent: it is not late, not to be marked, and would change nothing in CoDel. */
TB_INLINE bool tb_run_is_plain(const struct tb_node *leaf, const struct tb_place *place, const struct tb_entry *entry,
			       uint64_t delay_ns)
{
	unsigned unusual = entry->flags & (TB_ENTRY_MARKED | TB_ARRIVAL_L4S);

	if (!place->flow || place->flow->group == TB_FLOWS_NEW)
		unusual |= place->set->codel.phase;
	if (place->flow)
		unusual |= place->flow->codel.phase;
	if (place->host)
		unusual |= leaf->flows.codel.phase;
	return !unusual && delay_ns < leaf->calm_ns;
}

TB_INLINE uint32_t tb_run_send_from(struct tb_engine *engine, struct tb_node *leaf, uint32_t class_id, bool isolates,
				    uint64_t least_cost_q20, uint64_t time_ns, struct tb_departures *departures)
{
	struct tb_outcome *outcome = departures->outcome;
	struct tb_counters *counters = tb_totals(engine->counters, class_id);
	const uint32_t first = outcome->sent_count;
	uint64_t delay_sum_ns = 0, max_delay_ns = counters->max_delay_ns;
	uint32_t count = first, bytes = 0;

	for (;;) {
		const struct tb_place place =
			isolates ? tb_run_next_place(engine, leaf) : (struct tb_place){ .set = &leaf->flows };
		struct tb_list *queue = place.flow ? &place.flow->queue : &leaf->queue;
		const struct tb_entry *entry = &engine->pool.entries[queue->head];
		const uint32_t entry_bytes = entry->bytes;
		const uint64_t delay_ns = departures->now_ns - entry->arrival_ns;

		if (place.flow)
			tb_prefetch_next_flow(engine, place.flow);
		else
			tb_prefetch(&engine->pool.entries[entry->next]);
		if (bytes && bytes + entry_bytes > engine->link.run_bytes)
			break;
		if (__builtin_expect(!tb_run_is_plain(leaf, &place, entry, delay_ns), 0) &&
		    !tb_run_inspect(engine, leaf, time_ns, departures))
			break;
		tb_queue_pop(&engine->pool, queue);
		leaf->queued_bytes -= entry_bytes;
		leaf->work--;
		if (place.flow)
			tb_flow_serve(&engine->flows, place.set, place.flow, entry_bytes);
		if (place.host)
			tb_flow_serve(&engine->flows, &leaf->flows, place.host, entry_bytes);
		/* The first packet sets the rate of the whole run. */
		if (__builtin_expect(leaf->flags & TB_NODE_RAMPED, 0) && !bytes) {
			leaf->serving_bytes = entry_bytes;
			tb_ramp_follow_backlog(leaf);
		}
		outcome->sent[count++] = entry->packet;
		bytes += entry_bytes;
		delay_sum_ns += delay_ns;
		max_delay_ns = tb_max(max_delay_ns, delay_ns);
		if (delay_ns >> TB_DELAY_UNIT_SHIFT)
			departures->buckets[departures->bucket_count++] =
				tb_delay_count(engine->counters, class_id, tb_delay_bucket(delay_ns));
		if (!leaf->work || count == TB_BURST || bytes + entry_bytes > engine->link.run_bytes ||
		    bytes * tb_max(leaf->cost_q20, least_cost_q20) > TB_RUN_NS << TB_FRACTION_BITS)
			break;
	}
	outcome->sent_count = count;
	outcome->sent_bytes += bytes;
	tb_account_sent(counters, count - first, bytes);
	tb_count(&counters->delay_sum_us, (delay_sum_ns + 500) / 1000); /* by a constant: a multiplication */
	tb_count_set(&counters->max_delay_ns, max_delay_ns);
	return bytes;
}

/*
 * Sends a run from a leaf that has work, and returns its bytes. A drop ends the run, so they may be 0. The run is no
 * longer than `least_cost_q20` allows either. The outcome must not be full.
 */
TB_INLINE uint32_t tb_run_send(struct tb_engine *engine, struct tb_node *leaf, uint32_t index, uint64_t least_cost_q20,
			       uint64_t time_ns, struct tb_departures *departures)
{
	if (!tb_flow_set_is_empty(&leaf->flows))
		return tb_run_send_from(engine, leaf, index - 1, true, least_cost_q20, time_ns, departures);
	if (__builtin_expect(leaf->flags & TB_NODE_DRAIN, 0))
		return tb_account_drained(engine, leaf, departures->outcome);
	return tb_run_send_from(engine, leaf, index - 1, false, least_cost_q20, time_ns, departures);
}
