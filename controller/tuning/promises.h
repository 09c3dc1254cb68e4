/* What the promises at each node of the allocation need together, and whether that fits. */
#pragma once

#include "controller/tuning/roster.h"

/* Of the classes at or below a node. Those that are overloaded count only where it says so. */
struct tb_load {
	double joint_bps;          /* what the objectives need together */
	double overloaded_bps;     /* what the overloaded classes would add to that */
	double excess_bps;         /* what they offer: the least that they would add */
	double guaranteed_bps;     /* floors and reservations that other traffic may use ahead of them */
	double usable_bps;         /* what that leaves to urgent traffic */
	double promised_bps;       /* the ceil at which all of them, the overloaded too, keep their objectives */
	double sent_bps;           /* in the last period */
	double recent_bps;         /* sent over about a second */
	double heaviest_bps;       /* the most that one of them offers */
	struct tb_outlook outlook; /* from here up to the link */
};

/* Zero it before use. */
struct tb_promises {
	struct tb_bands bands;
	struct tb_load *loads; /* one for each node */
	struct tb_sums *sums;  /* one for each level of pools */
	uint64_t next_slot;    /* of the summed records */
};

struct tb_promises_scene {
	const struct tb_tree *tree;
	const struct tb_allocation *allocation;
	struct tb_roster *roster;
	const struct tb_records *records;
};

/* False if memory runs out. Release it either way. */
bool tb_promises_init(struct tb_promises *promises, const struct tb_tree *tree, uint64_t now_ns);
void tb_promises_release(struct tb_promises *promises);

/* After a change of the allocation: gives a pool to each node where objectives meet. False if memory runs out. */
bool tb_promises_place_pools(struct tb_promises *promises, const struct tb_promises_scene *scene);

/* Adds the period's records to the profiles and the pools. */
void tb_promises_learn(struct tb_promises *promises, const struct tb_promises_scene *scene, double elapsed_s);

/* Works out the loads from what the tuners and the pools know. */
void tb_promises_add_up(struct tb_promises *promises, const struct tb_promises_scene *scene);
