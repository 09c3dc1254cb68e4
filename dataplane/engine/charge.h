/* What sending costs a node and its ancestors. */
#pragma once

#include "dataplane/engine/state.h"

/* A borrower that was kept waiting may make up this much time, or two quanta if they take longer. */
#define TB_BORROWER_LAG_NS 4000000
/* While urgent traffic waits, bulk traffic keeps one byte in this many. */
#define TB_BULK_SHARE 20
/* A reservation that is scaled down sends at least this often, so that it recovers soon after the rate does. */
#define TB_MAX_STRETCH_NS 1000000000

/* A clock that has fallen behind may make up `lag_ns` at most, and none of the time for which the port was stalled. */
static inline uint64_t tb_charge_earliest_ns(const struct tb_engine *engine, uint64_t lag_ns, uint64_t time_ns)
{
	return tb_max(tb_less(time_ns, lag_ns), engine->resumed_ns);
}

/* For a packet that did not wait: the node was idle, and has saved up nothing. */
TB_INLINE void tb_charge_idle(struct tb_node *node, uint32_t bytes, uint64_t time_ns)
{
	tb_clock_charge(&node->paced, time_ns, bytes, node->cost_q20);
}

TB_INLINE void tb_charge_idle_ancestors(struct tb_node *nodes, const struct tb_node *node, uint32_t bytes,
					uint64_t time_ns)
{
	for (uint32_t index = node->parent; index; index = nodes[index].parent)
		tb_charge_idle(&nodes[index], bytes, time_ns);
}

/* Charges the ceiling of a node that borrows. */
TB_INLINE void tb_charge_ceiling(const struct tb_engine *engine, struct tb_node *node, uint32_t bytes, uint64_t time_ns)
{
	const uint64_t lag_ns =
		node->paced.ns + TB_BORROWER_LAG_NS < time_ns
			? tb_max(TB_BORROWER_LAG_NS, tb_duration_ns(2 * engine->link.quantum_bytes, node->cost_q20))
			: TB_BORROWER_LAG_NS;

	tb_clock_charge(&node->paced, tb_charge_earliest_ns(engine, lag_ns, time_ns), bytes, node->cost_q20);
}

/* The extra time that these bytes cost a reservation which is scaled down, because an ancestor is overbooked. */
uint64_t tb_floor_stretch_ns(const struct tb_engine *engine, const struct tb_node *node, uint32_t bytes);

/* Charges a reservation, and the ceiling with it. Either may have waited for other reservations, and makes that up. */
TB_INLINE void tb_charge_floor(const struct tb_engine *engine, struct tb_node *node, uint32_t bytes,
			       uint64_t earliest_ns)
{
	tb_clock_charge(&node->guaranteed, earliest_ns, bytes, node->guaranteed_cost_q20);
	tb_clock_charge(&node->paced, earliest_ns, bytes, node->cost_q20);
	if (__builtin_expect(engine->overbooked_count, 0))
		node->guaranteed.ns += tb_floor_stretch_ns(engine, node, bytes);
}

/*
 * A parent's `bulk_credit` grows by every byte that passes its waiting borrowers while urgent children wait too. Each
 * borrowed byte takes nineteen from it, and a borrower goes before the urgent children once a full frame is earned.
 */
static inline int32_t tb_bulk_price(uint32_t bytes)
{
	return (TB_BULK_SHARE - 1) * (int32_t)bytes;
}

static inline bool tb_bulk_is_owed(const struct tb_engine *engine, const struct tb_node *parent)
{
	return parent->bulk_credit >= tb_bulk_price(engine->link.full_bytes);
}

TB_INLINE void tb_bulk_earn(const struct tb_engine *engine, struct tb_node *parent, uint32_t bytes)
{
	if (parent->most_urgent && parent->borrowers.head &&
	    parent->bulk_credit < tb_bulk_price(2 * engine->link.full_bytes))
		parent->bulk_credit += (int32_t)bytes;
}

TB_INLINE void tb_bulk_spend(const struct tb_engine *engine, struct tb_node *parent, uint32_t bytes)
{
	if (parent->most_urgent && parent->bulk_credit > -tb_bulk_price(engine->link.full_bytes))
		parent->bulk_credit -= tb_bulk_price(bytes);
}

/*
 * Guaranteed traffic does not wait for its ancestors, but uses up their ceilings and reservations. Children may reserve
 * more than their parent does, so its debt has a bound.
 */
TB_INLINE void tb_charge_guaranteed(struct tb_engine *engine, struct tb_node *node, uint32_t bytes, uint64_t time_ns)
{
	const uint64_t earliest_ns = tb_charge_earliest_ns(engine, TB_MAX_LAG_NS, time_ns);

	tb_charge_floor(engine, node, bytes, earliest_ns);
	for (uint32_t index = node->parent; index; index = engine->nodes[index].parent) {
		struct tb_node *parent = &engine->nodes[index];

		if (__builtin_expect(parent->guaranteed.ns > time_ns + TB_MAX_LAG_NS, 0))
			parent->guaranteed.ns = time_ns + TB_MAX_LAG_NS;
		tb_charge_floor(engine, parent, bytes, earliest_ns);
		tb_bulk_earn(engine, parent, bytes);
	}
	tb_bulk_earn(engine, engine->nodes, bytes);
}
