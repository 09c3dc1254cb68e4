/*
 * Where a node with work waits. Above its ceiling, it waits for a timer. Within its reservation, it stands in one of
 * the link's due queues, whatever its depth. Otherwise it waits in its parent: in the heap if it is urgent, and in the
 * list of borrowers if not, with a timer for when its reservation comes due again.
 *
 * An empty node is in none of these, so skipping it costs nothing. One that runs out of work or of time while it is not
 * first in line stays where it is, and is put right when its turn comes.
 */
#pragma once

#include "dataplane/engine/prefetch.h"
#include "dataplane/engine/urgent.h"

/*
 * Guaranteed children use up their parent's reservation, so the parent's timer nearly always fires in vain. Where they
 * can use all of it, it fires no more often than this. The parent makes the time up if they turn out not to.
 */
#define TB_COVERED_RECHECK_NS 4000000

TB_INLINE void tb_due_push(struct tb_engine *engine, struct tb_node *node, uint32_t index)
{
	struct tb_due_queue *due = &engine->due[node->flags & TB_NODE_EXPIRES ? TB_DUE_PROMISED : TB_DUE_OTHER];

	if (node->flags & TB_NODE_IN_DUE)
		return;
	node->flags |= TB_NODE_IN_DUE;
	due->indices[due->tail++ & engine->due_mask] = index;
	engine->due_count++;
}

/* Some node must be due. */
TB_INLINE uint32_t tb_due_pop(struct tb_engine *engine)
{
	struct tb_due_queue *due =
		engine->due + (engine->due[TB_DUE_PROMISED].head == engine->due[TB_DUE_PROMISED].tail);

	if (engine->is_large && !due->prefetched_count--) {
		tb_prefetch_due(engine, due);
		due->prefetched_count--;
	}

	const uint32_t index = due->indices[due->head++ & engine->due_mask];

	/* Starting afresh keeps the queue in few cache lines. */
	if (due->head == due->tail)
		due->head = due->tail = 0;
	engine->due_count--;
	engine->nodes[index].flags &= ~TB_NODE_IN_DUE;
	return index;
}

/* Returns true if the parent had no borrower before. */
TB_INLINE bool tb_borrowers_join(struct tb_engine *engine, struct tb_node *node, uint32_t index)
{
	struct tb_node *parent = &engine->nodes[node->parent];
	const bool is_first = !parent->borrowers.head;

	if (node->flags & TB_NODE_IN_BORROWERS)
		return false;
	node->flags |= TB_NODE_IN_BORROWERS;
	node->next_borrower = 0;
	*(is_first ? &parent->borrowers.head : &engine->nodes[parent->borrowers.tail].next_borrower) = index;
	parent->borrowers.tail = index;
	parent->work++;
	return is_first;
}

/* The node must be at the head. */
TB_INLINE void tb_borrowers_leave(struct tb_engine *engine, struct tb_node *node)
{
	struct tb_node *parent = &engine->nodes[node->parent];

	parent->borrowers.head = node->next_borrower;
	parent->work--;
	node->flags &= ~TB_NODE_IN_BORROWERS;
}

static inline bool tb_node_has_urgent(const struct tb_node *node)
{
	return node->flags & TB_NODE_PARENT ? node->most_urgent : node->work && (node->flags & TB_NODE_URGENT);
}

static inline bool tb_node_has_bulk(const struct tb_node *node)
{
	return node->flags & TB_NODE_PARENT ? node->borrowers.head : node->work && !(node->flags & TB_NODE_URGENT);
}

/* An idle node saves up no burst. */
static inline void tb_node_end_idleness(struct tb_node *node, uint64_t time_ns)
{
	tb_clock_raise(&node->paced, time_ns);
	tb_clock_raise(&node->guaranteed, time_ns);
}

/* For a node that may send. Returns true if the parent has thereby gained work, or more urgent work. */
bool tb_schedule_join_parent(struct tb_engine *engine, uint32_t index, uint64_t time_ns);

/* Puts a node that has work where its clocks say. Returns true if its parent must then be placed too. */
TB_INLINE bool tb_schedule_place(struct tb_engine *engine, struct tb_node *node, uint32_t index, uint64_t time_ns)
{
	if (node->paced.ns > time_ns) {
		tb_wheel_set(&engine->wheel, index, node->paced.ns);
		return false;
	}
	if (tb_node_is_due(node, time_ns)) {
		tb_due_push(engine, node, index);
		/* A parent's urgent children must not have to wait behind the reservations of others. */
		if (!(node->flags & TB_NODE_PARENT))
			return false;
	} else if (node->guaranteed_cost_q20) {
		tb_wheel_set(&engine->wheel, index,
			     node->flags & TB_NODE_COVERED
				     ? tb_max(node->guaranteed.ns, time_ns + TB_COVERED_RECHECK_NS)
				     : node->guaranteed.ns);
	}
	if ((node->flags & (TB_NODE_PARENT | TB_NODE_URGENT | TB_NODE_IN_BORROWERS)) == TB_NODE_IN_BORROWERS)
		return false;
	return tb_schedule_join_parent(engine, index, time_ns);
}

/* Places the node's parent, and each further ancestor for which that matters. */
void tb_schedule_wake_ancestors(struct tb_engine *engine, const struct tb_node *node, uint64_t time_ns);

TB_INLINE void tb_schedule_wake(struct tb_engine *engine, struct tb_node *node, uint32_t index, uint64_t time_ns)
{
	if (tb_schedule_place(engine, node, index, time_ns))
		tb_schedule_wake_ancestors(engine, node, time_ns);
}

/* Takes a node out of its parent, from wherever it stands there, and stops its timer. */
void tb_schedule_detach(struct tb_engine *engine, uint32_t index);
