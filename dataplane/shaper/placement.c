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
		sorted[id] = (struct keyed_id){ link->known[id].key, id };
	qsort(sorted, link->ids_used, sizeof(*sorted), compare_keys);
	for (uint32_t i = 0; i < plan->class_count; i++) {
		const struct keyed_id wanted = { .key = plan->classes[i].key };
		const struct keyed_id *found = bsearch(&wanted, sorted, link->ids_used, sizeof(*sorted), compare_keys);

		/* A leaf that becomes a parent, or the reverse, is a new class. */
		if (found && !link->known[found->id].is_parent == !plan->classes[i].spec.is_parent) {
			placements[i].class_id = found->id;
			continue;
		}
		while (free_id < link->ids_used && link->known[free_id].key)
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
		is_taken[link->probes_plus_1[id]] = true;
	for (uint32_t i = 0; i < plan->class_count; i++) {
		const uint32_t class_id = placements[i].class_id;

		/* Records of two slot lengths never share a probe. */
		if (plan->classes[i].slot_shift == link->known[class_id].slot_shift || !plan->classes[i].slot_shift) {
			placements[i].probe_id =
				plan->classes[i].slot_shift ? link->probes_plus_1[class_id] - 1U : TB_NO_CLASS;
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

bool tb_place_classes(const struct tb_shaped_link *link, const struct tb_region_shape *shape,
		      const struct tb_plan_link *plan, struct tb_placement *placements, struct tb_error *error)
{
	return place_ids(link, shape->max_classes, plan, placements, error) &&
	       place_probes(link, shape->max_probes, plan, placements, error);
}
