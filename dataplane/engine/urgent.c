#include "dataplane/engine/urgent.h"

#include <math.h>

#include "dataplane/engine/share.h"
#include "dataplane/shared/count.h"

/* Greed is remembered for about this long: longer than a burst, and shorter than the controller takes to react. */
#define MEMORY_NS 1e9F
/* Greed is measured at most this often, which is soon enough against a delay of a millisecond. */
#define MEASURE_NS 100000
/*
 * The penalty is the time that the bottleneck takes to send these shares of a leaf's excess, and of as much of the
 * excess as it has lost. The first is small, so that while everything fits, packets leave nearly in the order of their
 * expiries; it only decides who loses first. The second then soon puts a leaf that keeps on behind all the others.
 */
#define EXCESS_SHARE (1.0F / 64)
#define LOST_SHARE 0.5F

static uint64_t bottleneck_cost_q20(const struct tb_engine *engine, const struct tb_node *leaf)
{
	uint64_t cost_q20 = engine->link.cost_q20;

	for (uint32_t index = leaf->parent; index; index = engine->nodes[index].parent)
		cost_q20 = tb_max(cost_q20, engine->nodes[index].cost_q20);
	return cost_q20;
}

/* Reads the leaf's counters, so that greed costs a packet nothing. They are taken to have grown evenly. */
static void measure_greed(struct tb_engine *engine, uint32_t index, uint64_t time_ns)
{
	struct tb_urgency *urgency = &engine->urgencies[index];
	const struct tb_counters *counters = tb_totals(engine->counters, index - 1);
	const float elapsed_ns = (float)(time_ns - urgency->measured_ns);
	const float kept = MEMORY_NS / (MEMORY_NS + elapsed_ns);
	/* A leaf whose packets pass at once is not measured, so the gap may be long; over a short one `kept` is as
	 * good. */
	const float old_kept = elapsed_ns < MEMORY_NS / 8 ? kept : expf(-elapsed_ns / MEMORY_NS);
	const float offered_bytes = (float)tb_less(counters->offered_bytes, urgency->offered_bytes);
	const float dropped_bytes = (float)tb_less(counters->dropped_bytes, urgency->dropped_bytes);
	/* On a shared link, this engine sees only its part of the leaf's traffic. */
	const float part = engine->link.shared ? tb_fairness_own_part(&engine->shares[index].service) : 1;
	const float excess_bytes =
		urgency->excess_bytes * old_kept + (offered_bytes - part * urgency->usual_speed * elapsed_ns) * kept;

	urgency->excess_bytes = excess_bytes > 0 ? excess_bytes : 0;
	urgency->lost_bytes = fminf(urgency->lost_bytes * old_kept + dropped_bytes * kept, urgency->excess_bytes);
	urgency->measured_ns = time_ns;
	urgency->offered_bytes = counters->offered_bytes;
	urgency->dropped_bytes = counters->dropped_bytes;

	const float penalty_ns = (EXCESS_SHARE * urgency->excess_bytes + LOST_SHARE * urgency->lost_bytes) *
				 (float)bottleneck_cost_q20(engine, &engine->nodes[index]) / (1 << TB_FRACTION_BITS);

	urgency->penalty_ns = penalty_ns < (float)INT32_MAX ? (uint32_t)penalty_ns : INT32_MAX;
}

void tb_urgent_set_usual(struct tb_engine *engine, uint32_t index, uint64_t usual_bps, bool is_new, uint64_t now_ns)
{
	struct tb_urgency *urgency = &engine->urgencies[index];
	const struct tb_counters *counters = tb_totals(engine->counters, index - 1);

	urgency->usual_speed = (float)usual_bps / 8e9F;
	if (!is_new)
		return;
	urgency->penalty_ns = 0;
	urgency->excess_bytes = urgency->lost_bytes = 0;
	urgency->measured_ns = now_ns;
	urgency->offered_bytes = counters->offered_bytes;
	urgency->dropped_bytes = counters->dropped_bytes;
}

