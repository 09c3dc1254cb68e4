/* A link's configured classes as the controller sees them: their places, their rates in force, and sums over children.
 */
#pragma once

#include "controller/config/config.h"

struct tb_tree_class {
	uint32_t parent; /* the link's own index for a class directly under it; TB_NO_CLASS for the link */
	uint32_t depth;  /* 0 for the link */
	uint32_t children, tuned_children; /* the latter are tuned, or hold a class that is */
	uint32_t leaves, tuned_leaves;     /* at or below it */
	double floor_bps, ceil_bps;        /* in force; the link's ceil is its rate */
	double children_floors_bps;
};

struct tb_tree {
	const struct tb_link_config *config;
	const struct tb_plan_link *plan;
	uint32_t link;                 /* the link's index, after the last class */
	struct tb_tree_class *classes; /* numbered as in the configuration; from calloc() */
};

bool tb_class_is_tuned(const struct tb_class_config *class);

/* Borrows the two arguments. False if memory runs out. */
bool tb_tree_init(struct tb_tree *tree, const struct tb_link_config *config, const struct tb_plan_link *plan);

/* Reads the rates of a class or of the link from the configuration again. */
void tb_tree_refresh(struct tb_tree *tree, uint32_t index);

/* The lowest ceil from a class up to the link. */
double tb_tree_tightest_bps(const struct tb_tree *tree, uint32_t index);

/* What a class has if each level is split equally among all its children, or among only the tuned ones. */
double tb_tree_fair_bps(const struct tb_tree *tree, uint32_t index, bool among_tuned);
