/* The decisions for a link's classes, and their way to the data plane and to the caller's log. */
#pragma once

#include "controller/tuning/allocation.h"
#include "controller/tuning/controller.h"

struct tb_outbox {
	struct tb_decision *decisions; /* one for each class */
	bool *is_allocated; /* likewise; the caller sets it when the class becomes a node of the allocation */

	const struct tb_controller_options *options;
	const struct tb_tree *tree;
	struct tb_region *region;
	enum tb_link_id link;
	const struct tb_placement *placements;
	struct tb_outbox_entry *entries;
	uint32_t *queue; /* a ring of the classes that were reset, and are still to be published */
	uint32_t first, count;
};

/* Takes an outbox whose members from `options` to `placements` are set. False without memory; release it either way. */
bool tb_outbox_init(struct tb_outbox *outbox);
void tb_outbox_release(struct tb_outbox *outbox);

/* Sets a class's decision to what it is while nothing at or below it is tracked, and has it published in any case. */
void tb_outbox_reset(struct tb_outbox *outbox, uint32_t class_index, uint64_t now_ns);
/* The same for only its ceil, which has changed in the tree. */
void tb_outbox_update_ceil(struct tb_outbox *outbox, uint32_t class_index);

/* Publishes those, and the allocation's decisions that have changed. False if a lane is behind; call again soon. */
bool tb_outbox_flush(struct tb_outbox *outbox, const struct tb_allocation *allocation);
