#include "controller/tuning/bottleneck.h"

/* A class is among the heaviest if it offers this share of what the heaviest does. TCP flows differ by less. */
#define HEAVY_SHARE 0.5
/* Reno without any queue still uses three quarters of a bottleneck; bursty traffic that fits uses less. */
#define DOMINANT_SHARE 0.7

static struct tb_greed_input situation_of(const struct tb_promises *promises, const struct tb_promises_scene *scene,
					  const struct tb_node *leaf, const struct tb_tuner *tuner)
{
	const struct tb_node *nodes = scene->allocation->nodes;
	const double ceil_bps = scene->tree->classes[leaf->class_index].ceil_bps;
	struct tb_greed_input input = {
		.offered_bps = tb_average_of(&tuner->offered_bps, 0),
		.sent_bps = tb_average_of(&tuner->sent_bps, 0),
		.wait_share = tuner->reading.mean_wait_s / tuner->config.delay_s,
		.has_signals = tuner->reading.dropped_packets + tuner->reading.marked_packets > 0,
		.filling_share = tuner->period_sent_bps > TB_FULL_SHARE * ceil_bps ? 1 : 0,
		.room_bps = ceil_bps,
	};

	input.is_at_ceil = input.sent_bps > TB_FULL_SHARE * ceil_bps;
	for (const struct tb_node *node = leaf; node != nodes;) {
		const struct tb_load *load = &promises->loads[node->parent];
		/* Floors that are oversold leave urgent traffic nothing for sure, and then the class has its
		 * reservation. */
		const double usable_bps = fmax(load->usable_bps, node->granted_bps);

		node = &nodes[node->parent];
		if (load->sent_bps > TB_FULL_SHARE * usable_bps &&
		    input.offered_bps >= HEAVY_SHARE * load->heaviest_bps)
			input.filling_share = fmax(input.filling_share, input.offered_bps / load->sent_bps);
		input.dominates_bottleneck |= scene->tree->classes[node->class_index].leaves > 1 &&
					      tuner->period_sent_bps > DOMINANT_SHARE * node->ceil_bps;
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
		struct tb_greed_input input = situation_of(promises, scene, node, tuner);

		input.elapsed_s = elapsed_s;
		tb_greed_update(&tuner->greed, &input);
		if (tuner->greed.is_overloaded && !was_overloaded)
			leave_pools(scene, node->class_index);
	}
}
