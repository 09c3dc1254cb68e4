#include "controller/path/paths.h"

#include <stdlib.h>
#include <string.h>

#include "controller/path/follower.h"
#include "controller/path/trace_cap.h"
#include "dataplane/path/gate.h"
#include "dataplane/shared/clock.h"
#include "dataplane/shared/count.h"

/* The rate in force under a trace is its mean over this long: the controller's own rates are averages of seconds. */
#define TRACE_MEAN_NS TB_SECOND_NS

/* A class, or the link itself. */
struct node {
	uint64_t key;
	uint32_t parent; /* a node; TB_NO_CLASS for the link */
	uint32_t class_id;
	struct tb_rtt_summary *rtt[TB_HALVES];
	uint64_t segments, retransmitted_segments;
	uint64_t read_segments, read_retransmitted_segments; /* the shared counters, when last collected */
	struct tb_follower *follower;                        /* NULL unless its rate is a range */
	uint64_t current_bps;                                /* 0: as configured */
	uint64_t sent_bytes;                                 /* of the leaves below a follower */
};

struct link {
	struct node *nodes; /* the classes, then the link; NULL if it is not shaped */
	uint32_t class_count;
	uint32_t *nodes_by_id; /* TB_NO_CLASS for an id that is not in use */
	uint32_t id_count;
	uint32_t *followed; /* the nodes with a follower, and the leaves below those that are classes */
	uint32_t followed_count;
	const struct tb_placement *placements;
	struct tb_path_memory memory;
};

struct tb_paths {
	struct tb_paths_options options;
	const struct tb_config *config;
	struct tb_region *region;
	struct link links[TB_LINKS];
	uint64_t origin_ns, now_ns, due_ns;
};

struct tb_paths *tb_paths_create(const struct tb_paths_options *options)
{
	struct tb_paths *paths = calloc(1, sizeof(*paths));

	if (paths)
		paths->options = *options;
	return paths;
}

static void free_link(struct link *link)
{
	for (uint32_t i = 0; link->nodes && i <= link->class_count; i++) {
		for (int half = 0; half < TB_HALVES; half++)
			free(link->nodes[i].rtt[half]);
		free(link->nodes[i].follower);
	}
	free(link->nodes);
	free(link->nodes_by_id);
	free(link->followed);
	*link = (struct link){ .memory = link->memory };
}

void tb_paths_destroy(struct tb_paths *paths)
{
	for (int id = 0; paths && id < TB_LINKS; id++)
		free_link(&paths->links[id]);
	free(paths);
}

/* TCP's figures. */

static void count_segments(struct link *link, uint32_t node, uint64_t segments, uint64_t retransmitted_segments)
{
	for (; node != TB_NO_CLASS; node = link->nodes[node].parent) {
		link->nodes[node].segments += segments;
		link->nodes[node].retransmitted_segments += retransmitted_segments;
	}
}

/* Without `counts`, it only notes where the shared counters stand. */
static void collect_link(struct link *link, bool counts)
{
	for (uint32_t i = 0; i < link->class_count; i++) {
		struct node *node = &link->nodes[i];
		struct tb_tcp_counters *shared = &link->memory.tcp[node->class_id];
		const uint64_t retransmitted = atomic_load(&shared->retransmitted_segments);
		const uint64_t segments = atomic_load(&shared->segments);

		if (counts)
			count_segments(link, i, segments - node->read_segments,
				       retransmitted - node->read_retransmitted_segments);
		node->read_segments = segments;
		node->read_retransmitted_segments = retransmitted;
	}
}

void tb_paths_collect(struct tb_paths *paths)
{
	for (int id = 0; id < TB_LINKS; id++)
		collect_link(&paths->links[id], true);
}

static uint64_t summary_time_ns(const struct tb_paths *paths)
{
	return paths->options.is_replay ? 0 : paths->now_ns;
}

