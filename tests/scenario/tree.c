#include "tests/scenario/tree.h"

#include <stdlib.h>

#define LEAD_NS 8000
#define POLL_PERIOD_NS 20000

uint32_t tree_below(struct tree *tree, uint64_t limit)
{
	return (uint32_t)(nrand48(tree->rig.random) % limit);
}

void tree_plant(struct tree *tree, unsigned short seed)
{
	const bool is_real = seed % 2;

	*tree = (struct tree){
		.rig = rig_create(&(struct tb_link_spec){ .rate_bps = TREE_BPS, .turn_packets = 2 },
				  (struct tb_engine_options){ TREE_CLASSES, 20000, .lead_ns = is_real * LEAD_NS }),
		.leaves = tree->specs + TREE_PARENTS,
		.slack_ns = is_real ? 2 * LEAD_NS + POLL_PERIOD_NS : 2048,
	};
	tree->rig.random[2] = seed;
	tree->rig.poll_period_ns = is_real * POLL_PERIOD_NS;
	for (uint32_t id = 0; id < TREE_PARENTS; id++) {
		tree->specs[id] = rig_spec(0, 30 * MBIT + tree_below(tree, 70 * MBIT), 1);
		tree->specs[id].is_parent = true;
		tree->specs[id].parent = id - 1 - tree_below(tree, id < 2 ? id + 1 : 3);
	}
	for (uint32_t leaf = 0; leaf < TREE_LEAVES; leaf++) {
		tree->leaves[leaf] = rig_spec(0, TREE_BPS, 1000);
		tree->leaves[leaf].parent = leaf ? tree_below(tree, TREE_PARENTS + 1) - 1 : TREE_PARENTS - 1;
		tree->leaves[leaf].flows = (uint8_t)tree_below(tree, 3);
		tree->sources[leaf] = (struct source){ TREE_PARENTS + leaf, 1.1 * TREE_BPS,
						       .bytes = (uint16_t)(1000 + tree_below(tree, 515)) };
	}
	/* Leaf 0 has a sibling, and the link a leaf that can fill it. */
	tree->leaves[TREE_LEAVES - 2].parent = TREE_PARENTS - 1;
	tree->leaves[TREE_LEAVES - 1].parent = TB_NO_CLASS;
}

void tree_reserve(struct tree *tree, uint64_t total_bps)
{
	for (uint32_t id = 0; id < TREE_CLASSES; id++)
		if (tree_below(tree, 4))
			tree->specs[id].settings.reserved_bps =
				total_bps / TREE_CLASSES * (1 + tree_below(tree, 4)) / 4;
}

void tree_promise(struct tree *tree, uint32_t leaf, uint64_t expiry_ns, uint64_t usual_bps)
{
	struct tb_settings *settings = &tree->leaves[leaf].settings;

	settings->is_urgent = true;
	settings->expiry_us = (uint32_t)(expiry_ns / 1000);
	settings->usual_bps = usual_bps;
}

void tree_set(struct tree *tree)
{
	for (uint32_t id = 0; id < TREE_CLASSES; id++)
		rig_set(&tree->rig, id, tree->specs[id]);
}

void tree_run(struct tree *tree, uint64_t duration_ns)
{
	rig_run(&tree->rig, tree->sources, TREE_LEAVES, duration_ns);
}

void tree_close(struct tree *tree)
{
	rig_close(&tree->rig, TREE_CLASSES);
}

bool tree_is_under(const struct tree *tree, uint32_t leaf, uint32_t class_id)
{
	uint32_t id = TREE_PARENTS + leaf;

	while (id != class_id && id != TB_NO_CLASS)
		id = tree->specs[id].parent;
	return id == class_id;
}

double tree_bottleneck_bps(const struct tree *tree, uint32_t leaf)
{
	double least_bps = TREE_BPS;

	for (uint32_t id = 0; id < TREE_PARENTS; id++)
		if (tree_is_under(tree, leaf, id))
			least_bps = fmin(least_bps, (double)tree->specs[id].settings.service_high_bps);
	return least_bps;
}

double tree_rate_bps(const struct tree *tree, uint32_t class_id, uint64_t duration_ns)
{
	double rate_bps = 0;

	for (uint32_t leaf = 0; leaf < TREE_LEAVES; leaf++)
		if (tree_is_under(tree, leaf, class_id))
			rate_bps += rig_rate_bps(&tree->sources[leaf], duration_ns);
	return rate_bps;
}
