/* The tuning of one link: each period its classes learn and ask, the link is shared out, and changes are published. */
#pragma once

#include "controller/tuning/outbox.h"
#include "controller/tuning/promises.h"
#include "controller/tuning/survey.h"

/* Its parts point to each other, so it must stay where it is. */
struct tb_link_tuning {
	struct tb_tree tree;
	struct tb_roster roster;
	struct tb_records records;
	struct tb_allocation allocation;
	struct tb_contention contention;
	struct tb_promises promises;
	struct tb_survey survey;
	struct tb_outbox outbox;

	uint64_t period_ns, last_ns, due_ns;
	double refits_owed;
	uint32_t next_refit; /* a place among the tracked classes */
};

struct tb_link_source {
	const struct tb_controller_options *options;
	const struct tb_config *config;
	struct tb_region *region;
	enum tb_link_id link; /* one that is shaped */
	const struct tb_placement *placements;
};

/* Takes over the tuners of `old`, which may be NULL, that still have a class. NULL if memory runs out. */
struct tb_link_tuning *tb_link_tuning_create(const struct tb_link_source *source, struct tb_link_tuning *old,
					     uint64_t now_ns);
void tb_link_tuning_destroy(struct tb_link_tuning *link);

/* Returns when to call again. */
uint64_t tb_link_tuning_tick(struct tb_link_tuning *link, uint64_t now_ns);

/* These take an index in the tree. See tb_controller_set_rate() and tb_controller_refresh(). */
void tb_link_tuning_set_rate(struct tb_link_tuning *link, uint32_t index, uint64_t rate_bps);
void tb_link_tuning_refresh(struct tb_link_tuning *link, uint32_t index);
