#include "dataplane/shaper/placement.h"

#include <stdlib.h>

struct keyed_id {
	uint64_t key;
	uint32_t id;
};

static int compare_keys(const void *a, const void *b)
{
	const uint64_t left = ((const struct keyed_id *)a)->key, right = ((const struct keyed_id *)b)->key;

	return (left > right) - (left < right);
}

static bool place_ids(const struct tb_shaped_link *link, uint32_t max_classes, const struct tb_plan_link *plan,
		      struct tb_placement *placements, struct tb_error *error)
{
	struct keyed_id *sorted = malloc((link->ids_used + 1) * sizeof(*sorted));
	uint32_t free_id = 0;

	if (!sorted)
		return tb_fail(error, "out of memory for the classes");
	for (uint32_t id = 0; id < link->ids_used; id++)
		sorted[id] = (struct keyed_id){ link->known[id].planned.key, id };
	qsort(sorted, link->ids_used, sizeof(*sorted), compare_keys);
	for (uint32_t i = 0; i < plan->class_count; i++) {
		const struct keyed_id wanted = { .key = plan->classes[i].key };
		const struct keyed_id *found = bsearch(&wanted, sorted, link->ids_used, sizeof(*sorted), compare_keys);

		/* A leaf that becomes a parent, or the reverse, is a new class. */
		if (found && !link->known[found->id].planned.spec.is_parent == !plan->classes[i].spec.is_parent) {
			placements[i].class_id = found->id;
			continue;
		}
		while (free_id < link->ids_used && link->known[free_id].planned.key)
			free_id++;
		placements[i].class_id = free_id++;
	}
	free(sorted);
	return free_id <= max_classes ||
	       tb_fail(error, "the old and the new classes together are more than %u; reload in two steps",
		       max_classes);
}

static bool place_probes(const struct tb_shaped_link *link, uint32_t max_probes, const struct tb_plan_link *plan,
			 struct tb_placement *placements, struct tb_error *error)
{
	bool is_taken[TB_MAX_PROBES + 1] = { false };
	uint32_t free_id = 0;

	for (uint32_t id = 0; id < link->ids_used; id++)
		is_taken[link->known[id].route.probe_plus_1] = true;
	for (uint32_t i = 0; i < plan->class_count; i++) {
		const struct tb_known_class *known = &link->known[placements[i].class_id];

		/* Records of two slot lengths never share a ring. */
		if (plan->classes[i].slot_shift == known->planned.slot_shift || !plan->classes[i].slot_shift) {
			placements[i].probe_id =
				plan->classes[i].slot_shift ? known->route.probe_plus_1 - 1U : TB_NO_CLASS;
			continue;
		}
		while (free_id < max_probes && is_taken[free_id + 1])
			free_id++;
		if (free_id == max_probes)
			return tb_fail(
				error,
				"the old and the new tuned classes together are more than %u; reload in two steps",
				max_probes);
		placements[i].probe_id = free_id++;
	}
	return true;
}

static uint32_t top_of(const struct tb_plan_link *plan, uint32_t index)
{
	while (plan->classes[index].spec.parent != TB_NO_CLASS)
		index = plan->classes[index].spec.parent;
	return index;
}

/* A whole tree goes to one lane, so that only the link is shared. A new tree goes to the lane with fewest classes. */
static bool place_lanes(const struct tb_shaped_link *link, uint32_t lanes, const struct tb_plan_link *plan,
			struct tb_placement *placements, struct tb_error *error)
{
	uint32_t *tree_sizes = calloc(plan->class_count + 1, sizeof(*tree_sizes));
	uint32_t loads[TB_MAX_LANES] = { 0 };

	if (!tree_sizes)
		return tb_fail(error, "out of memory for the classes");
	for (uint32_t i = 0; i < plan->class_count; i++)
		tree_sizes[top_of(plan, i)]++;
	for (uint32_t i = 0; i < plan->class_count; i++) {
		placements[i].lane = link->known[placements[i].class_id].route.lane_plus_1 - 1U;
		if (placements[i].lane < lanes)
			loads[placements[i].lane] += tree_sizes[i];
	}
	for (uint32_t i = 0; i < plan->class_count; i++) {
		uint32_t lightest = 0;

		if (!tree_sizes[i] || placements[i].lane < lanes)
			continue;
		for (uint32_t lane = 1; lane < lanes; lane++)
			if (loads[lane] < loads[lightest])
				lightest = lane;
		placements[i].lane = lightest;
		loads[lightest] += tree_sizes[i];
	}
	for (uint32_t i = 0; i < plan->class_count; i++)
		placements[i].lane = placements[top_of(plan, i)].lane;
	free(tree_sizes);
	return true;
}

bool tb_place_classes(const struct tb_shaped_link *link, const struct tb_region_shape *shape,
		      const struct tb_plan_link *plan, struct tb_placement *placements, struct tb_error *error)
{
	return place_ids(link, shape->max_classes, plan, placements, error) &&
	       place_probes(link, shape->max_probes, plan, placements, error) &&
	       place_lanes(link, shape->lanes, plan, placements, error);
}
