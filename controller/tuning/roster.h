/*
 * Which of a link's tuned classes are tracked. A class gets a tuner with its first record, and gives it up after a long
 * silence, so that memory and time follow the classes that are active. A few silent ones keep theirs for ever.
 */
#pragma once

#include "controller/tuning/pool.h"
#include "controller/tuning/records.h"
#include "controller/tuning/tuner.h"

/* A class that has been silent for this long has left: longer than the pauses of a video stream or a web page. */
#define TB_ABSENT_S 30.0

/* What the controller has allocated for a class or the link. Both are NULL for most. */
struct tb_member {
	struct tb_tuner *tuner;
	struct tb_pool *pool;
};

/* Zero it before use. */
struct tb_roster {
	struct tb_member *members; /* numbered as in the tree */
	uint32_t member_count;
	uint32_t *tracked; /* the classes that have a tuner */
	uint32_t tracked_count;
	bool has_changed; /* the caller clears it */
};

/* Takes over the tuners of `old` that still have a class. False if memory runs out; release it either way. */
bool tb_roster_init(struct tb_roster *roster, struct tb_roster *old, const struct tb_tree *tree);
void tb_roster_release(struct tb_roster *roster);

/* Gives the class a tuner, and returns it. NULL if it has one already, or memory runs out. */
struct tb_tuner *tb_roster_track(struct tb_roster *roster, const struct tb_tree *tree, uint32_t class_index);

/* Frees the tuners of absent classes, beyond the few that are kept. */
void tb_roster_drop_absent(struct tb_roster *roster);

void tb_roster_free_pool(struct tb_roster *roster, uint32_t class_index);
