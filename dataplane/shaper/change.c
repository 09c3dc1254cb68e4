#include "dataplane/shaper/change.h"

#include <stdlib.h>
#include <string.h>

#include "dataplane/shaper/placement.h"

/* A class that is new, changed or removed. */
struct step {
	struct tb_class_spec spec; /* its parent is a class id */
	uint32_t class_id;
	uint16_t probe_plus_1;
	uint8_t slot_shift;
	bool is_removal;
};

struct link_change {
	struct tb_link_spec spec;
	struct tb_classifier *classifier; /* the new one until the change is applied, then the old */
	uint32_t *class_ids;              /* of the plan's classes */
	struct step *steps;               /* parents before their children, and removals last */
	uint32_t step_count;
	bool *is_tuned; /* of the plan's classes: it, or a class below it, is probed */
	bool has_probes;
};

struct tb_change {
	struct tb_shaper *shaper;
	struct link_change links[TB_LINKS];
};

static bool build(const struct tb_shaper *shaper, enum tb_link_id id, const struct tb_plan_link *plan,
		  struct tb_placement *placements, struct link_change *change, struct tb_error *error)
{
	const struct tb_shaped_link *link = &shaper->links[id];

	change->spec = plan->spec;
	change->class_ids = calloc(plan->class_count + 1, sizeof(uint32_t));
	change->steps = calloc(plan->class_count + link->ids_used + 1, sizeof(struct step));
	change->is_tuned = calloc(plan->class_count + 1, sizeof(bool));
	if (!change->class_ids || !change->steps || !change->is_tuned)
		return tb_fail(error, "out of memory for the classes");
	if (!tb_place_classes(link, &shaper->shape, plan, placements, error))
		return false;
	if (!plan->spec.rate_bps)
		return true;
	for (uint32_t i = 0; i < plan->class_count; i++)
		change->class_ids[i] = placements[i].class_id;
	/* The key lasts as long as the shaper, so that a flow keeps its queue across a reload. */
	change->classifier = tb_classifier_create(
		&(struct tb_classifier_options){
			.link = plan,
			.class_ids = change->class_ids,
			.inside_is_source = id == TB_LINK_UP,
			.hash_key = shaper->seed,
		},
		error);
	return change->classifier;
}

static int depth_of(const struct tb_plan_link *plan, uint32_t index)
{
	int depth = 0;

	while ((index = plan->classes[index].spec.parent) != TB_NO_CLASS)
		depth++;
	return depth;
}

/* A 64-bit multiply-and-shift hash, from the shaper's random seed. */
static uint64_t fingerprint(const struct tb_class_spec *spec, uint64_t seed)
{
	uint64_t words[sizeof(*spec) / sizeof(uint64_t)];

	memcpy(words, spec, sizeof(words));
	for (size_t i = 0; i < sizeof(words) / sizeof(*words); i++) {
		seed = (seed ^ words[i]) * 0x9e3779b97f4a7c15;
		seed ^= seed >> 29;
	}
	return seed;
}

static void mark_tuned(const struct tb_plan_link *plan, bool *is_tuned)
{
	for (uint32_t i = 0; i < plan->class_count; i++)
		if (plan->classes[i].slot_shift)
			for (uint32_t index = i; index != TB_NO_CLASS; index = plan->classes[index].spec.parent)
				is_tuned[index] = true;
}

/*
 * Records a class of the new plan, and adds a step if it differs from the previous plan's. A parent that the controller
 * no longer tunes differs too, since it must lose the settings that the controller gave it.
 */
static void compare_class(struct tb_shaper *shaper, enum tb_link_id id, const struct tb_plan_class *planned,
			  const struct tb_placement *placement, bool is_tuned, struct link_change *change)
{
	struct tb_shaped_link *link = &shaper->links[id];
	struct tb_known_class *known = &link->known[placement->class_id];
	struct step step = { planned->spec, placement->class_id, (uint16_t)(placement->probe_id + 1),
			     (uint8_t)planned->slot_shift, false };

	if (planned->spec.parent != TB_NO_CLASS)
		step.spec.parent = change->class_ids[planned->spec.parent];

	const struct tb_known_class next = { planned->key, fingerprint(&step.spec, shaper->seed + is_tuned),
					     planned->slot_shift, planned->spec.is_parent != 0 };

	if (!memcmp(known, &next, sizeof(next)))
		return;
	if (!known->key && placement->class_id < link->ids_used)
		tb_region_reset_class(shaper->region, id, placement->class_id);
	if (step.probe_plus_1 && step.probe_plus_1 != link->probes_plus_1[step.class_id])
		tb_region_reset_records(shaper->region, id, placement->probe_id);
	*known = next;
	change->steps[change->step_count++] = step;
}