/* Credits the node and those above it. */
static void add_sample(struct tb_paths *paths, enum tb_link_id id, uint32_t index, const struct tb_rtt_sample *sample)
{
	struct node *nodes = paths->links[id].nodes;

	for (; nodes && index != TB_NO_CLASS; index = nodes[index].parent) {
		struct node *node = &nodes[index];

		tb_rtt_summary_add(&node->rtt[sample->half % TB_HALVES], sample->rtt_us, summary_time_ns(paths));
		if (node->follower)
			tb_follower_add(node->follower, sample, id, paths->now_ns);
	}
}

static bool is_within(const struct link *link, uint32_t node, uint32_t ancestor)
{
	while (node != TB_NO_CLASS && node != ancestor)
		node = link->nodes[node].parent;
	return node != TB_NO_CLASS;
}

void tb_paths_add(struct tb_paths *paths, enum tb_link_id id, uint32_t class_index,
		  const struct tb_tcp_findings *findings)
{
	struct link *link = &paths->links[id];
	const struct tb_rtt_sample *sample = &findings->sample;

	count_segments(link, class_index, findings->is_segment, findings->is_retransmitted);
	if (!findings->has_sample)
		return;
	add_sample(paths, id, class_index, sample);
	/* The other direction's class has it too, but what lies above both has it only once. */
	for (uint32_t other = sample->class_ids[!sample->half];
	     other != TB_NO_CLASS && !is_within(link, class_index, other); other = link->nodes[other].parent)
		tb_rtt_summary_add(&link->nodes[other].rtt[sample->half], sample->rtt_us, summary_time_ns(paths));
}

static void take_samples(struct tb_paths *paths, struct tb_path_lane *lane)
{
	struct tb_path_ring *ring = &lane->sample_ring;

	for (uint32_t left = tb_path_ring_count(ring, TB_RTT_RING_SIZE); left; left--) {
		const struct tb_rtt_sample sample =
			lane->samples[tb_path_ring_index(&ring->consumed) % TB_RTT_RING_SIZE];

		tb_path_ring_advance(&ring->consumed);
		for (int id = 0; id < TB_LINKS; id++)
			add_sample(paths, id, tb_paths_class_index(paths, id, sample.class_ids[id]), &sample);
	}
}

/* The rates in force. */

static uint64_t high_bps(const struct tb_paths *paths, enum tb_link_id id, uint32_t node)
{
	const struct tb_link_config *link = &paths->config->links[id];

	return node < link->class_count ? link->classes[node].ceil_bps : paths->config->plan.links[id].spec.rate_bps;
}

/* 0 unless the rate is a range. */
static uint64_t low_bps(const struct tb_paths *paths, enum tb_link_id id, uint32_t node)
{
	const struct tb_link_config *link = &paths->config->links[id];
	const uint64_t low = node < link->class_count ? link->classes[node].low_ceil_bps : link->low_rate_bps;
	const uint64_t high = high_bps(paths, id, node);

	return low < high ? low : 0;
}

static void put_in_force(struct tb_paths *paths, enum tb_link_id id, uint32_t node, uint64_t rate_bps)
{
	struct link *link = &paths->links[id];
	const bool is_link = node == link->class_count;

	link->nodes[node].current_bps = rate_bps;
	tb_controller_set_rate(paths->options.controller, id, is_link ? TB_NO_CLASS : node, rate_bps);
	if (is_link) {
		atomic_store_explicit(&link->memory.link->rate_bps, rate_bps, memory_order_relaxed);
		atomic_fetch_add_explicit(&link->memory.link->rate_serial, 1, memory_order_release);
	}
}

