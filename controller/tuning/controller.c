#include "controller/tuning/controller.h"

#include <stdlib.h>

#include "controller/tuning/link.h"
#include "dataplane/shared/clock.h"

struct tb_controller {
	struct tb_controller_options options;
	struct tb_link_tuning *links[TB_LINKS]; /* NULL for a link that is not shaped */
};

struct tb_controller *tb_controller_create(const struct tb_controller_options *options)
{
	struct tb_controller *controller = calloc(1, sizeof(*controller));

	if (controller)
		controller->options = *options;
	return controller;
}

static void clear(struct tb_controller *controller)
{
	for (int id = 0; id < TB_LINKS; id++) {
		tb_link_tuning_destroy(controller->links[id]);
		controller->links[id] = NULL;
	}
}

void tb_controller_destroy(struct tb_controller *controller)
{
	if (controller)
		clear(controller);
	free(controller);
}

bool tb_controller_follow(struct tb_controller *controller, const struct tb_config *config, struct tb_region *region,
			  struct tb_placement *const placements[TB_LINKS], uint64_t now_ns)
{
	for (int id = 0; id < TB_LINKS; id++) {
		const struct tb_link_source source = { &controller->options, config, region, id, placements[id] };
		struct tb_link_tuning *old = controller->links[id];
		const bool is_shaped = config->links[id].class_count;

		controller->links[id] = is_shaped ? tb_link_tuning_create(&source, old, now_ns) : NULL;
		tb_link_tuning_destroy(old);
		if (is_shaped && !controller->links[id]) {
			clear(controller);
			return false;
		}
	}
	return true;
}

uint64_t tb_controller_tick(struct tb_controller *controller, uint64_t now_ns)
{
	uint64_t next_ns = now_ns + TB_SECOND_NS;

	for (int id = 0; id < TB_LINKS; id++) {
		const uint64_t due_ns =
			controller->links[id] ? tb_link_tuning_tick(controller->links[id], now_ns) : next_ns;

		next_ns = due_ns < next_ns ? due_ns : next_ns;
	}
	return next_ns;
}

const struct tb_decision *tb_controller_decision(const struct tb_controller *controller, enum tb_link_id link,
						 uint32_t class_index)
{
	const struct tb_link_tuning *tuning = controller->links[link];

	return tuning && class_index < tuning->tree.link ? &tuning->outbox.decisions[class_index] : NULL;
}

double tb_controller_promised_bps(const struct tb_controller *controller, enum tb_link_id link)
{
	const struct tb_link_tuning *tuning = controller->links[link];

	if (!tuning || !tuning->allocation.count || !tuning->tree.classes[tuning->tree.link].tuned_leaves)
		return NAN;
	return tuning->promises.loads[0].promised_bps;
}

void tb_controller_set_rate(struct tb_controller *controller, enum tb_link_id link, uint32_t class_index,
			    uint64_t rate_bps)
{
	struct tb_link_tuning *tuning = controller->links[link];

	if (tuning)
		tb_link_tuning_set_rate(tuning, class_index == TB_NO_CLASS ? tuning->tree.link : class_index, rate_bps);
}

void tb_controller_refresh(struct tb_controller *controller, enum tb_link_id link, uint32_t class_index)
{
	struct tb_link_tuning *tuning = controller->links[link];

	if (tuning)
		tb_link_tuning_refresh(tuning, class_index == TB_NO_CLASS ? tuning->tree.link : class_index);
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
