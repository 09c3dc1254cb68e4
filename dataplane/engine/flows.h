/*
 * Flow isolation: deficit round robin among the flows of a class, in which a sparse flow goes first, as in RFC 8290.
 *
 * There, every new flow is sparse, so a storm of them starves all others and never stands in a queue that CoDel sees.
 * Here new flows have a round robin of their own. Together they get at most half of the service while established
 * flows wait, and one CoDel watches them all.
 *
 * Only a flow that holds packets is in a list. Under `flows = hosts` the same code runs twice: the class's set holds
 * hosts, and each host has a set of flows.
 */
#pragma once

#include "dataplane/engine/flow_table.h"
#include "dataplane/engine/pace.h"

enum tb_flow_group {
	TB_FLOWS_ESTABLISHED,
	TB_FLOWS_NEW,
	TB_FLOW_GROUPS,
};

/* A round robin's flows: the sparse ones from `head` to `last_sparse`, then the others. */
struct tb_flow_list {
	uint32_t head, last_sparse, tail;
};

struct tb_flow_set {
	struct tb_flow_list lists[TB_FLOW_GROUPS];
	struct tb_codel codel;           /* of all the new flows together */
	uint32_t new_bytes;              /* queued in the new flows */
	uint32_t longest, longest_bytes; /* the flow that had the most queued when they were last compared */
	uint32_t new_ahead_bytes;        /* how far the new flows' service is ahead of the established ones' */
	uint16_t round;                  /* of the established flows */
	uint8_t new_sparse_count;        /* places at the front that new flows have taken and not yet earned back */
};

/* Where a packet waits. */
struct tb_place {
	struct tb_flow_set *set; /* that holds the flow */
	struct tb_flow *flow;    /* NULL: in the leaf's FIFO */
	struct tb_flow *host;    /* NULL unless the class isolates hosts */
};

static inline struct tb_flow_set *tb_host_flows(const struct tb_flow_table *table, const struct tb_flow *host)
{
	return &table->host_flows[tb_flow_index(table, host)];
}

static inline bool tb_flow_is_host(const struct tb_flow *flow)
{
	return flow->owner & TB_OWNER_HOST;
}

static inline bool tb_flow_set_is_empty(const struct tb_flow_set *set)
{
	return !(set->lists[TB_FLOWS_ESTABLISHED].head | set->lists[TB_FLOWS_NEW].head);
}

TB_INLINE void tb_flow_append(struct tb_flow_table *table, struct tb_flow_list *list, struct tb_flow *flow)
{
	const uint32_t index = tb_flow_index(table, flow);

	flow->next = 0;
	*(list->head ? &table->flows[list->tail].next : &list->head) = index;
	list->tail = index;
}

TB_INLINE void tb_flow_insert_sparse(struct tb_flow_table *table, struct tb_flow_list *list, struct tb_flow *flow)
{
	const uint32_t index = tb_flow_index(table, flow);
	uint32_t *link = list->last_sparse ? &table->flows[list->last_sparse].next : &list->head;

	flow->next = *link;
	*link = list->last_sparse = index;
	if (!flow->next)
		list->tail = index;
}

/* The flow must be at the head. */
TB_INLINE void tb_flow_unlink(struct tb_flow_list *list, const struct tb_flow *flow)
{
	if (list->last_sparse == list->head)
		list->last_sparse = 0;
	list->head = flow->next;
}

/* Whether all the new flows seem to come from one host, and not from this one. */
static inline bool tb_flow_storm_is_elsewhere(const struct tb_flow_table *table, const struct tb_flow_set *set,
					      uint16_t host)
{
	const struct tb_flow_list *list = &set->lists[TB_FLOWS_NEW];
	const uint16_t last_host = table->flows[list->tail].host;

	return list->head && last_host != host && table->flows[list->head].host == last_host;
}

void tb_flow_start_new(struct tb_flow_table *table, struct tb_flow_set *set, struct tb_flow *flow, uint32_t now,
		       uint32_t quantum_bytes);

/*
 * Gives an idle flow a place. While others queue, it has earned a quantum for each round that it was away, and can save
 * up one. It is sparse if it had not nearly used up the last, or has been away for a whole round, however it is paced.
 */
TB_INLINE void tb_flow_start(struct tb_flow_table *table, struct tb_flow_set *set, struct tb_flow *flow, uint32_t now,
			     uint32_t quantum_bytes)
{
	struct tb_flow_list *list = &set->lists[TB_FLOWS_ESTABLISHED];
	const int32_t quantum = (int32_t)quantum_bytes, rounds = (uint16_t)(set->round - flow->round);
	const int32_t saved = flow->deficit_bytes + rounds * quantum;

	if (__builtin_expect(!tb_flow_is_mature(flow) || now - flow->seen > TB_FLOW_PAUSE, 0)) {
		tb_flow_start_new(table, set, flow, now, quantum_bytes);
		return;
	}
	flow->group = TB_FLOWS_ESTABLISHED;
	flow->round = set->round;
	if (!list->head || list->last_sparse == list->tail) {
		flow->deficit_bytes = quantum;
		tb_flow_insert_sparse(table, list, flow);
	} else if (flow->deficit_bytes > quantum / 4 || (rounds > 1 && saved > 0)) {
		if (rounds)
			flow->deficit_bytes = saved < quantum ? saved : quantum;
		tb_flow_insert_sparse(table, list, flow);
	} else {
		flow->deficit_bytes = (rounds > 1 ? saved : flow->deficit_bytes) + quantum;
		flow->round++;
		tb_flow_append(table, list, flow);
	}
}

