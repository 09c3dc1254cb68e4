/*
 * Flow isolation. All classes draw on one table, in which a flow has an entry only while it has a turn, so flows
 * never share a queue and an idle class holds none. A class polls its sparse flows before its bulk flows, as in
 * RFC 8290: a flow is sparse until it has sent one full frame's worth.
 *
 * An entry in the hashed part of the table outlives its turn until another flow needs it, so a flow that runs empty
 * for a moment keeps its congestion state. Flows that collide chain on from it, in spare entries.
 */
#pragma once

#include <stddef.h>

#include "dataplane/engine/pace.h"
#include "dataplane/engine/queue.h"
#include "dataplane/engine/standing.h"

#define TB_HOST_SLOTS 65536
#define TB_HOST_MAX_WEIGHT 256 /* a host with more flows than this gains by them */

struct tb_flow {
	uint32_t owner, hash;
	uint32_t chain;
	uint32_t next_turn;
	struct tb_list queue;
	uint32_t queued_bytes;
	int32_t credit_bytes;
	struct tb_standing standing;
	uint16_t host;
	bool has_turn;
	bool is_counted; /* among its host's flows */
} __attribute__((aligned(64)));

struct tb_flow_table {
	struct tb_flow *flows; /* entry 0 is none, then mask + 1 hashed entries, then the spare ones */
	uint32_t *host_flows;  /* how many flows have a turn, for each hash of class and host */
	uint32_t mask;
	uint32_t free_head, touched, last;
};

/* One class's flows. */
struct tb_flow_turns {
	struct tb_list sparse, bulk;
	uint32_t fattest; /* had the most bytes queued when it was last compared */
};

static inline struct tb_flow *tb_flow_home(const struct tb_flow_table *table, uint32_t owner, uint32_t hash)
{
	return &table->flows[1 + ((hash + owner * 0x9e3779b1U) & table->mask)];
}

static inline struct tb_flow *tb_flow_find(const struct tb_flow_table *table, uint32_t owner, uint32_t hash)
{
	for (struct tb_flow *flow = tb_flow_home(table, owner, hash); flow != table->flows;
	     flow = &table->flows[flow->chain])
		if (flow->owner == owner && flow->hash == hash)
			return flow;
	return NULL;
}

static inline void tb_flow_append(struct tb_flow_table *table, struct tb_list *list, uint32_t index)
{
	table->flows[index].next_turn = 0;
	if (list->head)
		table->flows[list->tail].next_turn = index;
	else
		list->head = index;
	list->tail = index;
}

static inline uint32_t tb_flow_take_first(struct tb_flow_table *table, struct tb_list *list)
{
	const uint32_t index = list->head;

	list->head = table->flows[index].next_turn;
	return index;
}

/* An entry for a flow that has none, or NULL if the table is full. */
struct tb_flow *tb_flow_allocate(struct tb_flow_table *table, uint32_t owner, uint32_t hash);
void tb_flow_free_spare(struct tb_flow_table *table, uint32_t index);

/* Gives a flow without a turn a sparse one. `flow` is what tb_flow_find() gave. Returns NULL if the table is full. */
TB_INLINE struct tb_flow *tb_flow_start(struct tb_flow_table *table, struct tb_flow_turns *turns, struct tb_flow *flow,
					uint32_t owner, const struct tb_arrival *arrival, uint32_t quantum_bytes,
					bool by_host)
{
	if (!flow)
		flow = tb_flow_allocate(table, owner, arrival->flow_hash);
	if (!flow)
		return NULL;
	flow->has_turn = true;
	flow->credit_bytes = (int32_t)quantum_bytes;
	flow->is_counted = by_host;
	if (by_host) {
		flow->host = (uint16_t)(arrival->host_hash + owner * 40503U);
		table->host_flows[flow->host]++;
	}
	tb_flow_append(table, &turns->sparse, (uint32_t)(flow - table->flows));
	return flow;
}

TB_INLINE void tb_flow_end_turn(struct tb_flow_table *table, struct tb_flow_turns *turns, uint32_t index)
{
	struct tb_flow *flow = &table->flows[index];

	flow->has_turn = false;
	if (flow->is_counted)
		table->host_flows[flow->host]--;
	if (turns->fattest == index)
		turns->fattest = 0;
	if (index > table->mask + 1)
		tb_flow_free_spare(table, index);
}

/* The flow to serve next. The class must have a packet. */
TB_INLINE struct tb_flow *tb_flow_next(struct tb_flow_table *table, struct tb_flow_turns *turns, uint32_t quantum_bytes)
{
	for (;;) {
		struct tb_list *list = turns->sparse.head ? &turns->sparse : &turns->bulk;
		struct tb_flow *flow = &table->flows[list->head];

		if (flow->credit_bytes > 0 && flow->queue.head)
			return flow;

		const uint32_t index = tb_flow_take_first(table, list);

		/* An emptied sparse flow passes through the bulk list, or a paced sender would always stay sparse. */
		if (flow->credit_bytes <= 0)
			flow->credit_bytes += (int32_t)quantum_bytes;
		else if (list == &turns->bulk || !turns->bulk.head) {
			tb_flow_end_turn(table, turns, index);
			continue;
		}
		tb_flow_append(table, &turns->bulk, index);
	}
}

/* Ends every turn, once the class has no packet left. */
void tb_flow_end_all(struct tb_flow_table *table, struct tb_flow_turns *turns);

/* Between hosts, a byte costs a flow as many bytes of credit as its host has flows. */
static inline void tb_flow_charge(const struct tb_flow_table *table, struct tb_flow *flow, uint32_t bytes)
{
	const uint32_t weight = flow->is_counted ? table->host_flows[flow->host] : 1;

	flow->credit_bytes -= (int32_t)(bytes * (weight < TB_HOST_MAX_WEIGHT ? weight : TB_HOST_MAX_WEIGHT));
}
