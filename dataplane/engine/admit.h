/* Admission: two quick tests that most arrivals pass, and the decision on those that do not. */
#pragma once

#include "dataplane/engine/accounting.h"

/* A class may hold this many times the buffer that is still free, so a flood leaves a ninth for the others. */
#define TB_BUFFER_SHARE 8
/* One part in this many is kept for classes with a promise or within their reservation, however many others flood. */
#define TB_BUFFER_RESERVE 16

enum tb_verdict {
	TB_VERDICT_ADMIT,
	TB_VERDICT_MARK,
	TB_VERDICT_DROP, /* dropped, and counted */
};

/* Whether the buffer has room for another packet of this class, whatever class it is. */
static inline bool tb_buffer_is_ample(const struct tb_engine *engine, const struct tb_node *leaf)
{
	const uint32_t free_count = engine->pool.free_count;

	return free_count > engine->max_packets / TB_BUFFER_RESERVE && leaf->work / TB_BUFFER_SHARE < free_count &&
	       leaf->queued_bytes < TB_MAX_LIMIT;
}

/* Whether the backlog, with the packet in service, is below `admit_below`. It compares times, to need no division. */
TB_INLINE bool tb_backlog_is_low(const struct tb_node *leaf, uint64_t now_ns)
{
	if (leaf->flags & TB_NODE_LIMIT_IN_PACKETS)
		return leaf->work + (leaf->paced.ns > now_ns) < leaf->admit_below;
	return leaf->queued_bytes < leaf->admit_below &&
	       leaf->paced.ns <= now_ns + tb_duration_ns(leaf->admit_below - leaf->queued_bytes, leaf->cost_q20);
}

/*
 * Whether a set's longest flow should lose a packet in place of an arrival whose own flow holds `own_bytes`. Tail drop
 * is cheaper, and as fair where the longest is not twice as long, or has only a few packets among many.
 */
static inline bool tb_longest_should_pay(const struct tb_flow_set *set, uint32_t set_bytes, uint32_t own_bytes,
					 uint32_t bytes)
{
	return set->longest_bytes / 2 > own_bytes + bytes &&
	       (set->longest_bytes / 4 > bytes || set->longest_bytes > set_bytes / 2);
}

/* For an arrival at a backlog that is not low: whether it is sure to be dropped at the limit, with no flow to pay for
 * it. */
TB_INLINE bool tb_is_plain_tail_drop(const struct tb_node *leaf, const struct tb_arrival *arrival, uint32_t bytes)
{
	if ((leaf->flags & (TB_NODE_TAIL_DROP | TB_NODE_BY_HOST)) != TB_NODE_TAIL_DROP ||
	    (arrival->flags & TB_ARRIVAL_CONTROL))
		return false;
	return !(leaf->flags & TB_NODE_ISOLATES) ||
	       (!tb_longest_should_pay(&leaf->flows, leaf->queued_bytes, 0, bytes) &&
		leaf->flows.new_bytes <= leaf->queued_bytes / 2);
}

/* Decides on an arrival that fails one of those two tests. May drop up to two waiting packets in its place. */
enum tb_verdict tb_judge_arrival(struct tb_engine *engine, const struct tb_arrival *arrival, uint32_t bytes,
				 uint64_t now_ns, struct tb_outcome *outcome);
