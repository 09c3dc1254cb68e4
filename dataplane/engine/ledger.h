/* Every packet that has waited or is dropped leaves through one of these, so the counters always add up. */
#pragma once

#include "dataplane/engine/state.h"
#include "dataplane/shared/count.h"

static inline void tb_outcome_reset(struct tb_outcome *outcome)
{
	outcome->sent_count = outcome->marked_count = outcome->dropped_count = outcome->sent_bytes = 0;
}

/* One call's departures from the queues. Its histogram counts come last, where their cache misses overlap. */
struct tb_departures {
	struct tb_outcome *outcome;
	uint64_t now_ns;
	uint32_t bucket_count;
	uint64_t *buckets[TB_BURST];
	uint32_t bucket_packets[TB_BURST];
};

/* Packets that leave one class together. */
struct tb_run {
	uint32_t class_id;
	uint32_t packets, bytes;
	uint64_t delay_sum_ns, max_delay_ns;
};

static inline void tb_departures_begin(struct tb_departures *departures, struct tb_outcome *outcome, uint64_t now_ns)
{
	tb_outcome_reset(outcome);
	departures->outcome = outcome;
	departures->now_ns = now_ns;
	departures->bucket_count = 0;
}

static inline void tb_departures_end(const struct tb_departures *departures)
{
	for (uint32_t i = 0; i < departures->bucket_count; i++)
		tb_count(departures->buckets[i], departures->bucket_packets[i]);
}

TB_INLINE void tb_ledger_add_to_run(const struct tb_engine *engine, struct tb_run *run, const struct tb_entry *entry,
				    struct tb_departures *departures)
{
	struct tb_counters *counters = tb_totals(engine->counters, run->class_id);
	struct tb_outcome *outcome = departures->outcome;
	const uint64_t delay_ns = departures->now_ns - entry->arrival_ns;

	outcome->sent[outcome->sent_count + run->packets++] = entry->packet;
	run->bytes += entry->bytes;
	run->delay_sum_ns += delay_ns;
	run->max_delay_ns = tb_max(run->max_delay_ns, delay_ns);
	if (delay_ns >> TB_DELAY_UNIT_SHIFT) {
		departures->buckets[departures->bucket_count] =
			tb_delay_count(engine->counters, run->class_id, tb_delay_bucket(delay_ns));
		departures->bucket_packets[departures->bucket_count++] = 1;
	}
	if (delay_ns > engine->nodes[run->class_id + 1].deadline_ns)
		tb_count(&counters->late_packets, 1);
	if (entry->flags & TB_ENTRY_MARKED) {
		tb_count(&counters->marked_packets, 1);
		outcome->marked[outcome->marked_count++] = entry->packet;
	}
}

/*
 * Adds those of a FIFO's next packets that count just as the last one added does: on time, in its bucket, and with no
 * mark to consider. They came later, so they have waited no longer than its `delay_ns`.
 */
TB_INLINE void tb_ledger_add_followers(struct tb_engine *engine, struct tb_node *leaf, struct tb_run *run,
				       uint64_t delay_ns, uint32_t most_bytes, struct tb_departures *departures)
{
	const uint64_t latest_ns = departures->now_ns - tb_delay_bucket_floor_ns(delay_ns);
	const uint32_t first = departures->outcome->sent_count + run->packets;
	const struct tb_entry *entries = engine->pool.entries;
	uint32_t *freed = engine->pool.freed + engine->pool.freed_count;
	void **sent = departures->outcome->sent + first;
	uint32_t index = leaf->queue.head, bytes = run->bytes;
	uint64_t count = 0, arrival_sum_ns = 0;

	if (delay_ns > leaf->deadline_ns)
		return;
	for (; index && count < TB_BURST - first; index = entries[index].next, count++) {
		const struct tb_entry *entry = &entries[index];

		if (entry->arrival_ns > latest_ns || entry->flags & (TB_ENTRY_MARKED | TB_ARRIVAL_L4S) ||
		    bytes + entry->bytes > most_bytes)
			break;
		sent[count] = entry->packet;
		freed[count] = index;
		bytes += entry->bytes;
		arrival_sum_ns += entry->arrival_ns;
	}
	engine->pool.freed_count += count;
	engine->pool.free_count += count;
	leaf->queue.head = index;
	leaf->queued_bytes -= bytes - run->bytes;
	leaf->work -= count;
	run->bytes = bytes;
	run->packets += count;
	run->delay_sum_ns += count * departures->now_ns - arrival_sum_ns;
	if (delay_ns >> TB_DELAY_UNIT_SHIFT)
		departures->bucket_packets[departures->bucket_count - 1] += count;
}

TB_INLINE void tb_ledger_end_run(struct tb_counters *counters, const struct tb_run *run, struct tb_outcome *outcome)
{
	outcome->sent_count += run->packets;
	outcome->sent_bytes += run->bytes;
	tb_count(&counters->sent_packets, run->packets);
	tb_count(&counters->sent_bytes, run->bytes);
	tb_count(&counters->delay_sum_us, (run->delay_sum_ns + 500) / 1000); /* by a constant: a multiplication */
	tb_count_set(&counters->max_delay_ns, tb_max(counters->max_delay_ns, run->max_delay_ns));
}

static inline void tb_ledger_offer(struct tb_counters *counters, uint32_t bytes)
{
	tb_count(&counters->offered_packets, 1);
	tb_count(&counters->offered_bytes, bytes);
}

static inline void tb_ledger_drop(struct tb_counters *counters, void *packet, uint32_t bytes, enum tb_drop_cause cause,
				  struct tb_outcome *outcome)
{
	tb_count(&counters->dropped_packets[cause], 1);
	tb_count(&counters->dropped_bytes, bytes);
	outcome->dropped[outcome->dropped_count++] = packet;
}

static inline void tb_ledger_show_backlog(const struct tb_node *leaf, struct tb_counters *counters)
{
	tb_count_set(&counters->queued_packets, leaf->work);
	tb_count_set(&counters->queued_bytes, leaf->queued_bytes);
}

/* Takes the first packet of a flow, or of the leaf's FIFO if `flow` is NULL. */
TB_INLINE struct tb_entry *tb_ledger_take(struct tb_engine *engine, struct tb_node *leaf, struct tb_flow *flow)
{
	struct tb_entry *entry = tb_queue_pop(&engine->pool, flow ? &flow->queue : &leaf->queue);

	if (flow)
		flow->queued_bytes -= entry->bytes;
	leaf->queued_bytes -= entry->bytes;
	leaf->work--;
	return entry;
}
