/* A scene as a loaded shaper. */
#pragma once

#include "dataplane/shaper/shaper.h"
#include "tests/bench/forwarding/scene.h"

struct site {
	struct tb_plan plan; /* the scene's classes come first */
	struct tb_placement *placements[TB_LINKS];
	struct tb_region *region;
	struct tb_shaper *shaper;
};

/* Makes the plan, which may be changed before site_load(). */
struct site site_plan(const struct scene *scene);
void site_load(struct site *site, uint32_t lanes, uint32_t max_packets, uint64_t now_ns);
/* Sets the rate of the link, or of the one site, while no lane runs. */
void site_set_bottleneck(struct site *site, const struct scene *scene, double pps);
void site_close(struct site *site);
