/*
 * The polling rings. Each parent keeps two lists of children: those within their reservation, and those that would
 * borrow. Empty classes are in neither, so skipping them costs nothing. A node that runs out of work or of time while
 * it is not at the head stays where it is, and is put right when its turn comes.
 */
#pragma once

#include "dataplane/engine/state.h"

static inline void tb_ring_join(struct tb_engine *engine, struct tb_node *node, uint32_t index, enum tb_ring ring)
{
	struct tb_node *parent = &engine->nodes[node->parent];
	struct tb_list *list = &parent->rings[ring];

	if (node->flags & (1U << ring))
		return;
	node->flags |= 1U << ring;
	node->next_in_ring[ring] = 0;
	if (list->head)
		engine->nodes[list->tail].next_in_ring[ring] = index;
	else
		list->head = index;
	list->tail = index;
	parent->work++;
}

/* The node must be at the head. */
static inline void tb_ring_leave(struct tb_engine *engine, struct tb_node *node, enum tb_ring ring)
{
	struct tb_node *parent = &engine->nodes[node->parent];

	parent->rings[ring].head = node->next_in_ring[ring];
	parent->work--;
	node->flags &= ~(1U << ring);
}

static inline bool tb_ring_admits(const struct tb_node *node, enum tb_ring ring, uint64_t time_ns)
{
	return node->work && node->paced.ns <= time_ns &&
	       (ring == TB_RING_BORROWING || (node->guaranteed_cost_q20 && node->guaranteed.ns <= time_ns));
}

/* Puts a node that has work where its clocks say, and sets its timer for when they say otherwise. */
TB_INLINE void tb_ring_place(struct tb_engine *engine, struct tb_node *node, uint32_t index, uint64_t time_ns)
{
	if (node->paced.ns > time_ns) {
		tb_wheel_set(&engine->wheel, index, node->paced.ns);
	} else if (tb_ring_admits(node, TB_RING_RESERVED, time_ns)) {
		tb_ring_join(engine, node, index, TB_RING_RESERVED);
	} else {
		tb_ring_join(engine, node, index, TB_RING_BORROWING);
		if (node->guaranteed_cost_q20)
			tb_wheel_set(&engine->wheel, index, node->guaranteed.ns);
	}
}

/* An idle node saves up no burst. */
static inline void tb_node_end_idleness(struct tb_node *node, uint64_t time_ns)
{
	tb_clock_raise(&node->paced, time_ns);
	tb_clock_raise(&node->guaranteed, time_ns);
}

/* Places a node that has work, and each ancestor that thereby gets some. */
static inline void tb_ring_wake(struct tb_engine *engine, uint32_t index, uint64_t time_ns)
{
	for (;;) {
		struct tb_node *node = &engine->nodes[index];
		struct tb_node *parent = &engine->nodes[node->parent];
		const bool had_work = parent->work;

		tb_ring_place(engine, node, index, time_ns);
		index = node->parent;
		if (!index || had_work || !parent->work)
			return;
		tb_node_end_idleness(parent, time_ns);
	}
}
