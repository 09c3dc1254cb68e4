#include "dataplane/engine/control.h"

#include "dataplane/engine/charge.h"

/* A class's allowance is this part of its ceiling: a quarter of the link's, at the most, so no one class can use that
 * up. */
#define CLASS_SHARE 200
/* Beyond its rate, an allowance takes a burst of this size: for a class 34 ARP frames, and for the link four times
 * that. */
#define CLASS_BURST_BYTES 2048
#define LINK_BURST_BYTES 8192
/* A class whose control frames flood is trusted again this long after they stop. */
#define FLOOD_MEMORY_NS 100000000

/* The allowance counts what is offered, not what passes, so a flood gets no part of it. */
static bool is_within_class_allowance(struct tb_node *leaf, uint32_t bytes, uint64_t now_ns)
{
	const uint64_t ceil_cost_q20 = tb_leaf_ceil_cost_q20(leaf);
	const uint64_t cost_q20 =
		tb_max(2 * ceil_cost_q20, tb_min(CLASS_SHARE * ceil_cost_q20, tb_cost_q20(TB_CONTROL_LEAST_BPS)));
	const uint64_t burst = tb_duration_ns(CLASS_BURST_BYTES, cost_q20) >> TB_CODEL_SHIFT;
	const uint64_t most_owed = burst + tb_codel_time(FLOOD_MEMORY_NS);
	const uint32_t now = tb_codel_time(now_ns), ahead = leaf->control_free - now;
	/* A clock that seems further ahead than it can be has fallen behind, and the difference has wrapped. */
	const uint64_t owed = ahead <= most_owed ? ahead : 0;

	leaf->control_free =
		now + (uint32_t)tb_min(owed + (tb_duration_ns(bytes, cost_q20) >> TB_CODEL_SHIFT), most_owed);
	return owed < burst;
}

bool tb_control_passes(struct tb_engine *engine, struct tb_node *leaf, uint32_t bytes, uint64_t now_ns)
{
	struct tb_link *link = &engine->link;

	if (!is_within_class_allowance(leaf, bytes, now_ns) || engine->is_stalled ||
	    link->control_clock.ns > now_ns + tb_duration_ns(LINK_BURST_BYTES, link->control_cost_q20))
		return false;
	tb_clock_charge(&link->control_clock, now_ns, bytes, link->control_cost_q20);
	tb_clock_charge(&leaf->paced, 0, bytes, tb_leaf_ceil_cost_q20(leaf));
	for (uint32_t index = leaf->parent; index; index = engine->nodes[index].parent)
		tb_charge_ceiling(engine, &engine->nodes[index], bytes, now_ns);
	return true;
}
