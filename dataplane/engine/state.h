/*
 * The engine's running state, for its own files only.
 *
 * Classes form a tree of nodes under the link, which is node 0; class n is node n + 1. A node has two clocks: `paced`
 * runs at its service rate and says when it may send at all, and `guaranteed` runs at its reservation and says when it
 * may send without borrowing. A node that has work is in one or both of its parent's rings, or waits on the wheel.
 */
#pragma once

#include "dataplane/engine/flows.h"
#include "dataplane/engine/wheel.h"

/* How far the schedule may fall behind the clock and still be made up, as after a worker was preempted. */
#define TB_MAX_LAG_NS 100000000
/* On a real clock, a waiting class may run this many leads ahead of its rate, to send small packets together. */
#define TB_RUN_LEADS 6

enum tb_ring {
	TB_RING_RESERVED, /* polled first */
	TB_RING_BORROWING,
	TB_RINGS,
};

enum tb_node_flag {
	TB_NODE_IN_RESERVED = 1 << TB_RING_RESERVED,
	TB_NODE_IN_BORROWING = 1 << TB_RING_BORROWING,
	TB_NODE_PARENT = 1 << 2,
	TB_NODE_RAMPED = 1 << 3, /* the service rate depends on the backlog */
	TB_NODE_ISOLATES = 1 << 4,
	TB_NODE_BY_HOST = 1 << 5,
	TB_NODE_ECN = 1 << 6,
	TB_NODE_ACCESS_IN_PACKETS = 1 << 7,
	TB_NODE_LIMIT_IN_PACKETS = 1 << 8,
	TB_NODE_HOLDS_CLASSIC = 1 << 9, /* a packet that is not L4S has joined the FIFO since it was last empty */
};

struct tb_node {
	/* The first line is all that a packet touches if it leaves at once. */
	struct tb_clock paced;
	uint32_t flags;
	uint64_t cost_q20; /* of the service rate now */
	uint64_t speed_q40;
	uint32_t parent;
	uint32_t work; /* a leaf's waiting packets; the places taken in a parent's rings */
	uint32_t queued_bytes;
	uint32_t serving_bytes;
	uint32_t limit;
	uint32_t free_below; /* a backlog, in the limit's unit, below which the access interval drops nothing */
	struct tb_list queue;

	/* The second serves a packet that waits. */
	struct tb_clock guaranteed;
	uint32_t target;              /* of the standing queue, in the units of standing.h; 0: none */
	uint64_t guaranteed_cost_q20; /* 0: nothing is reserved */
	uint32_t next_in_ring[TB_RINGS];
	int32_t visit_bytes[TB_RINGS]; /* sent in this visit, less what the last one left over */
	uint64_t deadline_ns;
	struct tb_standing standing;
	uint32_t access_width;

	/* The third is for ramps, flows, parents and the access interval. */
	uint64_t low_speed_q40;
	uint64_t slope_q56; /* (high - low) / limit */
	struct tb_list rings[TB_RINGS];
	struct tb_flow_turns turns;
	uint32_t access_low;
} __attribute__((aligned(64)));

_Static_assert(offsetof(struct tb_node, guaranteed) == 64 && offsetof(struct tb_node, low_speed_q40) == 128 &&
		       sizeof(struct tb_node) == 192,
	       "a node is three cache lines");

struct tb_link {
	struct tb_link_spec spec;
	struct tb_clock clock;
	uint64_t cost_q20;
	uint64_t speed_q40;
	uint64_t open_ns;    /* nothing is borrowed before this: other engines have the link, or the port is stalled */
	uint32_t full_bytes; /* a full frame on the wire */
	uint32_t turn_bytes;
	uint32_t run_bytes; /* the most in one run: a full frame, or what the link sends in the lead */
	struct tb_shared_link *shared;
	uint64_t unpaid_q20; /* time on the link that the other engines have not been told of */
	uint64_t grain_q20;
	struct tb_clock control_clock; /* the allowance of control frames */
	uint64_t control_cost_q20;
};

