#include "dataplane/engine/flows.h"

/*
 * So many new flows in a row may go to the front, enough for the lookups and handshakes of a web page. After that, one
 * may for each packet that the new flows behind them send, so those are never starved.
 */
#define NEW_SPARSE_PLACES 16
/* Further places are kept for flows that have been seen before, as a ping has, and for hosts other than a storm's. */
#define RETURNING_SPARSE_PLACES 24
#define OTHER_HOST_SPARSE_PLACES 32

void tb_flow_start_new(struct tb_flow_table *table, struct tb_flow_set *set, struct tb_flow *flow, uint32_t now,
		       uint32_t quantum_bytes)
{
	struct tb_flow_list *list = &set->lists[TB_FLOWS_NEW];
	const bool has_returned = now - flow->born >= TB_FLOW_MATURE;

	if (now - flow->seen > TB_FLOW_PAUSE)
		flow->born = now;
	flow->group = TB_FLOWS_NEW;
	flow->deficit_bytes = (int32_t)quantum_bytes;
	if (!list->head)
		set->new_sparse_count = 0;
	if (set->new_sparse_count < (has_returned ? RETURNING_SPARSE_PLACES : NEW_SPARSE_PLACES) ||
	    (set->new_sparse_count < OTHER_HOST_SPARSE_PLACES && tb_flow_storm_is_elsewhere(table, set, flow->host))) {
		set->new_sparse_count++;
		tb_flow_insert_sparse(table, list, flow);
	} else {
		tb_flow_append(table, list, flow);
	}
}

void tb_flow_rotate(struct tb_flow_table *table, struct tb_flow_set *set, struct tb_flow *flow, uint32_t quantum_bytes)
{
	tb_flow_unlink(&set->lists[flow->group], flow);
	if (flow->group == TB_FLOWS_NEW && tb_flow_is_mature(flow)) {
		flow->group = TB_FLOWS_ESTABLISHED;
		set->new_bytes -= flow->queued_bytes;
	}
	flow->round = set->round + 1;
	flow->deficit_bytes += (int32_t)quantum_bytes;
	tb_flow_append(table, &set->lists[flow->group], flow);
}

/* The first sparse flow and the first of the others, in each list. Those that are missing are 0. */
static void list_next_in_line(const struct tb_flow_table *table, const struct tb_flow_set *set,
			      uint32_t indices[2 * TB_FLOW_GROUPS])
{
	for (const struct tb_flow_list *list = set->lists; list < set->lists + TB_FLOW_GROUPS; list++) {
		*indices++ = list->head;
		*indices++ = list->last_sparse ? table->flows[list->last_sparse].next : 0;
	}
}

uint64_t tb_flow_oldest_ns(const struct tb_flow_table *table, const struct tb_entry_pool *pool,
			   const struct tb_flow_set *set, uint64_t time_ns)
{
	uint32_t indices[2 * TB_FLOW_GROUPS];
	uint64_t oldest_ns = TB_NEVER;

	list_next_in_line(table, set, indices);
	for (int i = 0; i < 2 * TB_FLOW_GROUPS; i++) {
		const struct tb_flow *flow = &table->flows[indices[i]];

		if (!indices[i])
			continue;
		if (tb_flow_is_host(flow)) {
			const struct tb_flow_list *lists = tb_host_flows(table, flow)->lists;

			flow = &table->flows[lists[TB_FLOWS_ESTABLISHED].head ?: lists[TB_FLOWS_NEW].head];
		}
		oldest_ns = tb_min(oldest_ns, tb_entry_arrival_ns(&pool->entries[flow->queue.head], time_ns));
	}
	return oldest_ns;
}

/* Takes any flow out of the set, and makes it idle. Returns NULL once there is none. */
static struct tb_flow *take_any(struct tb_flow_table *table, struct tb_flow_set *set)
{
	if (tb_flow_set_is_empty(set))
		return NULL;

	struct tb_flow *flow = &table->flows[set->lists[TB_FLOWS_ESTABLISHED].head ?: set->lists[TB_FLOWS_NEW].head];

	tb_flow_remove(table, set, flow, flow->queued_bytes);
	return flow;
}

void tb_flow_merge(struct tb_flow_table *table, struct tb_entry_pool *pool, struct tb_flow_set *set,
		   struct tb_list *queue)
{
	for (struct tb_flow *flow; (flow = take_any(table, set));) {
		tb_queue_splice(pool, queue, &flow->queue);
		for (struct tb_flow *inner;
		     tb_flow_is_host(flow) && (inner = take_any(table, tb_host_flows(table, flow)));)
			tb_queue_splice(pool, queue, &inner->queue);
	}
}
