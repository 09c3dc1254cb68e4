#include "controller/tuning/bottleneck.h"

/* A queue that stands keeps its bottleneck busy, whereas bursts leave gaps. The rest is for the worker's jitter. */
#define FULL_SHARE 0.97
/* In a period TCP's queue changes by little, or by the few frames that it sends at once. */
#define STEP_SHARE 0.1
#define STEP_FRAMES 4
/* A class is among the heaviest if it offers this share of what the heaviest does. TCP flows differ by less. */
#define HEAVY_SHARE 0.5
/* Over a second, Reno without any queue uses more of a bottleneck than this for most of its cycle. */
#define DOMINANT_SHARE 0.6

/* A period's traffic is known only to a frame. */
static bool fills(double sent_bps, double rate_bps, double elapsed_s)
{
	return sent_bps > fmax(FULL_SHARE * rate_bps - 8 * TB_FULL_FRAME_BYTES / elapsed_s, rate_bps / 2);
}

static struct tb_greed_input situation_of(const struct tb_promises *promises, const struct tb_promises_scene *scene,
					  const struct tb_node *leaf, const struct tb_tuner *tuner, double elapsed_s)
{
	const struct tb_node *nodes = scene->allocation->nodes;
	const double ceil_bps = scene->tree->classes[leaf->class_index].ceil_bps;
	struct tb_greed_input input = {
		.elapsed_s = elapsed_s,
		.offered_bps = tb_average_of(&tuner->offered_bps, 0),
		.sent_bps = tb_average_of(&tuner->sent_bps, 0),
		.keeps_step = fabs(tuner->reading.offered_bytes - tuner->reading.sent_bytes) <=
			      STEP_SHARE * tuner->reading.sent_bytes + STEP_FRAMES * TB_FULL_FRAME_BYTES,
		.wait_share = tuner->reading.mean_wait_s / tuner->config.delay_s,
		.has_signals = tuner->reading.dropped_packets + tuner->reading.marked_packets > 0,
		.filling_share = fills(tuner->period_sent_bps, ceil_bps, elapsed_s) ? 1 : 0,
		.room_bps = ceil_bps,
	};

	input.is_at_ceil = input.sent_bps > TB_AT_CEIL_SHARE * ceil_bps;
	for (const struct tb_node *node = leaf; node != nodes;) {
		const struct tb_load *load = &promises->loads[node->parent];
		/* Floors that are oversold leave urgent traffic nothing for sure, and then the class has its
		 * reservation. */
		const double usable_bps = fmax(load->usable_bps, node->granted_bps);

		node = &nodes[node->parent];

		const struct tb_tree_class *parent = &scene->tree->classes[node->class_index];

		if (fills(load->sent_bps, usable_bps, elapsed_s) &&
		    input.offered_bps >= HEAVY_SHARE * load->heaviest_bps) {
			input.filling_share = fmax(input.filling_share, input.offered_bps / load->sent_bps);
			input.leaves_nothing |=
				parent->leaves > 1 &&
				load->sent_bps > FULL_SHARE * (1 - TB_UNRESERVED_SHARE) * parent->ceil_bps;
		}
		input.dominates_bottleneck |= parent->leaves > 1 && input.sent_bps > DOMINANT_SHARE * node->ceil_bps;
		input.room_bps = fmin(input.room_bps, usable_bps + leaf->granted_bps - load->recent_bps);
	}
	return input;
}

static void leave_pools(const struct tb_promises_scene *scene, uint32_t class_index)
{
	for (uint32_t up = class_index; up != TB_NO_CLASS; up = scene->tree->classes[up].parent)
		if (scene->roster->members[up].pool)
			tb_pool_leave(scene->roster->members[up].pool,
				      tb_average_of(&scene->roster->members[class_index].tuner->offered_bps, 0));
}

void tb_bottlenecks_watch(const struct tb_promises *promises, const struct tb_promises_scene *scene, double elapsed_s)
{
	for (uint32_t index = 1; index < scene->allocation->count; index++) {
		const struct tb_node *node = &scene->allocation->nodes[index];
		struct tb_tuner *tuner = scene->roster->members[node->class_index].tuner;

		if (!tuner || tuner->config.kind != TB_CLASS_OBJECTIVE)
			continue;

		const bool was_overloaded = tuner->greed.is_overloaded;
		const struct tb_greed_input input = situation_of(promises, scene, node, tuner, elapsed_s);

		tb_greed_update(&tuner->greed, &input);
		if (tuner->greed.is_overloaded && !was_overloaded)
			leave_pools(scene, node->class_index);
	}
}
