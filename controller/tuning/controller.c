#include "controller/tuning/controller.h"

#include <stdlib.h>

#include "controller/tuning/link.h"

struct tb_controller {
	struct tb_controller_options options;
	struct tb_link_tuning links[TB_LINKS];
};

struct tb_controller *tb_controller_create(const struct tb_controller_options *options)
{
	struct tb_controller *controller = calloc(1, sizeof(*controller));

	if (controller)
		controller->options = *options;
	return controller;
}

static void clear(struct tb_link_tuning *link)
{
	tb_link_tuning_free(link);
	*link = (struct tb_link_tuning){ 0 };
}

void tb_controller_destroy(struct tb_controller *controller)
{
	for (int id = 0; controller && id < TB_LINKS; id++)
		tb_link_tuning_free(&controller->links[id]);
	free(controller);
}

bool tb_controller_follow(struct tb_controller *controller, const struct tb_config *config, struct tb_region *region,
			  struct tb_placement *const placements[TB_LINKS], uint64_t now_ns)
{
	bool good = true;

	for (int id = 0; good && id < TB_LINKS; id++) {
		struct tb_link_tuning *link = &controller->links[id], old = *link;

		*link = (struct tb_link_tuning){ .tap = { .region = region, .link = id },
						 .placements = placements[id] };
		good = tb_link_tuning_start(link, &old, config, &controller->options, now_ns);
		tb_link_tuning_free(&old);
	}
	for (int id = 0; !good && id < TB_LINKS; id++)
		clear(&controller->links[id]);
	return good;
}

uint64_t tb_controller_tick(struct tb_controller *controller, uint64_t now_ns)
{
	uint64_t next_ns = UINT64_MAX;

	for (int id = 0; id < TB_LINKS; id++) {
		const uint64_t due_ns = tb_link_tuning_tick(&controller->links[id], &controller->options, now_ns);

		next_ns = due_ns < next_ns ? due_ns : next_ns;
	}
	return next_ns;
}

const struct tb_decision *tb_controller_decision(const struct tb_controller *controller, enum tb_link_id link,
						 uint32_t class_index)
{
	return class_index < controller->links[link].class_count ? &controller->links[link].decisions[class_index]
								 : NULL;
}

double tb_controller_promised_bps(const struct tb_controller *controller, enum tb_link_id link)
{
	return controller->links[link].allocation.count > 1 ? controller->links[link].allocation.nodes[0].need_bps
							    : NAN;
}

void tb_controller_set_rate(struct tb_controller *controller, enum tb_link_id link, uint32_t class_index,
			    uint64_t rate_bps)
{
	const struct tb_allocation *allocation = &controller->links[link].allocation;

	for (struct tb_share *node = allocation->nodes; node < allocation->nodes + allocation->count; node++) {
		if (node->class_index != class_index)
			continue;
		node->most_bps *= (double)rate_bps / node->ceil_bps;
		node->ceil_bps = (double)rate_bps;
		if (class_index != TB_NO_CLASS)
			controller->links[link].decisions[class_index].settings.service_high_bps =
				controller->links[link].decisions[class_index].settings.service_low_bps = rate_bps;
	}
}

const char *tb_class_state_name(enum tb_class_state state)
{
	static const char *const names[] = {
		[TB_STATE_FIXED] = "fixed",
		[TB_STATE_LEARNING] = "learning",
		[TB_STATE_MET] = "met",
		[TB_STATE_OVERLOADED] = "overloaded",
		[TB_STATE_INFEASIBLE] = "infeasible",
		[TB_STATE_MISSED] = "missed",
	};

	return names[state];
}