static void publish_trace(const struct tb_paths *paths, enum tb_link_id id)
{
	struct tb_path_link *shared = paths->links[id].memory.link;
	const struct tb_rate_trace *source = paths->config->links[id].rate_trace;
	const uint32_t serial = atomic_load(&shared->trace_serial);
	struct tb_shared_trace *next = &shared->traces[(serial + 1) % 2];

	if (!source && !tb_gate_trace(shared))
		return;
	next->origin_ns = paths->origin_ns;
	next->step_count = source ? tb_trace_cap(source, paths->config->plan.links[id].spec.rate_bps, next->steps) : 0;
	atomic_store(&next->used_bits, 0);
	atomic_store_explicit(&shared->trace_serial, serial + 1, memory_order_release);
}

/* The data plane keeps to the trace by itself. The controller only needs to know what there is to share. */
static void follow_trace(struct tb_paths *paths, enum tb_link_id id)
{
	struct link *link = &paths->links[id];
	const struct tb_shared_trace *trace = tb_gate_trace(link->memory.link);

	if (!trace || trace->step_count > TB_MAX_TRACE_STEPS)
		return;

	const uint64_t time_ns = paths->now_ns - paths->origin_ns;
	const uint64_t from_ns = time_ns > TRACE_MEAN_NS / 2 ? time_ns - TRACE_MEAN_NS / 2 : 0;
	const uint64_t bits = tb_trace_bits_by(trace->steps, trace->step_count, from_ns + TRACE_MEAN_NS) -
			      tb_trace_bits_by(trace->steps, trace->step_count, from_ns);
	const uint64_t rate_bps = (uint64_t)((double)bits * TB_SECOND_NS / TRACE_MEAN_NS);

	link->nodes[link->class_count].current_bps = rate_bps > TB_MIN_RATE_BPS ? rate_bps : TB_MIN_RATE_BPS;
	tb_controller_set_rate(paths->options.controller, id, TB_NO_CLASS, link->nodes[link->class_count].current_bps);
}

static void sum_sent_bytes(const struct tb_paths *paths, enum tb_link_id id)
{
	const struct link *link = &paths->links[id];
	struct tb_lane_counters lanes;

	for (uint32_t i = 0; i < link->followed_count; i++)
		link->nodes[link->followed[i]].sent_bytes = 0;
	for (uint32_t i = 0; i < link->followed_count; i++) {
		const uint32_t leaf = link->followed[i];
		struct tb_counters counters;

		if (leaf == link->class_count || paths->config->links[id].classes[leaf].kind == TB_CLASS_PARENT)
			continue;
		tb_region_read_class(paths->region, id, &link->placements[leaf], &counters);
		for (uint32_t up = leaf; up != TB_NO_CLASS; up = link->nodes[up].parent)
			link->nodes[up].sent_bytes += counters.sent_bytes;
	}
	tb_region_read_link(paths->region, id, &lanes);
	link->nodes[link->class_count].sent_bytes = lanes.sent_bytes;
}

static void follow_capacities(struct tb_paths *paths, enum tb_link_id id)
{
	struct link *link = &paths->links[id];

	if (link->followed_count)
		sum_sent_bytes(paths, id);
	for (uint32_t i = 0; i < link->followed_count; i++) {
		struct node *node = &link->nodes[link->followed[i]];

		if (!node->follower)
			continue;

		const uint64_t rate_bps = tb_follower_tick(node->follower, node->sent_bytes, paths->now_ns);

		if (rate_bps != node->current_bps)
			put_in_force(paths, id, link->followed[i], rate_bps);
	}
}

uint64_t tb_paths_tick(struct tb_paths *paths, uint64_t now_ns)
{
	bool varies = false;

	paths->now_ns = now_ns;
	for (int id = 0; id < TB_LINKS; id++) {
		for (uint32_t lane = 0; lane < paths->links[id].memory.lane_count; lane++)
			take_samples(paths, &paths->links[id].memory.lanes[lane]);
		varies |= paths->links[id].nodes &&
			  (paths->links[id].followed_count || paths->config->links[id].rate_trace);
	}
	if (now_ns >= paths->due_ns) {
		for (int id = 0; id < TB_LINKS; id++) {
			if (paths->links[id].nodes) {
				follow_trace(paths, id);
				follow_capacities(paths, id);
			}
		}
		paths->due_ns = now_ns + TB_FOLLOWER_PERIOD_NS;
	}
	return varies ? paths->due_ns : UINT64_MAX;
}

