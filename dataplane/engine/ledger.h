/* Every packet leaves the engine through one of these, so the counters always add up. */
#pragma once

#include "dataplane/engine/state.h"
#include "dataplane/engine/tally.h"

static inline void tb_outcome_reset(struct tb_outcome *outcome)
{
	outcome->sent_count = outcome->marked_count = outcome->dropped_count = outcome->sent_bytes = 0;
}

static inline void tb_ledger_send(struct tb_counters *counters, void *packet, uint32_t bytes,
				  struct tb_outcome *outcome)
{
	tb_tally(&counters->sent_packets, 1);
	tb_tally(&counters->sent_bytes, bytes);
	outcome->sent[outcome->sent_count++] = packet;
	outcome->sent_bytes += bytes;
}

static inline void tb_ledger_send_queued(const struct tb_engine *engine, uint32_t class_id,
					 const struct tb_entry *entry, uint64_t now_ns, struct tb_outcome *outcome)
{
	struct tb_counters *counters = tb_totals(engine->counters, class_id);
	const uint64_t delay_ns = now_ns - entry->arrival_ns;

	tb_ledger_send(counters, entry->packet, entry->bytes, outcome);
	tb_tally(&counters->delay_sum_us, (delay_ns + 500) / 1000); /* by a constant: a multiplication */
	if (delay_ns > __atomic_load_n(&counters->max_delay_ns, __ATOMIC_RELAXED))
		tb_tally_set(&counters->max_delay_ns, delay_ns);
	if (delay_ns >> TB_DELAY_UNIT_SHIFT)
		tb_tally(&engine->counters.delays[class_id][tb_delay_bucket(delay_ns)], 1);
	if (delay_ns > engine->nodes[class_id + 1].deadline_ns)
		tb_tally(&counters->late_packets, 1);
	if (entry->flags & TB_ENTRY_MARKED) {
		tb_tally(&counters->marked_packets, 1);
		outcome->marked[outcome->marked_count++] = entry->packet;
	}
}

static inline void tb_ledger_drop(struct tb_counters *counters, void *packet, uint32_t bytes, enum tb_drop_cause cause,
				  struct tb_outcome *outcome)
{
	tb_tally(&counters->dropped_packets[cause], 1);
	tb_tally(&counters->dropped_bytes, bytes);
	outcome->dropped[outcome->dropped_count++] = packet;
}

static inline void tb_ledger_show_backlog(const struct tb_node *leaf, struct tb_counters *counters)
{
	tb_tally_set(&counters->queued_packets, leaf->work);
	tb_tally_set(&counters->queued_bytes, leaf->queued_bytes);
}

/* Takes the first packet of a flow, or of the leaf's FIFO if `flow` is NULL. */
static inline struct tb_entry tb_ledger_take(struct tb_engine *engine, struct tb_node *leaf, struct tb_flow *flow)
{
	const struct tb_entry entry = tb_queue_pop(&engine->pool, flow ? &flow->queue : &leaf->queue);

	if (flow)
		flow->queued_bytes -= entry.bytes;
	leaf->queued_bytes -= entry.bytes;
	leaf->work--;
	return entry;
}
