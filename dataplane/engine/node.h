/*
 * Classes form a tree of nodes under the link, which is node 0; class n is node n + 1. A leaf holds packets, and a
 * parent holds the nodes below it that want to send.
 *
 * A node has two clocks. `paced` runs at its service rate, and says when it may send at all. `guaranteed` runs at its
 * reservation, and says when it may send without borrowing.
 */
#pragma once

#include "dataplane/engine/flows.h"

enum tb_node_flag {
	TB_NODE_IN_DUE = 1 << 0,       /* stands in one of the link's due queues */
	TB_NODE_IN_URGENT = 1 << 1,    /* in its parent's heap of urgent children */
	TB_NODE_IN_BORROWERS = 1 << 2, /* in its parent's list of borrowers */
	TB_NODE_PARENT = 1 << 3,
	TB_NODE_URGENT = 1 << 4,  /* a leaf that joins the heap, not the list */
	TB_NODE_EXPIRES = 1 << 5, /* a leaf whose packets have an expiry */
	TB_NODE_RAMPED = 1 << 6,  /* the service rate depends on the backlog */
	TB_NODE_ISOLATES = 1 << 7,
	TB_NODE_BY_HOST = 1 << 8,
	TB_NODE_ECN = 1 << 9,
	TB_NODE_ACCESS_IN_PACKETS = 1 << 10,
	TB_NODE_LIMIT_IN_PACKETS = 1 << 11,
	TB_NODE_TAIL_DROP = 1 << 12,     /* the access interval drops nothing below the limit */
	TB_NODE_HOLDS_CLASSIC = 1 << 13, /* a packet that is not L4S has joined the FIFO since it was last empty */
	TB_NODE_COVERED = 1 << 14,       /* a parent that reserves no more than its children do */
	TB_NODE_OVERBOOKED = 1 << 15,    /* a parent whose children reserve more than its rate */
	TB_NODE_DEFERS = 1 << 16, /* an arrival of this burst waits for the last pass, so the next ones must too */
	TB_NODE_DRAIN = 1 << 17,  /* the hidden leaf that sends what removed classes left behind */
};

struct tb_node {
	/* The first cache line is all that a packet touches if it leaves at once, and all it needs of an ancestor. */
	struct tb_clock paced;
	uint32_t flags;
	uint64_t cost_q20; /* of the service rate now */
	struct tb_clock guaranteed;
	uint32_t parent;
	uint64_t guaranteed_cost_q20; /* 0: nothing is reserved */
	uint32_t work;                /* a leaf's waiting packets; the places taken in a parent's heap and list */
	union {
		struct { /* of a leaf */
			uint32_t queued_bytes;
			uint32_t admit_below; /* no arrival is dropped below this backlog, in the limit's unit */
			uint32_t calm_ns;     /* a shorter wait is not late, not expired, and below CoDel's notice */
		};
		struct { /* of a parent */
			struct tb_list borrowers;
			uint32_t most_urgent; /* the root of the heap */
		};
	};

	/* The second holds a leaf's packets. A FIFO uses only `queue` and the flow set's CoDel. */
	struct tb_list queue;
	struct tb_flow_set flows;

	/* The third is for borrowing, and for settings that few packets meet. */
	uint32_t next_borrower;
	int32_t used_bytes; /* of its quantum, less what the last visit left over */
	union {
		struct { /* of a leaf */
			uint64_t low_speed_q40;
			uint64_t slope_q56; /* (high - low) / limit */
			uint64_t deadline_ns;
			uint32_t expiry_us;
			uint32_t target; /* CoDel's, in its units; 0: none */
			uint32_t limit;
			uint32_t access_low, access_width;
			uint32_t serving_bytes; /* kept only under a ramp */
			uint32_t control_free;  /* the clock of its control frames' allowance, in CoDel's units */
		};
		struct {                             /* of a parent */
			uint64_t children_speed_q40; /* the sum of what they reserve */
			float stretch;               /* if overbooked: their reservations are divided by this */
			int32_t bulk_credit;         /* see tb_bulk_earn() */
		};
	};
} __attribute__((aligned(64)));

_Static_assert(offsetof(struct tb_node, queue) == 64 && offsetof(struct tb_node, next_borrower) == 128 &&
		       sizeof(struct tb_node) == 192,
	       "a node is three cache lines");

/* A ramp's speed = low + (high - low) x / limit, for the backlog x. Returns its cost. */
static inline uint64_t tb_ramp_cost_q20(const struct tb_node *leaf, uint64_t backlog)
{
	return tb_cost_of_speed(tb_max(leaf->low_speed_q40 + (tb_min(backlog, leaf->limit) * leaf->slope_q56 >> 16),
				       tb_speed_q40(TB_MIN_RATE_BPS)));
}

/* The backlog counts the packet in service. */
TB_INLINE void tb_ramp_follow_backlog(struct tb_node *leaf)
{
	leaf->cost_q20 = tb_ramp_cost_q20(leaf, leaf->flags & TB_NODE_LIMIT_IN_PACKETS
							? leaf->work + 1
							: leaf->queued_bytes + leaf->serving_bytes);
}

static inline uint64_t tb_leaf_ceil_cost_q20(const struct tb_node *leaf)
{
	return leaf->flags & TB_NODE_RAMPED ? tb_ramp_cost_q20(leaf, leaf->limit) : leaf->cost_q20;
}

/*
 * Isolation gains a packet nothing while the backlog is within a frame, or within what the reservation sends in this
 * time. Most queues are that shallow, and stay a FIFO that needs no flow table.
 */
#define TB_SHALLOW_NS 250000

/* Whether a packet of these bytes joins an isolating leaf's FIFO. Near the limit it does not, so that drops are fair.
 */
TB_INLINE bool tb_leaf_is_shallow(const struct tb_node *leaf, uint32_t full_bytes, uint32_t bytes)
{
	const uint32_t queued_bytes = leaf->queued_bytes + bytes;

	return tb_flow_set_is_empty(&leaf->flows) &&
	       (leaf->flags & TB_NODE_LIMIT_IN_PACKETS ? leaf->work : leaf->queued_bytes) <= leaf->admit_below / 2 &&
	       (queued_bytes <= full_bytes ||
		(leaf->guaranteed_cost_q20 &&
		 tb_duration_ns(queued_bytes, leaf->guaranteed_cost_q20) <= TB_SHALLOW_NS));
}

static inline bool tb_leaf_has_expired(const struct tb_node *leaf, uint64_t wait_ns)
{
	return (leaf->flags & TB_NODE_EXPIRES) && wait_ns > leaf->expiry_us * 1000ULL;
}

static inline bool tb_node_is_idle(const struct tb_node *node, uint64_t horizon_ns)
{
	return !node->work && node->paced.ns <= horizon_ns;
}

static inline bool tb_node_may_send(const struct tb_node *node, uint64_t time_ns)
{
	return node->work && node->paced.ns <= time_ns;
}

static inline bool tb_node_is_due(const struct tb_node *node, uint64_t time_ns)
{
	return node->guaranteed_cost_q20 && node->guaranteed.ns <= time_ns;
}

TB_INLINE bool tb_ancestors_are_idle(const struct tb_node *nodes, const struct tb_node *node, uint64_t horizon_ns)
{
	for (uint32_t index = node->parent; index; index = nodes[index].parent)
		if (!tb_node_is_idle(&nodes[index], horizon_ns))
			return false;
	return true;
}

static inline void tb_node_set_flag(struct tb_node *node, enum tb_node_flag flag, bool is_set)
{
	node->flags = is_set ? node->flags | flag : node->flags & ~flag;
}
