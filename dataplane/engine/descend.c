#include "dataplane/engine/descend.h"

#include "dataplane/engine/charge.h"
#include "dataplane/engine/prefetch.h"
#include "dataplane/engine/run.h"
#include "dataplane/engine/schedule.h"
#include "dataplane/engine/share.h"

/* The nodes from below a parent down to a leaf. The first `urgent_depth` came from heaps, and the rest from lists. */
struct path {
	int depth, urgent_depth;
	uint32_t indices[TB_MAX_DEPTH];
};

/* Returns true if the top of the parent's heap belongs there. If not, puts it where it does. */
TB_INLINE bool check_most_urgent(struct tb_engine *engine, uint32_t index, uint64_t time_ns)
{
	struct tb_node *node = &engine->nodes[index];

	if (tb_node_has_urgent(node) && node->paced.ns <= time_ns &&
	    tb_urgent_key_ns(engine, index, time_ns) <= engine->urgencies[index].key_ns)
		return true;
	tb_urgent_leave(engine, index);
	if (tb_node_has_urgent(node) && node->paced.ns <= time_ns)
		tb_urgent_join(engine, index, time_ns);
	else if (node->work)
		tb_schedule_wake(engine, node, index, time_ns);
	return false;
}

/* Ends the visit to the first borrower. Returns true if it must be placed anew, not having gone to the back. */
TB_INLINE bool end_visit(struct tb_engine *engine, struct tb_node *node, uint32_t index, uint64_t time_ns)
{
	if (engine->is_large)
		tb_prefetch_borrowers(engine, node->next_borrower);
	tb_borrowers_leave(engine, node);
	if (!tb_node_has_bulk(node)) {
		/* Credit is lost, but debt is kept: a surcharge can make one run cost several quanta. */
		node->used_bytes = engine->link.shared && node->used_bytes > 0 ? node->used_bytes : 0;
	} else if (node->paced.ns <= time_ns) {
		tb_borrowers_join(engine, node, index);
		return false;
	}
	return node->work;
}

/* What a borrower may send in each round. */
static inline int32_t quantum_of(const struct tb_engine *engine)
{
	return (int32_t)engine->link.quantum_bytes;
}

/* Returns true if the first borrower may send. If not, moves the list on. */
TB_INLINE bool check_first_borrower(struct tb_engine *engine, uint32_t index, uint64_t time_ns)
{
	struct tb_node *node = &engine->nodes[index];

	if (tb_node_has_bulk(node) && node->paced.ns <= time_ns) {
		if (node->used_bytes < quantum_of(engine))
			return true;
		/* A jumbo frame can use up more than one quantum. */
		node->used_bytes -= quantum_of(engine);
	}
	if (end_visit(engine, node, index, time_ns))
		tb_schedule_wake(engine, node, index, time_ns);
	return false;
}

/* Follows the heaps down until a parent has none or owes its borrowers their share, and the lists from there on. */
TB_INLINE bool descend(struct tb_engine *engine, const struct tb_node *node, bool may_borrow, uint64_t time_ns,
		       struct path *path)
{
	int depth = 0;

	while ((node->flags & TB_NODE_PARENT) && node->most_urgent &&
	       !(may_borrow && node->borrowers.head && tb_bulk_is_owed(engine, node))) {
		const uint32_t index = node->most_urgent;

		if (!check_most_urgent(engine, index, time_ns))
			return false;
		path->indices[depth++] = index;
		node = &engine->nodes[index];
		may_borrow = true;
	}
	path->urgent_depth = depth;
	while (node->flags & TB_NODE_PARENT) {
		const uint32_t index = node->borrowers.head;

		if (!check_first_borrower(engine, index, time_ns))
			return false;
		path->indices[depth++] = index;
		node = &engine->nodes[index];
	}
	path->depth = depth;
	return true;
}

/* Deficit round robin: the visit ends when another such run would not fit in it, and the balance carries over. */
TB_INLINE bool charge_borrower(struct tb_engine *engine, struct tb_node *node, uint32_t index, uint32_t bytes,
			       uint64_t next_ns)
{
	if (__builtin_expect(!!engine->link.shared, 0))
		bytes += tb_share_surcharge_bytes(&engine->tallies[index], bytes);

	const bool is_over = node->used_bytes + 2 * (int32_t)bytes > quantum_of(engine);

	node->used_bytes += (int32_t)bytes - (is_over ? quantum_of(engine) : 0);
	return (is_over || !tb_node_has_bulk(node) || node->paced.ns > next_ns) &&
	       end_visit(engine, node, index, next_ns);
}

/* Charges each node of the path from the leaf up, and puts it where it belongs by the time the link is free again. */
TB_INLINE void ascend(struct tb_engine *engine, const struct path *path, uint32_t bytes, uint64_t time_ns)
{
	const uint64_t next_ns = engine->link.clock.ns;
	const bool is_urgent = path->depth == path->urgent_depth;
	bool must_place = false;

	for (int depth = path->depth; depth--;) {
		const uint32_t index = path->indices[depth];
		struct tb_node *node = &engine->nodes[index];

		if (is_urgent)
			tb_bulk_earn(engine, &engine->nodes[node->parent], bytes);
		else
			tb_bulk_spend(engine, &engine->nodes[node->parent], bytes);
		tb_charge_ceiling(engine, node, bytes, time_ns);
		if (depth >= path->urgent_depth) {
			must_place |= charge_borrower(engine, node, index, bytes, next_ns);
		} else {
			tb_urgent_leave(engine, index);
			must_place = !tb_node_has_urgent(node) || node->paced.ns > next_ns;
			if (!must_place)
				tb_urgent_join(engine, index, next_ns);
		}
		must_place = must_place && node->work && tb_schedule_place(engine, node, index, next_ns);
	}
	if (must_place)
		tb_schedule_wake_ancestors(engine, &engine->nodes[path->indices[0]], next_ns);
}

uint32_t tb_serve_below(struct tb_engine *engine, struct tb_node *parent, bool may_borrow, uint64_t time_ns,
			struct tb_departures *departures)
{
	struct path path;

	if (!descend(engine, parent, may_borrow, time_ns, &path) || !path.depth)
		return 0;

	const uint32_t index = path.indices[path.depth - 1];
	const uint32_t bytes = tb_run_send(engine, &engine->nodes[index], index, 0, time_ns, departures);

	if (!bytes)
		return 0;
	tb_link_charge(&engine->link, bytes, time_ns);
	ascend(engine, &path, bytes, time_ns);
	if (__builtin_expect(!!engine->link.shared, 0))
		tb_share_run(engine, index, tb_node_index(engine, parent), false, bytes, time_ns);
	return bytes;
}
