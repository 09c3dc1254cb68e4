#include "tests/scenario/invariants.h"

#include <criterion/criterion.h>

#include "dataplane/engine/schedule.h"

/* Criterion's own assertion reports each success, which is too slow for millions. */
#define must(condition)                                                                                                \
	do {                                                                                                           \
		if (!(condition))                                                                                      \
			cr_assert_fail("broken invariant: " #condition);                                               \
	} while (0)

struct amount {
	uint64_t packets, bytes;
};

static void add_queue(const struct tb_engine *engine, const struct tb_list *queue, struct amount *sum)
{
	for (uint32_t index = queue->head; index;) {
		const struct tb_entry *entry = &engine->pool.entries[index];

		must(++sum->packets <= tb_engine_queued_packets(engine) && engine->pool.touched <= engine->max_packets);
		sum->bytes += entry->bytes;
		if (index == queue->tail)
			break;
		index = entry->flags & TB_ENTRY_ENDS_BLOCK ? engine->pool.next[index / TB_BLOCK_ENTRIES] : index + 1;
	}
}

/* Only flows with packets are listed, each can be found, and the set's sums are right. */
static void add_set(const struct tb_engine *engine, const struct tb_flow_set *set, // NOLINT(misc-no-recursion)
		    struct amount *sum)
{
	const struct tb_flow_table *table = &engine->flows;
	uint64_t new_bytes = 0;
	bool has_longest = !set->longest_bytes;

	for (int group = 0; group < TB_FLOW_GROUPS; group++) {
		const struct tb_flow_list *list = &set->lists[group];
		bool has_last_sparse = !list->last_sparse;

		for (uint32_t index = list->head; index; index = table->flows[index].next) {
			const struct tb_flow *flow = &table->flows[index];
			const uint64_t before = sum->bytes;

			if (tb_flow_is_host(flow))
				add_set(engine, tb_host_flows(table, flow), sum);
			add_queue(engine, &flow->queue, sum);
			must(flow->queued_bytes && flow->queued_bytes == sum->bytes - before && flow->group == group);
			must(tb_flow_find(table, flow->owner, flow->hash, flow->host) == flow);
			must(flow->next || index == list->tail);
			has_last_sparse |= index == list->last_sparse;
			has_longest |= index == set->longest && flow->queued_bytes == set->longest_bytes;
			new_bytes += group == TB_FLOWS_NEW ? flow->queued_bytes : 0;
		}
		must(has_last_sparse);
	}
	must(new_bytes == set->new_bytes && has_longest);
}

/* Counts a heap, in which no child is more urgent than the node above it. */
static uint32_t count_heap(const struct tb_engine *engine, uint32_t top, uint32_t parent) // NOLINT(misc-no-recursion)
{
	const struct tb_urgency *heap = engine->urgencies;
	uint32_t count = 1, before = top;

	must(engine->nodes[top].parent == parent && (engine->nodes[top].flags & TB_NODE_IN_URGENT));
	for (uint32_t child = heap[top].child; child; before = child, child = heap[child].sibling) {
		must(heap[child].key_ns >= heap[top].key_ns && heap[child].before == before);
		count += count_heap(engine, child, parent);
	}
	return count;
}

static void check_parent(const struct tb_engine *engine, uint32_t index)
{
	const struct tb_node *parent = &engine->nodes[index];
	uint32_t places = parent->most_urgent ? count_heap(engine, parent->most_urgent, index) : 0;

	for (uint32_t child = parent->borrowers.head; child; child = engine->nodes[child].next_borrower, places++)
		must(engine->nodes[child].parent == index && (engine->nodes[child].flags & TB_NODE_IN_BORROWERS));
	must(places == parent->work);
}

static uint64_t check_leaf(const struct tb_engine *engine, uint32_t index)
{
	const struct tb_node *leaf = &engine->nodes[index];
	struct amount sum = { 0 };
	struct tb_counters counters;

	add_queue(engine, &leaf->queue, &sum);
	add_set(engine, &leaf->flows, &sum);
	tb_counters_read(engine->counters, index - 1, &counters);
	must(sum.packets == leaf->work && sum.bytes == leaf->queued_bytes);
	must(counters.offered_packets == counters.sent_packets + tb_counters_dropped(&counters) + sum.packets);
	must(counters.offered_bytes == counters.sent_bytes + counters.dropped_bytes + sum.bytes);
	must(counters.queued_packets == sum.packets && counters.queued_bytes == sum.bytes);
	return sum.packets;
}

static bool has_fired(const struct tb_engine *engine, uint32_t index)
{
	for (uint32_t i = engine->fired.next; i < engine->fired.count; i++)
		if (engine->fired.indices[i] == index)
			return true;
	return false;
}

/* No node with work is forgotten, and one with a reservation will be told when that comes due. */
static void check_place(const struct tb_engine *engine, uint32_t index)
{
	const struct tb_node *node = &engine->nodes[index];

	if (!node->work || engine->wheel.places[index] || (node->flags & TB_NODE_IN_DUE) || has_fired(engine, index))
		return;
	must(!tb_node_has_urgent(node) || (node->flags & TB_NODE_IN_URGENT));
	must(!tb_node_has_bulk(node) || (node->flags & TB_NODE_IN_BORROWERS));
	must(!node->guaranteed_cost_q20);
}

void check_invariants(const struct tb_engine *engine, uint32_t class_count)
{
	uint64_t packets = engine->nodes[engine->drain].work;
	uint32_t due_count = 0, overbooked_count = 0;

	check_place(engine, engine->drain);
	for (uint32_t index = 0; index <= class_count; index++) {
		const struct tb_node *node = &engine->nodes[index];

		if (node->flags & TB_NODE_PARENT)
			check_parent(engine, index);
		else
			packets += check_leaf(engine, index);
		if (index)
			check_place(engine, index);
		due_count += !!(node->flags & TB_NODE_IN_DUE);
		overbooked_count += !!(node->flags & TB_NODE_OVERBOOKED);
	}
	must(packets == tb_engine_queued_packets(engine));
	must(due_count == engine->due_count && overbooked_count == engine->overbooked_count);
}
