/* The shaper's running state, for its own files only. */
#pragma once

#include "dataplane/shaper/class_probe.h"
#include "dataplane/shaper/sampler.h"
#include "dataplane/shaper/shaper.h"

/* What a reload needs to know of a class of the previous plan. A key of 0 is no class. */
struct tb_known_class {
	uint64_t key;
	uint64_t fingerprint; /* a hash of its spec, which takes a ninth of the memory of a copy */
	uint32_t slot_shift;
	uint32_t is_parent;
};

struct tb_lane {
	struct tb_shaped_link *link;
	struct tb_engine *engine;
	struct tb_lane_counters *counters;
	struct tb_class_probes probes;
	struct tb_sampler sampler;
	struct tb_path path;
	uint32_t index;
} __attribute__((aligned(64)));

struct tb_shaped_link {
	/* Written only while no lane runs. */
	struct tb_link_spec spec;
	struct tb_classifier *classifier; /* NULL if the link is not shaped */
	uint16_t *probes_plus_1;          /* by class id: its probe's id + 1, or 0 */
	bool *exists;                     /* by class id */
	bool has_probes;

	/* The control thread's. */
	struct tb_known_class *known; /* by class id */
	uint32_t ids_used;            /* no class has ever had this id or a higher one */

	struct tb_shared_link *shared; /* NULL with one lane */
	struct tb_lane lanes[TB_MAX_LANES];
};

struct tb_shaper {
	struct tb_shaped_link links[TB_LINKS];
	struct tb_region *region;
	struct tb_region_shape shape;
	struct tb_tcp_monitor *monitor;
	uint64_t seed;
};