static bool wants_follower(const struct tb_paths *paths, enum tb_link_id id, uint32_t node)
{
	return !paths->options.observe && !paths->options.is_replay && low_bps(paths, id, node);
}

/* Gives a follower to each node whose rate is a range, and takes it from the others. */
static bool place_followers(struct tb_paths *paths, enum tb_link_id id)
{
	struct link *link = &paths->links[id];
	bool good = true;

	for (uint32_t i = 0; i <= link->class_count; i++) {
		struct node *node = &link->nodes[i];

		if (!wants_follower(paths, id, i)) {
			free(node->follower);
			node->follower = NULL;
		} else if (!node->follower) {
			node->follower = calloc(1, sizeof(*node->follower));
			good &= node->follower != NULL;
		}
		if (node->follower)
			tb_follower_set_range(node->follower, low_bps(paths, id, i), high_bps(paths, id, i));
	}
	link->followed_count = 0;
	for (uint32_t i = 0; i <= link->class_count; i++) {
		uint32_t up = i;

		while (up < link->class_count && !link->nodes[up].follower)
			up = link->nodes[up].parent;
		if (link->nodes[i].follower || up < link->class_count)
			link->followed[link->followed_count++] = i;
	}
	return good;
}

void tb_paths_refresh(struct tb_paths *paths, enum tb_link_id id, uint32_t class_index)
{
	const struct link *link = &paths->links[id];
	const uint32_t index = class_index == TB_NO_CLASS ? link->class_count : class_index;
	const uint64_t high = high_bps(paths, id, index);
	struct node *node = &link->nodes[index];

	/* A follower whose range has closed stays, so that thousands of them closing cost no more than one. */
	if (!node->follower && wants_follower(paths, id, index))
		place_followers(paths, id);
	if (node->follower)
		tb_follower_set_range(node->follower, low_bps(paths, id, index) ?: high, high);
	if (node->follower || node->current_bps || class_index == TB_NO_CLASS)
		put_in_force(paths, id, index, node->follower ? (uint64_t)node->follower->rate_bps : high);
	if (class_index == TB_NO_CLASS) {
		publish_trace(paths, id);
		follow_trace(paths, id);
	}
}

uint32_t tb_paths_class_index(const struct tb_paths *paths, enum tb_link_id link, uint32_t class_id)
{
	return class_id < paths->links[link].id_count ? paths->links[link].nodes_by_id[class_id] : TB_NO_CLASS;
}

struct tb_path_figures tb_paths_figures(const struct tb_paths *paths, enum tb_link_id id, uint32_t class_index)
{
	static const struct node none;
	const struct link *link = &paths->links[id];
	const uint32_t index = class_index == TB_NO_CLASS ? link->class_count : class_index;
	const struct node *node = link->nodes ? &link->nodes[index] : &none;
	struct tb_path_figures figures = { .tcp_segments = node->segments,
					   .tcp_retransmitted_segments = node->retransmitted_segments,
					   .current_bps = link->nodes ? high_bps(paths, id, index) : 0 };

	for (int half = 0; half < TB_HALVES; half++)
		figures.rtt[half] = tb_rtt_summary_read(node->rtt[half], summary_time_ns(paths));
	for (uint32_t up = index; link->nodes && up != TB_NO_CLASS; up = link->nodes[up].parent)
		if (link->nodes[up].current_bps && link->nodes[up].current_bps < figures.current_bps)
			figures.current_bps = link->nodes[up].current_bps;
	return figures;
}

struct tb_path_counters tb_path_counters_read(const struct tb_region *region, enum tb_link_id link)
{
	const struct tb_path_memory memory = tb_region_path(region, link);
	struct tb_path_counters sum = { 0 }, part;

