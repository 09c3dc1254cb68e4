/* What the console takes from an instance. Taking only copies, since the controller's loop does it. */
#pragma once

#include "controller/config/prefix.h"
#include "controller/watch/status/status.h"
#include "dataplane/shared/sample.h"

struct tb_class_address {
	uint32_t owner; /* the index of a class; in a directory, of an entry */
	struct tb_network network;
};

/* What a link's classes match and where the data plane keeps them. Only a reload or a restart changes it. */
struct tb_link_layout {
	uint32_t default_class;
	uint32_t *class_ids; /* for each class */
	struct tb_class_address *addresses;
	uint32_t address_count;
};

struct tb_reading {
	/* The console sets these. */
	bool wants_status;
	uint64_t known_generation;
	struct tb_sample *samples[TB_LINKS]; /* each with room for TB_SAMPLE_RING_SIZE */

	/* The instance fills these in. It takes the status if that is wanted, or if the generation is a new one. */
	uint64_t generation;      /* above 0; changes with each reload and each restart of the data plane */
	struct tb_status *status; /* NULL if memory ran out */
	bool has_layouts;         /* they come with a new generation */
	struct tb_link_layout layouts[TB_LINKS];
	uint32_t sample_counts[TB_LINKS];
};

/* Runs in the console's thread, and may wait. Returns false if the instance is stopping. */
typedef bool tb_reading_source(struct tb_reading *reading, void *context);

/* Fills in the layouts and the samples, once the generation is set. */
void tb_reading_take(struct tb_reading *reading, const struct tb_config *config, struct tb_region *region,
		     struct tb_placement *const placements[TB_LINKS]);

void tb_reading_release(struct tb_reading *reading);
