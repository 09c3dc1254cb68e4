/*
 * Shares out a link's reservations, down the tree: floors first, then needs, then desired rates, each max-min fairly.
 * It holds only the tracked classes and their ancestors; every other class counts as a constant in its parent.
 */
#pragma once

#include "controller/tuning/tree.h"

/* Above the floors, this share of a link or a parent is neither reserved nor used by urgent traffic, so that none
 * starves. */
#define TB_UNRESERVED_SHARE 0.05

struct tb_node {
	uint32_t class_index;              /* in the tree; node 0 is the link */
	uint32_t parent;                   /* a node before this one */
	uint32_t first_child, child_count; /* nodes */

	/* From tb_allocation_read_rates(). */
	double floor_bps;
	double ceil_bps;    /* the lowest from here up to the link */
	double fixed_bps;   /* the floors of its children outside the allocation */
	double most_bps;    /* the most that it may reserve */
	double shared_bps;  /* the lowest ceil above it that it shares with another leaf, or else the link's rate */
	double floor_scale; /* below 1 if a rate above it has fallen under the floors, which the engine then scales down
			     */

	/* The caller sets these for each leaf. The desired rate is at least the need, and is met from what needs leave.
	 */
	double need_bps, desired_bps;

	double granted_bps;
};

/* Zero it before use. */
struct tb_allocation {
	uint32_t count;
	struct tb_node *nodes; /* breadth first; from calloc() */
};

/* Builds it anew around these leaves. If memory runs out, it stays as it was and the result is false. */
bool tb_allocation_build(struct tb_allocation *allocation, const struct tb_tree *tree, const uint32_t *leaves,
			 uint32_t leaf_count);

void tb_allocation_read_rates(struct tb_allocation *allocation, const struct tb_tree *tree);

/*
 * Grants are whole numbers, and a parent's covers its children's. Among several tuned classes, one whose need cannot be
 * met in full keeps only its floor: a part would promise nothing, and would go ahead of more urgent bursts.
 */
void tb_allocation_solve(struct tb_allocation *allocation, const struct tb_tree *tree);
