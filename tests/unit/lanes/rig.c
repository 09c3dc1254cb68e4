#include "tests/unit/lanes/rig.h"

#include <stdlib.h>

#include "dataplane/engine/pace.h"
#include "dataplane/runtime/runtime.h"
#include "dataplane/worker/workers.h"

#define START_NS (1000 * MS)
#define WAKE_JITTER_NS 30000
#define LIMIT_PACKETS 64

struct run {
	struct rig *rig;
	struct tb_region *region;
	struct tb_shaper *shaper;
	struct tb_placement placements[RIG_CLASSES];
	uint64_t now_ns, measured_from_ns;
	double wire_free_ns;
	uint64_t wakes_ns[TB_MAX_LANES], arrivals_ns[RIG_SOURCES], last_sent_ns[RIG_SOURCES];
	unsigned short seed[3];
};

uint32_t rig_add_leaf(struct rig *rig, uint32_t parent, uint64_t floor_bps, uint64_t ceil_bps)
{
	cr_assert_lt(rig->class_count, RIG_CLASSES);
	rig->classes[rig->class_count] = (struct tb_plan_class){
		.spec.settings = { floor_bps, ceil_bps, ceil_bps, LIMIT_PACKETS, LIMIT_PACKETS, LIMIT_PACKETS,
				   .access_in_packets = true, .limit_in_packets = true },
		.spec.parent = parent,
		.key = rig->class_count + 1,
	};
	return rig->class_count++;
}

uint32_t rig_add_parent(struct rig *rig, uint32_t parent, uint64_t floor_bps, uint64_t ceil_bps)
{
	const uint32_t index = rig_add_leaf(rig, parent, floor_bps, ceil_bps);

	rig->classes[index].spec.is_parent = true;
	return index;
}

uint32_t rig_add_source(struct rig *rig, uint32_t class_index, uint32_t lane, uint64_t rate_bps, uint16_t frame_bytes)
{
	cr_assert_lt(rig->source_count, RIG_SOURCES);
	rig->sources[rig->source_count] =
		(struct source){ class_index, lane % rig->lanes, rate_bps, frame_bytes, 0, 0 };
	return rig->source_count++;
}

static void load(struct run *run)
{
	struct rig *rig = run->rig;
	const struct tb_plan plan = { .links[TB_LINK_UP] = {
					      .spec = { .rate_bps = rig->warm_up_link_bps ?: rig->link_bps,
							.turn_packets = 2 },
					      .class_count = rig->class_count,
					      .classes = rig->classes,
					      .default_class = rig->sources[0].class_index,
				      } };
	struct tb_error error;

	cr_assert(tb_runtime_start_offline(0, &error), "%s", error.text);
	run->region =
		tb_region_create(&(struct tb_region_shape){ .max_classes = RIG_CLASSES, .lanes = rig->lanes }, &error);
	cr_assert_not_null(run->region, "%s", error.text);
	run->shaper =
		tb_shaper_create(&(struct tb_shaper_options){ .region = run->region,
							      .max_packets = { 4 * RIG_CLASSES * LIMIT_PACKETS, 1 },
							      .lead_ns = TB_WORKER_LEAD_NS },
				 &error);
	cr_assert(run->shaper && tb_shaper_load(run->shaper, &plan,
						(struct tb_placement *[TB_LINKS]){ run->placements }, START_NS, &error),
		  "%s", error.text);
}

/* A packet's pointer holds its arrival time and its source. */
static void put_on_wire(struct run *run, const struct tb_outcome *outcome)
{
	for (uint32_t i = 0; i < outcome->sent_count; i++) {
		const uint64_t index = (uintptr_t)outcome->sent[i] % RIG_SOURCES;
		const uint64_t arrival_ns = (uintptr_t)outcome->sent[i] / RIG_SOURCES;
		const uint64_t wait_ns = tb_less((uint64_t)run->wire_free_ns, run->now_ns);
		struct source *source = &run->rig->sources[index];

		if (arrival_ns <= run->last_sent_ns[index])
			cr_assert_fail("source %lu is reordered", index);
		run->last_sent_ns[index] = arrival_ns;
		run->wire_free_ns = (wait_ns ? run->wire_free_ns : (double)run->now_ns) +
				    8e9 * source->frame_bytes / (double)run->rig->link_bps;
		run->rig->max_wire_wait_ns = tb_max(run->rig->max_wire_wait_ns, wait_ns);
		if (run->now_ns < run->measured_from_ns)
			continue;
		source->sent_bytes += source->frame_bytes;
		source->max_delay_ns = tb_max(source->max_delay_ns, run->now_ns - arrival_ns);
	}
}

