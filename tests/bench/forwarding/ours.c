/*
 * The worker's own loop, for both links. It always reads the clock, as a worker does. For a backlog to stand while the
 * loop runs flat out, the time that it is then given moves on by the wire time of each burst received.
 */
#include <rte_mbuf.h>

#include "dataplane/shaper/change.h"
#include "dataplane/shared/clock.h"
#include "dataplane/worker/loop.h"
#include "tests/bench/forwarding/contestant.h"
#include "tests/bench/forwarding/site.h"

struct ours {
	struct tb_loop loops[TB_LINKS];
	struct scene scene;
	struct site site;
	const struct tb_lane_counters *counters;
	double wire_time_ns, packet_ns;
};

static uint32_t turn(void *argument)
{
	struct ours *state = argument;
	const uint64_t before = state->counters->received_packets, clock_ns = tb_clock_ns();
	const uint64_t now_ns = scene_stands(&state->scene) ? (uint64_t)state->wire_time_ns : clock_ns;

	for (int link = 0; link < TB_LINKS; link++)
		tb_loop_turn(&state->loops[link], now_ns);

	const uint32_t received = state->counters->received_packets - before;

	state->wire_time_ns += received * state->packet_ns;
	return received;
}

static void *open_ours(const struct scene *scene, const struct wire *wire)
{
	static struct ours state;
	struct tb_port *ports[TB_LINKS] = { tb_port_wrap(wire->from[0]), tb_port_wrap(wire->to[0]) };
	const uint32_t backlog_packets = scene_backlog_packets(scene) * scene->classes;

	state = (struct ours){ .scene = *scene, .site = site_plan(scene) };
	site_load(&state.site, 1, scene_held_packets(scene) + scene_held_packets(scene) / 4, 0);
	for (int link = 0; link < TB_LINKS; link++)
		state.loops[link] = (struct tb_loop){ .lane = tb_shaper_lane(state.site.shaper, link, 0),
						      .from = ports[link],
						      .to = ports[!link] };
	state.counters = tb_lane_counters(state.loops[TB_LINK_UP].lane);
	/* The classes' clocks start apart, as the traffic's first round sets them; then time stands still to fill them.
	 */
	state.packet_ns = 8e9 * scene_mean_bytes(scene) / (double)(scene_class_bps(scene) * scene->classes);
	while (state.counters->received_packets < scene->classes)
		turn(&state);
	while (state.counters->held_packets < backlog_packets)
		tb_loop_turn(&state.loops[TB_LINK_UP], (uint64_t)state.wire_time_ns);
	return &state;
}

/* The load must have been what the scene says in every class, and the probes must have seen it. */
static void check_load(struct ours *state)
{
	const uint32_t objectives = scene_objectives(&state->scene);
	bool has_record[TB_MAX_PROBES + 1] = { false };
	struct tb_tagged_record record;
	const char *fault = NULL;

	while (tb_region_take_records(state->site.region, TB_LINK_UP, &record, 1))
		has_record[record.probe_id] = true;
	for (uint32_t i = 0; i < state->scene.classes; i++) {
		const struct tb_placement *placement = &state->site.placements[TB_LINK_UP][i];
		struct tb_counters counters;

		tb_region_read_class(state->site.region, TB_LINK_UP, placement, &counters);
		if (!counters.sent_packets)
			fault = "a class got no traffic";
		/* By Little's law, the mean backlog is the mean wait over the time between packets. */
		if (state->scene.load == LOAD_STANDING &&
		    tb_counters_mean_delay_s(&counters) * 1e9 < state->packet_ns * state->scene.classes)
			fault = "a class's backlog did not stand";
		/* A visit may empty a class, but its packets must have waited for it, unless they overtake others. */
		if (state->scene.load == LOAD_FULL && counters.delay_sum_us < counters.sent_packets &&
		    (i >= objectives || objectives == state->scene.classes))
			fault = "a class's packets did not wait";
		if (i < objectives && !has_record[placement->probe_id] &&
		    !tb_region_lost_records(state->site.region, TB_LINK_UP, placement))
			fault = "a probe wrote no record";
	}
	expect(!fault, fault);
}

static void discard(void *context __rte_unused, enum tb_link_id link __rte_unused, uint32_t lane __rte_unused,
		    const struct tb_outcome *outcome)
{
	rte_pktmbuf_free_bulk((struct rte_mbuf **)outcome->sent, outcome->sent_count);
}

static void close_ours(void *argument)
{
	struct ours *state = argument;

	check_load(state);
	tb_shaper_flush(state->site.shaper, tb_clock_ns(), &(struct tb_change_sink){ discard, NULL });
	site_close(&state->site);
	for (int link = 0; link < TB_LINKS; link++)
		free(state->loops[link].from);
}

static void set_link(void *argument, double pps)
{
	struct ours *state = argument;

	site_set_bottleneck(&state->site, &state->scene, pps);
}

struct tb_path *ours_path(void *state)
{
	return tb_lane_path(((struct ours *)state)->loops[TB_LINK_UP].lane);
}

const struct contestant ours = { open_ours, turn, close_ours, set_link };
