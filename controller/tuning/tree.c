#include "controller/tuning/tree.h"

#include <math.h>
#include <stdlib.h>

bool tb_class_is_tuned(const struct tb_class_config *class)
{
	return class->kind == TB_CLASS_OBJECTIVE || class->kind == TB_CLASS_PENALTY;
}

static void count_upwards(struct tb_tree *tree, uint32_t index)
{
	const struct tb_class_config *config = &tree->config->classes[index];

	tree->classes[tree->classes[index].parent].children++;
	for (uint32_t up = index; up != TB_NO_CLASS; up = tree->classes[up].parent) {
		struct tb_tree_class *class = &tree->classes[up];

		tree->classes[index].depth += up != index;
		class->leaves += config->kind != TB_CLASS_PARENT;
		if (tb_class_is_tuned(config) && !class->tuned_leaves++ && up != tree->link)
			tree->classes[class->parent].tuned_children++;
	}
}

bool tb_tree_init(struct tb_tree *tree, const struct tb_link_config *config, const struct tb_plan_link *plan)
{
	const uint32_t link = config->class_count;

	*tree = (struct tb_tree){ config, plan, link, calloc(link + 1, sizeof(*tree->classes)) };
	if (!tree->classes)
		return false;
	tree->classes[link].parent = TB_NO_CLASS;
	for (uint32_t i = 0; i < link; i++)
		tree->classes[i].parent = config->classes[i].parent == TB_NO_CLASS ? link : config->classes[i].parent;
	for (uint32_t i = 0; i < link; i++)
		count_upwards(tree, i);
	for (uint32_t i = 0; i <= link; i++)
		tb_tree_refresh(tree, i);
	return true;
}

void tb_tree_refresh(struct tb_tree *tree, uint32_t index)
{
	struct tb_tree_class *class = &tree->classes[index];

	if (index == tree->link) {
		class->ceil_bps = (double)tree->plan->spec.rate_bps;
		return;
	}

	const struct tb_class_config *config = &tree->config->classes[index];

	tree->classes[class->parent].children_floors_bps += (double)config->rate_bps - class->floor_bps;
	class->floor_bps = (double)config->rate_bps;
	class->ceil_bps = (double)config->ceil_bps;
}

double tb_tree_tightest_bps(const struct tb_tree *tree, uint32_t index)
{
	double rate_bps = INFINITY;

	for (; index != TB_NO_CLASS; index = tree->classes[index].parent)
		rate_bps = fmin(rate_bps, tree->classes[index].ceil_bps);
	return rate_bps;
}

double tb_tree_fair_bps(const struct tb_tree *tree, uint32_t index, bool among_tuned)
{
	double rate_bps = tree->classes[index].ceil_bps, ways = 1;

	while ((index = tree->classes[index].parent) != TB_NO_CLASS) {
		const struct tb_tree_class *parent = &tree->classes[index];

		ways *= among_tuned ? parent->tuned_children : parent->children;
		rate_bps = fmin(rate_bps, parent->ceil_bps / ways);
	}
	return rate_bps;
}