	for (uint32_t lane = 0; lane < memory.lane_count; lane++) {
		tb_count_copy(&part, &memory.lanes[lane].counters, sizeof(part));
		sum.lost_packets += part.lost_packets;
		sum.overflow_packets += part.overflow_packets;
		sum.queued_packets += part.queued_packets;
		sum.unlogged_packets += part.unlogged_packets;
	}
	return sum;
}

/* A new configuration. */

static int by_key(const void *a, const void *b)
{
	const uint64_t first = ((const struct node *)a)->key, second = ((const struct node *)b)->key;

	return (first > second) - (first < second);
}

/* The old nodes are sorted by key. The link's is 0, which no class has. */
static struct node inherit(struct link *old, uint64_t key)
{
	struct node node = { .key = key };
	struct node *former =
		old->nodes ? bsearch(&node, old->nodes, old->class_count + 1, sizeof(node), by_key) : NULL;

	if (former) {
		node = *former;
		*former = (struct node){ .key = key };
	}
	node.current_bps = 0;
	return node;
}

static bool index_by_id(struct link *link)
{
	for (uint32_t i = 0; i < link->class_count; i++)
		if (link->nodes[i].class_id >= link->id_count)
			link->id_count = link->nodes[i].class_id + 1;
	link->nodes_by_id = malloc((link->id_count + 1) * sizeof(*link->nodes_by_id));
	if (!link->nodes_by_id)
		return false;
	memset(link->nodes_by_id, 0xff, link->id_count * sizeof(*link->nodes_by_id));
	for (uint32_t i = 0; i < link->class_count; i++)
		link->nodes_by_id[link->nodes[i].class_id] = i;
	return true;
}

static bool start_link(struct tb_paths *paths, enum tb_link_id id, struct link *old)
{
	struct link *link = &paths->links[id];
	const struct tb_plan_link *plan = &paths->config->plan.links[id];
	const uint32_t count = plan->class_count;

	if (!count)
		return true;
	link->nodes = calloc(count + 1, sizeof(*link->nodes));
	link->followed = calloc(count + 1, sizeof(*link->followed));
	if (!link->nodes || !link->followed)
		return false;
	link->class_count = count;
	if (old->nodes)
		qsort(old->nodes, old->class_count + 1, sizeof(*old->nodes), by_key);
	for (uint32_t i = 0; i < count; i++) {
		const uint32_t parent = plan->classes[i].spec.parent;

		link->nodes[i] = inherit(old, plan->classes[i].key);
		link->nodes[i].parent = parent == TB_NO_CLASS ? count : parent;
		link->nodes[i].class_id = link->placements[i].class_id;
	}
	link->nodes[count] = inherit(old, 0);
	link->nodes[count].parent = TB_NO_CLASS;
	collect_link(link, false);
	if (!index_by_id(link) || !place_followers(paths, id))
		return false;
	for (uint32_t i = 0; i <= count; i++)
		tb_paths_refresh(paths, id, i < count ? i : TB_NO_CLASS);
	return true;
}

bool tb_paths_follow(struct tb_paths *paths, const struct tb_config *config, struct tb_region *region,
		     struct tb_placement *const placements[TB_LINKS], uint64_t origin_ns)
{
	bool good = true;

	tb_paths_collect(paths);
	paths->config = config;
	paths->region = region;
	paths->origin_ns = origin_ns;
	paths->now_ns = paths->now_ns > origin_ns ? paths->now_ns : origin_ns;
	for (int id = 0; id < TB_LINKS; id++) {
		struct link old = paths->links[id];

		paths->links[id] = (struct link){ .placements = placements[id], .memory = tb_region_path(region, id) };
		if (!start_link(paths, id, &old)) {
			free_link(&paths->links[id]);
			good = false;
		}
		free_link(&old);
	}
	return good;
}
