#include "controller/offline/replay/replay.h"

#include <string.h>

#include "controller/offline/replay/pending.h"
#include "dataplane/engine/pace.h"
#include "dataplane/runtime/runtime.h"
#include "dataplane/shaper/shaper.h"
#include "dataplane/shared/clock.h"

/* The shaper's clock at the start: far from 0, as a live one is, and on the edge of a slot of any length. */
#define START_NS (UINT64_C(1) << 40)
/* Where the configuration sets no buffer. Only what is used takes memory. */
#define AMPLE_BUFFER_PACKETS (1U << 22)
/* After this long without a packet, the controller's ticks grow as far apart as the silence is long. */
#define SILENCE_NS (2 * TB_SECOND_NS)
#define LEAST_HEAP_BYTES ((size_t)1 << 27) /* leaves room for a later replay in the same process */

struct tb_replay {
	struct tb_replay_options options;
	struct tb_region *region;
	struct tb_shaper *shaper;
	struct tb_lane *lane;
	struct tb_engine *engine;
	struct tb_path *path;
	struct tb_controller *controller;
	struct tb_paths *paths;
	struct tb_placement *placements[TB_LINKS];
	uint32_t *class_indices; /* by class id */

	bool started;
	uint64_t now_ns;
	uint64_t active_ns;  /* the last arrival or departure */
	uint64_t engine_ns;  /* tb_path_engine_ns() */
	uint64_t tick_ns;    /* when the controller asked to be called */
	uint64_t put_off_ns; /* when it is called if the silence lasts */
	uint32_t peak_packets;
	struct tb_pending pending;
	struct tb_outcome outcome;
};

static void pass_decision(const struct tb_decision *decision, void *context)
{
	const struct tb_replay_options *options = &((struct tb_replay *)context)->options;
	struct tb_decision shifted = *decision;

	shifted.time_ns -= START_NS;
	if (decision->link == options->link && options->controller.on_decision)
		options->controller.on_decision(&shifted, options->controller.context);
}

static struct tb_region_shape shape_for(const struct tb_plan *plan)
{
	struct tb_region_shape shape = { .lanes = 1 };

	for (const struct tb_plan_link *link = plan->links; link < plan->links + TB_LINKS; link++) {
		uint32_t probes = 0;

		for (uint32_t i = 0; i < link->class_count; i++)
			probes += link->classes[i].slot_shift > 0;
		shape.max_classes = tb_max(shape.max_classes, link->class_count);
		shape.max_probes = tb_max(shape.max_probes, probes);
	}
	return shape;
}

static bool allocate(struct tb_replay *replay, uint32_t max_classes)
{
	struct tb_controller_options controller = replay->options.controller;

	controller.on_decision = pass_decision;
	controller.context = replay;
	replay->controller = tb_controller_create(&controller);
	replay->paths =
		tb_paths_create(&(struct tb_paths_options){ .controller = replay->controller, .is_replay = true });
	replay->class_indices = calloc(max_classes + 1, sizeof(*replay->class_indices));
	for (int link = 0; link < TB_LINKS; link++)
		if (!(replay->placements[link] = calloc(max_classes + 1, sizeof(struct tb_placement))))
			return false;
	return replay->controller && replay->paths && replay->class_indices;
}

static bool follow_paths(struct tb_replay *replay)
{
	return tb_paths_follow(replay->paths, replay->options.config, replay->region, replay->placements, START_NS);
}

static bool build(struct tb_replay *replay, struct tb_error *error)
{
	const struct tb_config *config = replay->options.config;
	const struct tb_plan *plan = &config->plan;
	const struct tb_region_shape shape = shape_for(plan);
	const size_t heap_bytes = tb_classifier_heap_bytes(&plan->links[TB_LINK_UP]) +
				  tb_classifier_heap_bytes(&plan->links[TB_LINK_DOWN]);
	const enum tb_link_id link = replay->options.link;

	if (!allocate(replay, shape.max_classes))
		return tb_fail(error, "out of memory for the classes");
	if (!tb_runtime_start_offline(tb_max(heap_bytes, LEAST_HEAP_BYTES), error) ||
	    !(replay->region = tb_region_create(&shape, error)))
		return false;

	const uint32_t buffer_packets = config->ports.buffer_packets ?: AMPLE_BUFFER_PACKETS;

	replay->shaper =
		tb_shaper_create(&(struct tb_shaper_options){ .region = replay->region,
							      .max_packets = { buffer_packets, buffer_packets },
							      .seed = replay->options.seed },
				 error);
	if (!replay->shaper || !tb_shaper_load(replay->shaper, plan, replay->placements, START_NS, error))
		return false;
	replay->lane = tb_shaper_lane(replay->shaper, link, 0);
	replay->path = tb_lane_path(replay->lane);
	replay->engine = tb_lane_engine(replay->lane);
	for (uint32_t i = 0; i < plan->links[link].class_count; i++)
		replay->class_indices[replay->placements[link][i].class_id] = i;
	return follow_paths(replay) || tb_fail(error, "out of memory for the classes");
}