/* Records the plan as the link's, and lists the steps that bring the lanes there. Cannot fail. */
static void list_steps(struct tb_shaper *shaper, enum tb_link_id id, const struct tb_plan_link *plan,
		       const struct tb_placement *placements, struct link_change *change)
{
	struct tb_shaped_link *link = &shaper->links[id];
	uint64_t stays[TB_MAX_CLASSES / 64] = { 0 };
	uint32_t ids_used = link->ids_used;

	mark_tuned(plan, change->is_tuned);
	for (int depth = 0; depth < TB_MAX_DEPTH; depth++) {
		for (uint32_t i = 0; i < plan->class_count; i++) {
			const uint32_t class_id = placements[i].class_id;

			if (depth_of(plan, i) != depth)
				continue;
			compare_class(shaper, id, &plan->classes[i], &placements[i], change->is_tuned[i], change);
			stays[class_id / 64] |= 1ULL << class_id % 64;
			ids_used = class_id < ids_used ? ids_used : class_id + 1;
			change->has_probes |= plan->classes[i].slot_shift != 0;
		}
	}
	for (uint32_t class_id = 0; class_id < link->ids_used; class_id++) {
		if (link->known[class_id].key && !(stays[class_id / 64] >> class_id % 64 & 1)) {
			link->known[class_id] = (struct tb_known_class){ 0 };
			change->steps[change->step_count++] = (struct step){ .class_id = class_id, .is_removal = true };
		}
	}
	link->ids_used = ids_used;
}

struct tb_change *tb_change_prepare(struct tb_shaper *shaper, const struct tb_plan *plan,
				    struct tb_placement *placements[TB_LINKS], struct tb_error *error)
{
	if (!tb_plan_check(plan, error))
		return NULL;

	struct tb_change *change = calloc(1, sizeof(*change));

	if (!change) {
		tb_error_format(error, "out of memory for the classes");
		return NULL;
	}
	change->shaper = shaper;
	for (int id = 0; id < TB_LINKS; id++) {
		if (!build(shaper, id, &plan->links[id], placements[id], &change->links[id], error)) {
			tb_change_free(change);
			return NULL;
		}
	}
	for (int id = 0; id < TB_LINKS; id++)
		list_steps(shaper, id, &plan->links[id], placements[id], &change->links[id]);
	return change;
}

static void flush_lane(struct tb_lane *lane, uint64_t now_ns, const struct tb_change_sink *sink)
{
	struct tb_outcome outcome;

	for (bool more = true; more;) {
		more = tb_engine_flush(lane->engine, now_ns, &outcome);
		if (outcome.sent_count)
			sink->take(sink->context, lane->probes.link, lane->index, &outcome);
	}
}

static void apply_step(struct tb_lane *lane, const struct step *step, uint64_t now_ns)
{
	const uint32_t old_probe_plus_1 = lane->link->probes_plus_1[step->class_id];

	if (step->is_removal) {
		tb_engine_remove_class(lane->engine, step->class_id, now_ns);
	} else {
		tb_engine_set_class(lane->engine, step->class_id, &step->spec, now_ns);
	}
	if (step->probe_plus_1 == old_probe_plus_1)
		return;
	if (old_probe_plus_1)
		tb_class_probes_set(&lane->probes, old_probe_plus_1 - 1, 0);
	if (step->probe_plus_1)
		tb_class_probes_set(&lane->probes, step->probe_plus_1 - 1, step->slot_shift);
}

void tb_change_apply(struct tb_change *change, uint64_t now_ns)
{
	for (int id = 0; id < TB_LINKS; id++) {
		struct tb_shaped_link *link = &change->shaper->links[id];
		struct link_change *part = &change->links[id];
		struct tb_classifier *old_classifier = link->classifier;
		const struct step *end = part->steps + part->step_count;

		for (struct tb_lane *lane = link->lanes; lane < link->lanes + change->shaper->shape.lanes; lane++) {
			tb_lane_sync(lane, now_ns);
			tb_engine_set_link(lane->engine, &part->spec);
			for (const struct step *step = part->steps; step < end; step++)
				apply_step(lane, step, now_ns);
		}
		for (const struct step *step = part->steps; step < end; step++) {
			link->probes_plus_1[step->class_id] = step->probe_plus_1;
			link->exists[step->class_id] = !step->is_removal;
		}
		link->spec = part->spec.rate_bps ? part->spec : (struct tb_link_spec){ 0 };
		link->has_probes = part->has_probes;
		link->classifier = part->classifier;
		part->classifier = old_classifier;
	}
}

void tb_change_free(struct tb_change *change)
{
	for (int id = 0; id < TB_LINKS; id++) {
		if (change->links[id].classifier)
			tb_classifier_destroy(change->links[id].classifier);
		free(change->links[id].class_ids);
		free(change->links[id].steps);
		free(change->links[id].is_tuned);
	}
	free(change);
}

void tb_shaper_flush(struct tb_shaper *shaper, uint64_t now_ns, const struct tb_change_sink *sink)
{
	for (struct tb_shaped_link *link = shaper->links; link < shaper->links + TB_LINKS; link++)
		for (struct tb_lane *lane = link->lanes; lane < link->lanes + shaper->shape.lanes; lane++)
			flush_lane(lane, now_ns, sink);
}
