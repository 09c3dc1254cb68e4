/* The tuning of one link: each period its classes learn and ask, the link is shared out, and changes are published. */
#pragma once

#include "controller/tuning/tuner.h"

/* A node of the allocation, as the controller sees it. */
struct tb_seat {
	struct tb_tuner *tuner; /* NULL for a parent and for the link */
	struct tb_settings published;
	enum tb_class_state reported;
};

/* Zero it before use. */
struct tb_link_tuning {
	struct tb_tap tap;
	const struct tb_placement *placements;
	uint32_t class_count;
	struct tb_decision *decisions; /* one for each class */
	struct tb_allocation allocation;
	struct tb_seat *seats; /* one for each node */
	struct tb_contention contention;

	uint64_t period_ns, last_ns, due_ns;
	double refits_owed;
	uint32_t next_refit; /* a node */
};

/* Sets up `link`, whose tap is filled in, with the tuners of `old` that still have a class. False without memory. */
bool tb_link_tuning_start(struct tb_link_tuning *link, struct tb_link_tuning *old, const struct tb_config *config,
			  const struct tb_controller_options *options, uint64_t now_ns);
void tb_link_tuning_free(struct tb_link_tuning *link);

/* Returns when to call again. */
uint64_t tb_link_tuning_tick(struct tb_link_tuning *link, const struct tb_controller_options *options, uint64_t now_ns);
