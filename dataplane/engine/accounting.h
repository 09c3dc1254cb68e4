/* Every packet that is sent or dropped goes through one of these, so the counters always add up. */
#pragma once

#include "dataplane/engine/state.h"
#include "dataplane/shared/count.h"

static inline void tb_outcome_reset(struct tb_outcome *outcome)
{
	outcome->sent_count = outcome->marked_count = outcome->dropped_count = 0;
	outcome->sent_bytes = outcome->dropped_bytes = 0;
}

static inline bool tb_outcome_is_full(const struct tb_outcome *outcome)
{
	return outcome->sent_count == TB_BURST || outcome->dropped_count == 3 * TB_BURST;
}

/* One call's departures from the queues. Its histogram counts come last, where their cache misses overlap. */
struct tb_departures {
	struct tb_outcome *outcome;
	uint64_t now_ns;
	uint32_t bucket_count;
	uint64_t *buckets[TB_BURST];
	uint32_t bucket_packets[TB_BURST];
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

/* Counts packets whose delays share this one's bucket. The first bucket is not counted, but worked out from the rest.
 */
TB_INLINE void tb_account_delays(const struct tb_engine *engine, struct tb_departures *departures, uint32_t class_id,
				 uint64_t delay_ns, uint32_t packets)
{
	if (!(delay_ns >> TB_DELAY_UNIT_SHIFT))
		return;
	departures->buckets[departures->bucket_count] =
		tb_delay_count(engine->counters, class_id, tb_delay_bucket(delay_ns));
	departures->bucket_packets[departures->bucket_count++] = packets;
}

static inline void tb_account_offered(struct tb_counters *counters, uint32_t bytes)
{
	tb_count(&counters->offered_packets, 1);
	tb_count(&counters->offered_bytes, bytes);
}

static inline void tb_account_sent(struct tb_counters *counters, uint32_t packets, uint32_t bytes)
{
	tb_count(&counters->sent_packets, packets);
	tb_count(&counters->sent_bytes, bytes);
}

static inline void tb_account_dropped(struct tb_counters *counters, void *packet, uint32_t bytes,
				      enum tb_drop_cause cause, struct tb_outcome *outcome)
{
	tb_count(&counters->dropped_packets[cause], 1);
	tb_count(&counters->dropped_bytes, bytes);
	outcome->dropped[outcome->dropped_count++] = packet;
	outcome->dropped_bytes += bytes;
}

/* Drops the first packet of a flow or of the FIFO, and returns its bytes. */
static inline uint32_t tb_account_drop_first(struct tb_engine *engine, struct tb_node *leaf,
					     const struct tb_place *place, enum tb_drop_cause cause,
					     struct tb_outcome *outcome)
{
	const struct tb_entry entry = tb_queue_pop(&engine->pool, place->flow ? &place->flow->queue : &leaf->queue);

	if (place->flow)
		tb_flow_remove(&engine->flows, place->set, place->flow, entry.bytes);
	if (place->host)
		tb_flow_remove(&engine->flows, &leaf->flows, place->host, entry.bytes);
	leaf->queued_bytes -= entry.bytes;
	leaf->work--;
	tb_account_dropped(tb_totals(engine->counters, tb_node_index(engine, leaf) - 1), entry.packet, entry.bytes,
			   cause, outcome);
	return entry.bytes;
}

/* Sends the drain's first packet, which its class has counted already, and returns its bytes. */
static inline uint32_t tb_account_drained(struct tb_engine *engine, struct tb_node *drain, struct tb_outcome *outcome)
{
	const struct tb_entry entry = tb_queue_pop(&engine->pool, &drain->queue);

	drain->work--;
	outcome->sent[outcome->sent_count++] = entry.packet;
	outcome->sent_bytes += entry.bytes;
	return entry.bytes;
}