struct tb_replay *tb_replay_create(const struct tb_replay_options *options, struct tb_error *error)
{
	struct tb_replay *replay = calloc(1, sizeof(*replay));

	if (!replay) {
		tb_error_format(error, "out of memory");
		return NULL;
	}
	replay->options = *options;
	replay->now_ns = replay->active_ns = replay->tick_ns = replay->put_off_ns = START_NS;
	replay->engine_ns = TB_NEVER;
	if (build(replay, error))
		return replay;
	tb_replay_destroy(replay);
	return NULL;
}

void tb_replay_destroy(struct tb_replay *replay)
{
	if (!replay)
		return;
	if (replay->controller)
		tb_controller_destroy(replay->controller);
	tb_paths_destroy(replay->paths);
	tb_shaper_destroy(replay->shaper);
	if (replay->region)
		tb_region_close(replay->region);
	for (int link = 0; link < TB_LINKS; link++)
		free(replay->placements[link]);
	free(replay->class_indices);
	free(replay->pending.ring);
	free(replay);
}

void tb_replay_classify(struct tb_replay *replay, const struct tb_frame *frames, uint32_t count,
			struct tb_replay_label *labels)
{
	struct tb_arrival arrivals[TB_BURST];

	memset(arrivals, 0, count * sizeof(*arrivals));
	tb_lane_classify(replay->lane, frames, count, arrivals);
	for (uint32_t i = 0; i < count; i++)
		labels[i] = (struct tb_replay_label){ replay->class_indices[arrivals[i].class_id], arrivals[i].flags,
						      arrivals[i].flow_hash, arrivals[i].host_hash };
}

void tb_replay_watch(struct tb_replay *replay, const struct tb_frame *frame, uint32_t class_index, uint64_t time_ns)
{
	struct tb_segment segment;

	if (!tb_segment_parse(frame->data, frame->captured_bytes, &segment))
		return;

	const struct tb_tcp_arrival arrival = { .link = tb_segment_guess_link(&segment),
						.class_id = class_index,
						.time_ns = time_ns };
	const struct tb_tcp_findings findings = tb_tcp_monitor_arrive(replay->path->monitor, &segment, &arrival);

	tb_tcp_monitor_depart(replay->path->monitor, &segment, arrival.link, time_ns);
	tb_paths_add(replay->paths, replay->options.link, class_index, &findings);
}

static void keep_to_trace(struct tb_replay *replay, uint32_t sent_bytes)
{
	if (replay->path->trace)
		tb_path_keep_to_trace(replay->path, sent_bytes, replay->now_ns);
}

static uint64_t cross_path(struct tb_replay *replay)
{
	struct tb_path *path = replay->path;
	const uint64_t delivery_ns = tb_emulator_deliver_ns(&path->emulator, &path->spec->path, replay->now_ns);

	path->lane->counters.lost_packets += delivery_ns == TB_PATH_LOST;
	return delivery_ns == TB_PATH_LOST ? TB_NEVER : delivery_ns - START_NS;
}

/* The engine never looks behind a packet's pointer, so that is the packet's number, made non-null. */
static struct tb_pending_packet *packet_behind(const struct tb_replay *replay, const void *pointer)
{
	return tb_pending_at(&replay->pending, (uintptr_t)pointer - 1);
}

static void settle(struct tb_replay *replay)
{
	const struct tb_replay_options *options = &replay->options;
	const struct tb_outcome *outcome = &replay->outcome;
	struct tb_lane_counters *counters = tb_lane_counters(replay->lane);
	const struct tb_replay_packet *oldest;

	for (uint32_t i = 0; i < outcome->marked_count; i++)
		packet_behind(replay, outcome->marked[i])->packet.marked = true;
	for (uint32_t i = 0; i < outcome->dropped_count; i++)
		packet_behind(replay, outcome->dropped[i])->is_settled = true;
	for (uint32_t i = 0; i < outcome->sent_count; i++) {
		struct tb_pending_packet *sent = packet_behind(replay, outcome->sent[i]);

		sent->is_settled = true;
		sent->packet.departure_ns = replay->now_ns - START_NS;
		sent->packet.delivery_ns = cross_path(replay);
		replay->active_ns = replay->now_ns;
		if (options->on_departure)
			options->on_departure(&sent->packet, options->context);
	}
	counters->sent_packets += outcome->sent_count;
	counters->sent_bytes += outcome->sent_bytes;
	counters->held_packets -= outcome->sent_count + outcome->dropped_count;
	while ((oldest = tb_pending_take(&replay->pending)))
		if (options->on_packet)
			options->on_packet(oldest, options->context);
	keep_to_trace(replay, outcome->sent_bytes);
	replay->engine_ns = tb_path_engine_ns(replay->path);
}