uint64_t tb_urgent_key_ns(struct tb_engine *engine, uint32_t index, uint64_t time_ns)
{
	const struct tb_node *node = &engine->nodes[index];
	const struct tb_urgency *urgency = &engine->urgencies[index];

	if (node->flags & TB_NODE_PARENT)
		return engine->urgencies[node->most_urgent].key_ns;
	if (time_ns >= urgency->measured_ns + MEASURE_NS)
		measure_greed(engine, index, time_ns);

	const uint64_t arrival_ns = node->queue.head
					    ? tb_entry_arrival_ns(&engine->pool.entries[node->queue.head], time_ns)
					    : tb_flow_oldest_ns(&engine->flows, &engine->pool, &node->flows, time_ns);

	return arrival_ns + node->expiry_us * 1000ULL + urgency->penalty_ns;
}

/* Makes one heap of two, either of which may be empty. Of equal keys, the first stays on top. */
static uint32_t meld(struct tb_urgency *heap, uint32_t first, uint32_t second)
{
	if (!first || !second)
		return first | second;

	const uint32_t top = heap[second].key_ns < heap[first].key_ns ? second : first, below = first ^ second ^ top;

	heap[below].sibling = heap[top].child;
	heap[below].before = top;
	heap[heap[top].child].before = below; /* entry 0 is the link's, which is in no heap */
	heap[top].child = below;
	return top;
}

/* Makes one heap of a row of siblings: in pairs from the left, then the pairs from the right. */
static uint32_t meld_siblings(struct tb_urgency *heap, uint32_t first)
{
	uint32_t pairs = 0, top = 0;

	while (first) {
		const uint32_t second = heap[first].sibling, next = second ? heap[second].sibling : 0;
		const uint32_t pair = meld(heap, first, second);

		heap[pair].sibling = pairs;
		pairs = pair;
		first = next;
	}
	while (pairs) {
		const uint32_t next = heap[pairs].sibling;

		top = meld(heap, pairs, top);
		pairs = next;
	}
	return top;
}

/* Takes a node that is not the top out of the heap, with everything below it. */
static void cut(struct tb_urgency *heap, uint32_t index)
{
	struct tb_urgency *before = &heap[heap[index].before];

	*(before->child == index ? &before->child : &before->sibling) = heap[index].sibling;
	heap[heap[index].sibling].before = heap[index].before;
}

bool tb_urgent_join(struct tb_engine *engine, uint32_t index, uint64_t time_ns)
{
	struct tb_urgency *heap = engine->urgencies;
	struct tb_node *node = &engine->nodes[index], *parent = &engine->nodes[node->parent];
	const uint64_t key_ns = tb_urgent_key_ns(engine, index, time_ns);

	if (!(node->flags & TB_NODE_IN_URGENT)) {
		node->flags |= TB_NODE_IN_URGENT;
		parent->work++;
		heap[index].child = 0;
	} else if (key_ns >= heap[index].key_ns) {
		return false;
	} else if (parent->most_urgent != index) {
		cut(heap, index);
	}
	heap[index].key_ns = key_ns;
	if (parent->most_urgent != index)
		parent->most_urgent = meld(heap, parent->most_urgent, index);
	return parent->most_urgent == index;
}

void tb_urgent_leave(struct tb_engine *engine, uint32_t index)
{
	struct tb_urgency *heap = engine->urgencies;
	struct tb_node *node = &engine->nodes[index], *parent = &engine->nodes[node->parent];
	const uint32_t below = meld_siblings(heap, heap[index].child);

	if (parent->most_urgent == index) {
		parent->most_urgent = below;
	} else {
		cut(heap, index);
		parent->most_urgent = meld(heap, parent->most_urgent, below);
	}
	node->flags &= ~TB_NODE_IN_URGENT;
	parent->work--;
}