static inline void tb_flow_note_length(const struct tb_flow_table *table, struct tb_flow_set *set,
				       const struct tb_flow *flow)
{
	if (flow->queued_bytes > set->longest_bytes) {
		set->longest = tb_flow_index(table, flow);
		set->longest_bytes = flow->queued_bytes;
	}
}

/* Counts a packet that joins the flow. */
TB_INLINE void tb_flow_add(struct tb_flow_table *table, struct tb_flow_set *set, struct tb_flow *flow, uint32_t bytes,
			   uint32_t now, uint32_t quantum_bytes)
{
	if (!flow->queued_bytes)
		tb_flow_start(table, set, flow, now, quantum_bytes);
	flow->seen = now;
	flow->queued_bytes += bytes;
	if (flow->group == TB_FLOWS_NEW)
		set->new_bytes += bytes;
	tb_flow_note_length(table, set, flow);
}

/* Counts packets that leave the flow, sent or dropped. Only a flow at the head of its list may be emptied. */
TB_INLINE void tb_flow_remove(const struct tb_flow_table *table, struct tb_flow_set *set, struct tb_flow *flow,
			      uint32_t bytes)
{
	flow->queued_bytes -= bytes;
	if (flow->group == TB_FLOWS_NEW)
		set->new_bytes -= bytes;
	if (&table->flows[set->longest] == flow)
		set->longest_bytes = flow->queued_bytes;
	if (!flow->queued_bytes)
		tb_flow_unlink(&set->lists[flow->group], flow);
}

/* Sends the flow at the head of its list to the back, with a new quantum. */
void tb_flow_rotate(struct tb_flow_table *table, struct tb_flow_set *set, struct tb_flow *flow, uint32_t quantum_bytes);

/* The flow to serve next. The set must not be empty. */
TB_INLINE struct tb_flow *tb_flow_next(struct tb_flow_table *table, struct tb_flow_set *set, uint32_t quantum_bytes)
{
	for (;;) {
		uint32_t index = set->lists[TB_FLOWS_ESTABLISHED].head;

		if (set->lists[TB_FLOWS_NEW].head && (!index || set->new_ahead_bytes < quantum_bytes))
			index = set->lists[TB_FLOWS_NEW].head;

		struct tb_flow *flow = &table->flows[index];

		if (__builtin_expect(flow->deficit_bytes > 0, 1))
			return flow;
		tb_flow_rotate(table, set, flow, quantum_bytes);
	}
}

/* Whether the flow, which tb_flow_next() gave, is a new one that has had to queue behind the others. */
static inline bool tb_flow_is_in_crowd(const struct tb_flow_set *set, const struct tb_flow *flow)
{
	return flow->group == TB_FLOWS_NEW && !set->lists[TB_FLOWS_NEW].last_sparse;
}

/* Charges and removes what the flow, which tb_flow_next() gave, has sent. */
TB_INLINE void tb_flow_serve(const struct tb_flow_table *table, struct tb_flow_set *set, struct tb_flow *flow,
			     uint32_t bytes)
{
	flow->deficit_bytes -= (int32_t)bytes;
	if (__builtin_expect(flow->group == TB_FLOWS_NEW, 0)) {
		set->new_sparse_count -= set->new_sparse_count && tb_flow_is_in_crowd(set, flow);
		set->new_ahead_bytes += set->lists[TB_FLOWS_ESTABLISHED].head ? bytes : 0;
	} else {
		set->new_ahead_bytes = (uint32_t)tb_less(set->new_ahead_bytes, bytes);
		if (!set->lists[TB_FLOWS_ESTABLISHED].last_sparse)
			set->round = flow->round;
	}
	tb_flow_remove(table, set, flow, bytes);
}

/* The flow whose packet leaves the class next. */
TB_INLINE struct tb_place tb_flow_next_place(struct tb_flow_table *table, struct tb_flow_set *set,
					     uint32_t quantum_bytes)
{
	struct tb_place place = { set, tb_flow_next(table, set, quantum_bytes), NULL };

	if (__builtin_expect(tb_flow_is_host(place.flow), 0)) {
		place.host = place.flow;
		place.set = tb_host_flows(table, place.host);
		place.flow = tb_flow_next(table, place.set, quantum_bytes);
	}
	return place;
}

/* The arrival of the packet that has waited longest, as far as the flows next in line show it. */
uint64_t tb_flow_oldest_ns(const struct tb_flow_table *table, const struct tb_entry_pool *pool,
			   const struct tb_flow_set *set, uint64_t time_ns);

/* Moves all the set's packets to the end of a queue, each flow's in order, and leaves the set empty. */
void tb_flow_merge(struct tb_flow_table *table, struct tb_entry_pool *pool, struct tb_flow_set *set,
		   struct tb_list *queue);