/* The lanes publish their records before the controller looks, and take up its settings after. */
static void tick(struct tb_replay *replay)
{
	const uint64_t now_ns = replay->now_ns, silence_ns = now_ns - replay->active_ns;

	tb_lane_sync(replay->lane, now_ns);
	tb_lane_counters(replay->lane)->heartbeat_ns = now_ns;
	replay->tick_ns = tb_paths_tick(replay->paths, now_ns);
	replay->tick_ns = tb_max(tb_min(replay->tick_ns, tb_controller_tick(replay->controller, now_ns)), now_ns + 1);
	replay->put_off_ns = silence_ns < SILENCE_NS ? replay->tick_ns : tb_max(replay->tick_ns, now_ns + silence_ns);
	for (int link = 0; link < TB_LINKS; link++)
		if (replay->options.config->links[link].class_count)
			tb_lane_sync(tb_shaper_lane(replay->shaper, link, 0), now_ns);
	replay->engine_ns = tb_path_engine_ns(replay->path);
}

/* Plays the next departure or tick, if it is due by then. */
static bool step(struct tb_replay *replay, uint64_t until_ns)
{
	const uint64_t due_ns = tb_min(replay->engine_ns, replay->put_off_ns);

	if (due_ns > until_ns)
		return false;
	replay->now_ns = tb_max(replay->now_ns, due_ns);
	if (replay->engine_ns == due_ns) {
		keep_to_trace(replay, 0);
		tb_engine_poll(replay->engine, replay->now_ns, &replay->outcome);
		settle(replay);
	} else {
		tick(replay);
	}
	return true;
}

/* A tick that was put off happens before the packet that ends the silence. */
static void play_until(struct tb_replay *replay, uint64_t arrival_ns)
{
	do {
		if (replay->tick_ns <= arrival_ns)
			replay->put_off_ns = tb_min(replay->put_off_ns, arrival_ns);
	} while (step(replay, arrival_ns));
}

static bool start(struct tb_replay *replay)
{
	replay->started = true;
	return tb_controller_follow(replay->controller, replay->options.config, replay->region, replay->placements,
				    START_NS) &&
	       follow_paths(replay);
}

bool tb_replay_offer(struct tb_replay *replay, uint64_t time_ns, uint32_t bytes, struct tb_replay_label label,
		     uint32_t tag)
{
	const uint64_t arrival_ns = START_NS + time_ns;
	struct tb_lane_counters *counters = tb_lane_counters(replay->lane);

	if ((!replay->started && !start(replay)) || !tb_pending_reserve(&replay->pending))
		return false;
	play_until(replay, arrival_ns);
	replay->now_ns = replay->active_ns = arrival_ns;
	replay->put_off_ns = replay->tick_ns;
	*tb_pending_at(&replay->pending, replay->pending.next++) = (struct tb_pending_packet){
		.packet = { time_ns, TB_NEVER, label.class_index, tag, (uint16_t)bytes, false, TB_NEVER },
	};

	const struct tb_arrival arrival = {
		.packet = (void *)(uintptr_t)replay->pending.next,
		.class_id = replay->placements[replay->options.link][label.class_index].class_id,
		.flow_hash = label.flow_hash,
		.host_hash = label.host_hash,
		.frame_bytes = (uint16_t)bytes,
		.flags = label.flags,
	};

	counters->received_packets++;
	counters->held_packets++;
	keep_to_trace(replay, 0);
	tb_lane_offer(replay->lane, &arrival, 1, arrival_ns, &replay->outcome);
	settle(replay);
	replay->peak_packets = tb_max(replay->peak_packets, counters->held_packets);
	return true;
}

bool tb_replay_finish(struct tb_replay *replay)
{
	if (!replay->started && !start(replay))
		return false;
	while (replay->engine_ns != TB_NEVER)
		step(replay, TB_NEVER);
	return true;
}

struct tb_status *tb_replay_status(const struct tb_replay *replay)
{
	struct tb_status *status = tb_status_take(&(struct tb_status_source){
		.config = replay->options.config,
		.region = replay->region,
		.placements = { replay->placements[TB_LINK_UP], replay->placements[TB_LINK_DOWN] },
		.controller = replay->controller,
		.paths = replay->paths,
	});

	if (status)
		status->links[!replay->options.link].shown = false;
	return status;
}

uint32_t tb_replay_peak_packets(const struct tb_replay *replay)
{
	return replay->peak_packets;
}