/* The nodes whose timers have fired, and that have yet to be served or placed. */
struct tb_due {
	uint32_t next, count;
	uint32_t indices[TB_BURST];
};

struct tb_engine {
	struct tb_node *nodes;
	struct tb_counter_table counters;
	uint64_t time_ns; /* how far the schedule has been played; it trails the clock while the engine catches up */
	uint32_t lead_ns;
	bool is_stalled;
	bool is_large;    /* has more classes than stay in the nearest cache, so that prefetching pays */
	bool has_flows;   /* one of them isolates flows */
	bool has_parents; /* one of them is a parent */
	bool is_dropping; /* dropped some of the last arrivals */
	struct tb_link link;
	struct tb_entry_pool pool;
	struct tb_flow_table flows;
	uint64_t random;
	uint32_t max_packets;
	size_t mapped_bytes;
	struct tb_due due;
	struct tb_wheel wheel;
};

static inline uint32_t tb_node_index(const struct tb_engine *engine, const struct tb_node *node)
{
	return (uint32_t)(node - engine->nodes);
}

/* speed = low + (high - low) x / limit, where x counts the packet in service. */
TB_INLINE void tb_node_follow_backlog(struct tb_node *node)
{
	const uint64_t backlog =
		node->flags & TB_NODE_LIMIT_IN_PACKETS ? node->work + 1 : node->queued_bytes + node->serving_bytes;
	const uint64_t speed_q40 = tb_max(node->low_speed_q40 + (tb_min(backlog, node->limit) * node->slope_q56 >> 16),
					  tb_speed_q40(TB_MIN_RATE_BPS));

	if (speed_q40 == node->speed_q40)
		return;
	node->speed_q40 = speed_q40;
	node->cost_q20 = tb_cost_of_speed(speed_q40);
}

static inline bool tb_node_is_idle(const struct tb_node *node, uint64_t horizon_ns)
{
	return !node->work && node->paced.ns <= horizon_ns;
}

TB_INLINE bool tb_ancestors_are_idle(const struct tb_node *nodes, const struct tb_node *node, uint64_t horizon_ns)
{
	for (uint32_t index = node->parent; index; index = nodes[index].parent)
		if (!tb_node_is_idle(&nodes[index], horizon_ns))
			return false;
	return true;
}

/* Nobody else wants an idle parent, so it borrows, and its reservation's clock is left alone. */
TB_INLINE void tb_ancestors_charge(struct tb_node *nodes, const struct tb_node *node, uint32_t bytes, uint64_t time_ns)
{
	for (uint32_t index = node->parent; index; index = nodes[index].parent) {
		tb_clock_raise(&nodes[index].paced, time_ns);
		tb_clock_advance(&nodes[index].paced, bytes, nodes[index].cost_q20);
	}
}

static inline bool tb_link_is_idle(const struct tb_engine *engine, uint64_t horizon_ns)
{
	return !engine->nodes[0].work && engine->link.clock.ns <= horizon_ns && engine->link.open_ns <= horizon_ns;
}

/* Tells the other engines of this one's time on a shared link, and learns of theirs. */
void tb_link_settle(struct tb_link *link);

TB_INLINE void tb_link_charge(struct tb_engine *engine, uint32_t bytes, uint64_t time_ns)
{
	struct tb_link *link = &engine->link;

	tb_clock_raise(&link->clock, time_ns);
	tb_clock_advance(&link->clock, bytes, link->cost_q20);
	if (__builtin_expect(!link->shared, 1))
		return;
	/* Engines borrow in turns, and one with more classes to serve takes a longer turn. */
	link->unpaid_q20 += bytes * link->cost_q20;
	if (link->unpaid_q20 >= link->grain_q20 * tb_min(tb_max(engine->nodes[0].work, 1), 32))
		tb_link_settle(link);
}
