/* The engine's running state, for its own files only. */
#pragma once

#include "dataplane/engine/link.h"
#include "dataplane/engine/node.h"
#include "dataplane/engine/wheel.h"

/* How far the schedule may fall behind the clock and still be made up, as after a worker was preempted. */
#define TB_MAX_LAG_NS 100000000

/* Nodes that are within their reservation and have something to send, first come first served. */
struct tb_due_queue {
	uint32_t *indices;
	uint32_t head, tail;       /* both run on, and are masked on use */
	uint32_t prefetched_count; /* of the nodes from the head on */
};

/* Leaves with an expiry have a due queue of their own, which goes first. */
enum {
	TB_DUE_PROMISED,
	TB_DUE_OTHER,
	TB_DUE_QUEUES
};

/* The nodes whose timers have fired, and that have yet to be served or placed. */
struct tb_fired {
	uint32_t next, count;
	uint32_t indices[TB_BURST];
};

struct tb_engine {
	struct tb_node *nodes;
	struct tb_urgency *urgencies; /* by node; touched only for urgent leaves and their ancestors */
	struct tb_counter_table counters;
	uint64_t time_ns;    /* how far the schedule has been played; it trails the clock while the engine catches up */
	uint64_t resumed_ns; /* when the port last ended a stall; no time from before it is made up */
	uint32_t lead_ns;
	uint32_t overbooked_count; /* of the link and its parents */
	bool is_stalled;
	bool is_large;    /* has more classes than stay in the nearest cache, so that prefetching pays */
	bool has_parents; /* one of them is a parent */
	uint32_t due_count, due_mask;
	struct tb_due_queue due[TB_DUE_QUEUES];
	struct tb_link link;
	struct tb_entry_pool pool;
	struct tb_flow_table flows;
	uint64_t random;
	uint32_t max_packets;
	uint32_t drain; /* the index of the drain, which follows the last possible class */
	size_t mapped_bytes;
	int32_t *rooms; /* by node, like the next two; touched only on a shared link */
	struct tb_share_tally *tallies;
	struct tb_share *shares;
	bool was_urgent; /* the last run, on a shared link */
	struct tb_fired fired;
	struct tb_wheel wheel;
};

static inline uint32_t tb_node_index(const struct tb_engine *engine, const struct tb_node *node)
{
	return (uint32_t)(node - engine->nodes);
}

/* Nobody waits for the link, and it is free by the horizon. */
static inline bool tb_engine_is_idle(const struct tb_engine *engine, uint64_t horizon_ns)
{
	return !(engine->nodes[0].work | engine->due_count) && tb_link_is_free(&engine->link, horizon_ns);
}
