/* A random tree of classes on a link, with a source for each leaf. Odd seeds run as on a real clock. */
#pragma once

#include "tests/scenario/rig.h"

#define TREE_BPS (100 * MBIT)
#define TREE_FRAME_NS 121120ULL /* a full frame on the link */
#define TREE_PARENTS 7
#define TREE_LEAVES 12
#define TREE_CLASSES (TREE_PARENTS + TREE_LEAVES)

struct tree {
	struct rig rig;
	struct tb_class_spec specs[TREE_CLASSES]; /* the parents, each after its own, and then the leaves */
	struct tb_class_spec *leaves;
	struct source sources[TREE_LEAVES];
	uint64_t slack_ns; /* how late the engine's tick and the polling may make a packet */
};

/* Parents get ceilings of 30 to 100 Mbit/s, and nothing is reserved. Every leaf floods; leaf 0 is among the deepest. */
void tree_plant(struct tree *tree, unsigned short seed);
/* Gives most classes a reservation, such that all together take at most `total_bps` of any ceiling. */
void tree_reserve(struct tree *tree, uint64_t total_bps);
void tree_promise(struct tree *tree, uint32_t leaf, uint64_t expiry_ns, uint64_t usual_bps);
/* Gives the engine the specs. */
void tree_set(struct tree *tree);
void tree_run(struct tree *tree, uint64_t duration_ns);
void tree_close(struct tree *tree);

uint32_t tree_below(struct tree *tree, uint64_t limit);
bool tree_is_under(const struct tree *tree, uint32_t leaf, uint32_t class_id);
/* The least ceiling above a leaf. */
double tree_bottleneck_bps(const struct tree *tree, uint32_t leaf);
/* What the leaves under a class, or under the link if that is TB_NO_CLASS, have sent. */
double tree_rate_bps(const struct tree *tree, uint32_t class_id, uint64_t duration_ns);
