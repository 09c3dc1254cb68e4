/*
 * The table of flows that all classes of a link draw on. Flows that collide in it are chained, so two never share a
 * queue. An entry outlives its packets until another flow needs it, so a flow that runs empty for a moment keeps its
 * age and its CoDel state. The table has more entries than waiting packets can occupy, and so is never full.
 *
 * Under `flows = hosts` a host has an entry too. It is scheduled like a flow, and holds a set of flows, not a queue.
 */
#pragma once

#include <stddef.h>

#include "dataplane/engine/codel.h"
#include "dataplane/engine/queue.h"

#define TB_OWNER_HOST 0x80000000U /* in `owner`, marks a host's entry */

/* A flow that has sent for this long is established: longer than the few round trips that a short transfer takes. */
#define TB_FLOW_MATURE (100000000 >> TB_CODEL_SHIFT)
/* After a pause of this length a flow is new again. Calls, games and running TCP send more often. */
#define TB_FLOW_PAUSE (250000000 >> TB_CODEL_SHIFT)

struct tb_flow {
	uint32_t owner, hash; /* with `host`, the key: the leaf's node, and the hash of the flow or the host */
	uint32_t chain;
	uint32_t next;
	struct tb_list queue;
	uint32_t queued_bytes; /* 0: the flow is idle, and in no list */
	int32_t deficit_bytes;
	struct tb_codel codel;
	uint32_t born, seen; /* its first and its last arrival, in CoDel's units */
	uint16_t round;      /* the one that its deficit belongs to */
	uint16_t host;
	uint8_t group; /* enum tb_flow_group */
} __attribute__((aligned(64)));

struct tb_flow_table {
	struct tb_flow *flows;          /* entry 0 is none, then mask + 1 hashed entries, then the spare ones */
	struct tb_flow_set *host_flows; /* by the index of a host's entry */
	uint32_t mask;
	uint32_t touched, last; /* the last entry that has been used, and the last there is */
	uint32_t hand;          /* where the search for an idle spare entry stands */
};

/* A packet keeps at most two entries busy, its flow's and its host's, so a third of the spare ones are always idle. */
static inline uint32_t tb_flow_spare_entries(uint32_t max_packets)
{
	return 3 * max_packets + 3;
}

static inline uint32_t tb_host_key(const struct tb_arrival *arrival)
{
	return arrival->host_hash * 0x85ebca6bU;
}

static inline struct tb_flow *tb_flow_home(const struct tb_flow_table *table, uint32_t owner, uint32_t hash)
{
	return &table->flows[1 + ((hash + owner * 0x9e3779b1U) & table->mask)];
}

static inline uint32_t tb_flow_index(const struct tb_flow_table *table, const struct tb_flow *flow)
{
	return (uint32_t)(flow - table->flows);
}

TB_INLINE struct tb_flow *tb_flow_find(const struct tb_flow_table *table, uint32_t owner, uint32_t hash, uint16_t host)
{
	struct tb_flow *flow = tb_flow_home(table, owner, hash);

	while (flow->owner != owner || flow->hash != hash || flow->host != host) {
		if (!flow->chain)
			return NULL;
		flow = &table->flows[flow->chain];
	}
	return flow;
}

static inline bool tb_flow_is_mature(const struct tb_flow *flow)
{
	return flow->seen - flow->born >= TB_FLOW_MATURE;
}

/* An entry for a flow that has none. It may take the place of any idle one. */
struct tb_flow *tb_flow_allocate(struct tb_flow_table *table, uint32_t owner, uint32_t hash, uint16_t host,
				 uint32_t now);
