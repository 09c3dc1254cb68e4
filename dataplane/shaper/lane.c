#include "dataplane/shaper/state.h"
#include "dataplane/shared/count.h"

/* One ring's worth, so that a controller that never stops publishing cannot keep a lane from forwarding. */
#define SETTINGS_PER_SYNC 4096

void tb_lane_classify(const struct tb_lane *lane, const struct tb_frame *frames, uint32_t count,
		      struct tb_arrival *arrivals)
{
	tb_classifier_run(lane->link->classifier, frames, count, arrivals);
}

void tb_lane_sample(struct tb_lane *lane, const struct tb_frame *frames, const struct tb_arrival *arrivals,
		    uint32_t count, uint64_t now_ns)
{
	tb_sampler_see(&lane->sampler, frames, arrivals, count, now_ns);
}

static inline void probe(struct tb_lane *lane, const struct tb_arrival *arrivals, uint32_t count, uint64_t now_ns)
{
	const uint16_t *probes_plus_1 = lane->link->probes_plus_1;
	const struct tb_link_spec spec = lane->link->spec;

	for (const struct tb_arrival *arrival = arrivals; arrival < arrivals + count; arrival++) {
		const uint32_t probe_plus_1 = probes_plus_1[arrival->class_id];

		if (probe_plus_1)
			tb_class_probes_count(&lane->probes, probe_plus_1 - 1,
					      tb_link_wire_bytes(&spec, arrival->frame_bytes), now_ns);
	}
}

void tb_lane_offer(struct tb_lane *lane, const struct tb_arrival *arrivals, uint32_t count, uint64_t now_ns,
		   struct tb_outcome *outcome)
{
	if (lane->link->has_probes)
		probe(lane, arrivals, count, now_ns);
	tb_engine_offer(lane->engine, arrivals, count, now_ns, outcome);
}

uint64_t tb_lane_sync(struct tb_lane *lane, uint64_t now_ns)
{
	struct tb_region *region = lane->probes.region;
	struct tb_settings settings;
	uint32_t class_id;

	for (int taken = 0; taken < SETTINGS_PER_SYNC &&
			    tb_region_take_settings(region, lane->probes.link, lane->index, &class_id, &settings);
	     taken++) {
		if (class_id < tb_region_shape(region)->max_classes && lane->link->exists[class_id] &&
		    !tb_settings_fault(&settings))
			tb_engine_retune(lane->engine, class_id, &settings, now_ns);
		else if (!lane->index) /* every lane gets the same settings, so one counts */
			tb_count(&lane->counters->refused_settings, 1);
	}
	tb_path_sync(&lane->path, now_ns);
	tb_class_probes_close(&lane->probes, now_ns);
	return lane->probes.due_ns;
}

struct tb_engine *tb_lane_engine(struct tb_lane *lane)
{
	return lane->engine;
}

const struct tb_link_spec *tb_lane_link(const struct tb_lane *lane)
{
	return &lane->link->spec;
}

struct tb_path *tb_lane_path(struct tb_lane *lane)
{
	return &lane->path;
}

struct tb_lane_counters *tb_lane_counters(struct tb_lane *lane)
{
	return lane->counters;
}