/* As a worker's loop: sends what is due, takes the packet if there is one, and sleeps. */
static void turn(struct run *run, uint32_t index, const struct tb_arrival *arrival)
{
	struct tb_lane *lane = tb_shaper_lane(run->shaper, TB_LINK_UP, index);
	struct tb_outcome outcome;

	for (bool has_more = true; has_more;) {
		has_more = tb_engine_poll(tb_lane_engine(lane), run->now_ns, &outcome);
		put_on_wire(run, &outcome);
	}
	if (arrival) {
		tb_lane_offer(lane, arrival, 1, run->now_ns, &outcome);
		put_on_wire(run, &outcome);
	}

	const uint64_t next_ns = tb_engine_next_ns(tb_lane_engine(lane));

	run->wakes_ns[index] =
		next_ns == TB_NEVER ? TB_NEVER : tb_max(next_ns, run->now_ns + 1) + nrand48(run->seed) % WAKE_JITTER_NS;
}

static uint64_t gap_ns(struct run *run, const struct source *source)
{
	return (uint64_t)((0.5 + erand48(run->seed)) * 8e9 * source->frame_bytes / (double)source->rate_bps) + 1;
}

static uint32_t earliest(const uint64_t *times_ns, uint32_t count)
{
	uint32_t first = 0;

	for (uint32_t i = 1; i < count; i++)
		first = times_ns[i] < times_ns[first] ? i : first;
	return first;
}

static void step(struct run *run)
{
	const uint32_t lane = earliest(run->wakes_ns, run->rig->lanes);
	const uint32_t index = earliest(run->arrivals_ns, run->rig->source_count);
	const struct source *source = &run->rig->sources[index];

	run->now_ns = tb_min(run->wakes_ns[lane], run->arrivals_ns[index]);
	if (run->now_ns < run->arrivals_ns[index]) {
		turn(run, lane, NULL);
		return;
	}
	turn(run, source->lane,
	     &(struct tb_arrival){ .packet = (void *)(uintptr_t)(run->now_ns * RIG_SOURCES + index),
				   .class_id = run->placements[source->class_index].class_id,
				   .flow_hash = index,
				   .frame_bytes = source->frame_bytes });
	run->arrivals_ns[index] += gap_ns(run, source);
}

void rig_run(struct rig *rig, uint64_t duration_ns)
{
	struct run run = { .rig = rig, .measured_from_ns = START_NS + duration_ns / 4, .seed = { 1, 2, 3 } };

	load(&run);
	for (uint32_t lane = 0; lane < rig->lanes; lane++)
		run.wakes_ns[lane] = TB_NEVER;
	for (uint32_t i = 0; i < rig->source_count; i++)
		run.arrivals_ns[i] = START_NS + gap_ns(&run, &rig->sources[i]);
	while (run.now_ns < run.measured_from_ns)
		step(&run);
	for (uint32_t lane = 0; rig->warm_up_link_bps && lane < rig->lanes; lane++)
		tb_engine_set_link(tb_lane_engine(tb_shaper_lane(run.shaper, TB_LINK_UP, lane)),
				   &(struct tb_link_spec){ .rate_bps = rig->link_bps, .turn_packets = 2 });
	while (run.now_ns < run.measured_from_ns + duration_ns)
		step(&run);
	rig->duration_s = (double)duration_ns * 1e-9;
	tb_shaper_destroy(run.shaper);
	tb_region_close(run.region);
}

double rig_rate_bps(const struct rig *rig, uint32_t class_index)
{
	uint64_t bytes = 0;

	for (const struct source *source = rig->sources; source < rig->sources + rig->source_count; source++) {
		uint32_t index = source->class_index;

		while (index != class_index && index != TB_NO_CLASS)
			index = rig->classes[index].spec.parent;
		bytes += index == class_index ? source->sent_bytes : 0;
	}
	return 8 * (double)bytes / rig->duration_s;
}
