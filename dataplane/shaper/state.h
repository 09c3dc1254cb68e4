/* The shaper's running state, for its own files only. */
#pragma once

#include "dataplane/shaper/class_probe.h"
#include "dataplane/shaper/shaper.h"

/* What the lanes need to know of a class. Zero is no class. */
struct tb_route {
	uint16_t lane_plus_1;
	uint16_t probe_plus_1;
};

/* A class as the last plan had it. A key of 0 is no class. */
struct tb_known_class {
	struct tb_plan_class planned; /* its parent is a class id */
	struct tb_route route;
};

struct tb_lane {
	struct tb_shaped_link *link;
	struct tb_engine *engine;
	struct tb_lane_counters *counters;
	struct tb_class_probes probes;
	uint32_t index;
} __attribute__((aligned(64)));

struct tb_shaped_link {
	/* Written only while no lane runs. */
	struct tb_link_spec spec;
	struct tb_classifier *classifier; /* NULL if the link is not shaped */
	struct tb_route *routes;          /* by class id */
	bool has_probes;

	/* The control thread's. */
	struct tb_known_class *known; /* by class id */
	uint32_t ids_used;            /* no class has ever had this id or a higher one */

	struct tb_shared_link clock;
	struct tb_lane lanes[TB_MAX_LANES];
};

struct tb_shaper {
	struct tb_shaped_link links[TB_LINKS];
	struct tb_region *region;
	struct tb_region_shape shape;
	uint64_t seed;
};
