/*
 * Shares a link among its tuned classes, down the tree: floors first, then needs, then wishes, each max-min fairly.
 * The tree holds only the tuned classes and their ancestors; every other class counts as a constant in its parent.
 */
#pragma once

#include "controller/config/config.h"

/* Above the floors, this share of a link or a parent is never reserved, so that no class beside a greedy one starves.
 */
#define TB_UNRESERVED_SHARE 0.05

struct tb_share {
	uint32_t class_index;              /* TB_NO_CLASS for the link, which is node 0 */
	uint32_t parent;                   /* a node before this one */
	uint32_t first_child, child_count; /* nodes */
	uint32_t leaves;                   /* under it, tuned or not; 1 for a leaf */
	double floor_bps, ceil_bps;
	double fixed_bps;  /* the reservations of its children outside the tree */
	double most_bps;   /* the most that it may reserve */
	double shared_bps; /* the lowest ceiling above it that it shares with another leaf, or else the link's rate */

	/* The caller sets these for each leaf. A wish is at least the need, and is met only from what needs leave. */
	double need_bps, wish_bps;
	bool is_greedy; /* it would need whatever it was given */

	double granted_bps;
	double spare_bps; /* left unreserved at the tightest place from here up to the link */
};

struct tb_allocation {
	uint32_t count;
	struct tb_share *nodes; /* breadth first */
};

bool tb_class_is_tuned(const struct tb_class_config *class);

/* Returns false if memory runs out. */
bool tb_allocation_init(struct tb_allocation *allocation, const struct tb_link_config *link,
			const struct tb_plan_link *plan);
void tb_allocation_free(struct tb_allocation *allocation);

/* Grants are whole numbers, and a parent's covers its children's. */
void tb_allocation_solve(struct tb_allocation *allocation);
