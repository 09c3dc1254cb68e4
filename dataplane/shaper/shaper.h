/*
 * The shaper is the data plane without ports or a clock: for each link a classifier, and lanes that probe and queue.
 * Every lane has every class, and shapes the packets that it receives; their engines share the rates.
 * The workers drive it with real packets and `tailbound replay` with a trace. It needs DPDK's runtime.
 */
#pragma once

#include "dataplane/classify/classifier.h"
#include "dataplane/path/path.h"
#include "dataplane/shared/region.h"

struct tb_shaper_options {
	struct tb_region *region;       /* the caller's; its shape gives the number of lanes */
	uint32_t max_packets[TB_LINKS]; /* that may wait in one lane */
	uint32_t lead_ns;               /* see struct tb_engine_options */
	uint64_t seed;                  /* of the random drops and the flow hash */
};

struct tb_shaper;
struct tb_lane;

struct tb_shaper *tb_shaper_create(const struct tb_shaper_options *options, struct tb_error *error);
void tb_shaper_destroy(struct tb_shaper *shaper);

/*
 * Checks the first plan and puts it in force, while no lane runs. Fills in a placement for each class of each link.
 * Later plans go through dataplane/shaper/change.h.
 */
bool tb_shaper_load(struct tb_shaper *shaper, const struct tb_plan *plan, struct tb_placement *placements[TB_LINKS],
		    uint64_t now_ns, struct tb_error *error);

uint32_t tb_shaper_lane_count(const struct tb_shaper *shaper); /* on each link */
struct tb_lane *tb_shaper_lane(struct tb_shaper *shaper, enum tb_link_id link, uint32_t index);

/* The calls of a lane belong to one thread, and follow the rules in engine.h. The link must be shaped. */

/* Completes arrivals whose packet and frame_bytes the caller has filled in. */
void tb_lane_classify(const struct tb_lane *lane, const struct tb_frame *frames, uint32_t count,
		      struct tb_arrival *arrivals);
/* Samples a classified burst for the console's lists of flows. */
void tb_lane_sample(struct tb_lane *lane, const struct tb_frame *frames, const struct tb_arrival *arrivals,
		    uint32_t count, uint64_t now_ns);
/* Probes the arrivals and offers them to the engine. */
void tb_lane_offer(struct tb_lane *lane, const struct tb_arrival *arrivals, uint32_t count, uint64_t now_ns,
		   struct tb_outcome *outcome);
/*
 * Takes up the controller's settings, and publishes the probes' records of slots that have ended.
 * Returns when the next such slot ends, or TB_NEVER.
 */
uint64_t tb_lane_sync(struct tb_lane *lane, uint64_t now_ns);
/* To poll, and to ask when. */
struct tb_engine *tb_lane_engine(struct tb_lane *lane);

/* These hold for a link that is not shaped too. */
const struct tb_link_spec *tb_lane_link(const struct tb_lane *lane);
struct tb_path *tb_lane_path(struct tb_lane *lane);
struct tb_lane_counters *tb_lane_counters(struct tb_lane *lane);
