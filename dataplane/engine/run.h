/*
 * A run is what a leaf sends when it is served: one packet or, on a real clock, several small ones that make up no
 * more than a full frame. The scheduler charges a run as one packet, so small packets cost it no more than large ones.
 */
#pragma once

#include "dataplane/engine/accounting.h"

/*
 * A run lasts no longer than this at its class's rate, so no packet leaves earlier than that before its time. Runs of
 * 1 ms were no faster.
 */
#define TB_RUN_NS 250000ULL

/* A run that is being made up. */
struct tb_run {
	uint32_t class_id;
	uint32_t bytes;
	uint64_t cost_q20; /* of the slower of the leaf's rates that it is charged to */
	uint64_t delay_sum_ns, max_delay_ns;
};

/* Whether the run may take a further packet of this size. */
TB_INLINE bool tb_run_has_room(const struct tb_engine *engine, const struct tb_run *run, uint32_t bytes)
{
	return run->bytes + bytes <= engine->link.run_bytes &&
	       run->bytes * run->cost_q20 <= TB_RUN_NS << TB_FRACTION_BITS;
}

/* A plain packet is just sent: it is not late, not to be marked, and below the notice of a CoDel that is at rest. */
TB_INLINE bool tb_run_is_plain(const struct tb_node *leaf, const struct tb_entry *entry, uint64_t delay_ns)
{
	return !(entry->flags & (TB_ENTRY_MARKED | TB_ARRIVAL_L4S)) && delay_ns < leaf->calm_ns;
}

/* Takes the FIFO's first packets as far as they are plain, and returns whether the run is then complete. */
TB_INLINE bool tb_run_take_plain(struct tb_engine *engine, struct tb_node *leaf, struct tb_run *run,
				 struct tb_departures *departures)
{
	struct tb_outcome *outcome = departures->outcome;
	const struct tb_entry *entries = engine->pool.entries;
	const uint64_t now_ns = departures->now_ns;
	const uint32_t tail = leaf->queue.tail, first = outcome->sent_count;
	uint32_t head = leaf->queue.head, count = first;
	struct tb_entry entry = entries[head];
	uint64_t delay_ns = tb_entry_delay_ns(&entry, now_ns);
	bool is_complete = false;

	if (!tb_run_is_plain(leaf, &entry, delay_ns))
		return false;
	/* The packets behind it came later, so they have waited no longer, and mostly count in the same bucket. */
	run->max_delay_ns = delay_ns;
	do {
		const uint64_t floor_ns = tb_delay_bucket_floor_ns(delay_ns);
		const uint32_t bucket_first = count;

		do {
			outcome->sent[count++] = entry.packet;
			run->bytes += entry.bytes;
			run->delay_sum_ns += delay_ns;
			head = tb_queue_step(&engine->pool, head, tail, entry.flags);
			is_complete = !head || count == TB_BURST || !tb_run_has_room(engine, run, entries[head].bytes);
			if (is_complete)
				break;
			entry = entries[head];
			delay_ns = tb_entry_delay_ns(&entry, now_ns);
		} while (delay_ns >= floor_ns && !(entry.flags & (TB_ENTRY_MARKED | TB_ARRIVAL_L4S)));
		tb_account_delays(engine, departures, run->class_id, floor_ns, count - bucket_first);
	} while (!is_complete && tb_run_is_plain(leaf, &entry, delay_ns));
	leaf->queue.head = head;
	leaf->queued_bytes -= run->bytes;
	leaf->work -= count - first;
	engine->pool.free_count += count - first;
	outcome->sent_count = count;
	return is_complete;
}

/* Makes up the rest of a run from any leaf, packet by packet. */
void tb_run_take_any(struct tb_engine *engine, struct tb_node *leaf, struct tb_run *run, uint64_t time_ns,
		     struct tb_departures *departures);

/*
 * Sends a run from a leaf that has work, and returns its bytes. A drop ends the run, so they may be 0. The run is no
 * longer than `least_cost_q20` allows either. The outcome must not be full.
 */
TB_INLINE uint32_t tb_run_send(struct tb_engine *engine, struct tb_node *leaf, uint32_t index, uint64_t least_cost_q20,
			       uint64_t time_ns, struct tb_departures *departures)
{
	struct tb_outcome *outcome = departures->outcome;
	struct tb_run run = { .class_id = index - 1, .cost_q20 = tb_max(leaf->cost_q20, least_cost_q20) };
	const uint32_t first = outcome->sent_count;

	if (__builtin_expect(leaf->flags & TB_NODE_DRAIN, 0))
		return tb_account_drained(engine, leaf, outcome);
	if (!leaf->queue.head || leaf->flows.codel.phase || (leaf->flags & TB_NODE_RAMPED) ||
	    !tb_run_take_plain(engine, leaf, &run, departures)) {
		struct tb_run rest = run; /* a copy, so that `run` can stay in registers */

		tb_run_take_any(engine, leaf, &rest, time_ns, departures);
		run = rest;
	}

	struct tb_counters *counters = tb_totals(engine->counters, index - 1);

	outcome->sent_bytes += run.bytes;
	tb_account_sent(counters, outcome->sent_count - first, run.bytes);
	tb_count(&counters->delay_sum_us, (run.delay_sum_ns + 500) / 1000); /* by a constant: a multiplication */
	tb_count_set(&counters->max_delay_ns, tb_max(counters->max_delay_ns, run.max_delay_ns));
	return run.bytes;
}
