#include "dataplane/shaper/change.h"

#include <stdlib.h>
#include <string.h>

#include "dataplane/shaper/placement.h"

struct link_change {
	struct tb_link_spec spec;
	struct tb_classifier *classifier; /* the new one until the change is applied, then the old */
	uint32_t *class_ids;              /* of the plan's classes */
	uint32_t *steps;                  /* the ids of the classes that differ: those that stay, parents first */
	uint32_t staying_count, step_count;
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
	change->steps = calloc(plan->class_count + link->ids_used + 1, sizeof(uint32_t));
	if (!change->class_ids || !change->steps)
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

/* Returns whether the class differs from what is known of it. */
static bool learn_class(struct tb_shaper *shaper, enum tb_link_id id, const struct tb_plan_class *planned,
			const struct tb_placement *placement, const struct link_change *change)
{
	struct tb_shaped_link *link = &shaper->links[id];
	struct tb_known_class *known = &link->known[placement->class_id];
	struct tb_known_class next = {
		.planned = *planned,
		.route = { (uint16_t)(placement->lane + 1), (uint16_t)(placement->probe_id + 1) },
	};

	if (planned->spec.parent != TB_NO_CLASS)
		next.planned.spec.parent = change->class_ids[planned->spec.parent];
	if (!memcmp(&known->planned, &next.planned, sizeof(next.planned)) &&
	    known->route.lane_plus_1 == next.route.lane_plus_1)
		return false;
	if (!known->planned.key && placement->class_id < link->ids_used)
		tb_region_reset_class(shaper->region, id, placement->class_id);
	if (next.route.probe_plus_1 && next.route.probe_plus_1 != known->route.probe_plus_1)
		tb_region_reset_records(shaper->region, id, placement->probe_id);
	*known = next;
	return true;
}

/* Makes the plan what is known of the link, and lists the steps that bring the lanes there. Cannot fail. */
static void learn(struct tb_shaper *shaper, enum tb_link_id id, const struct tb_plan_link *plan,
		  const struct tb_placement *placements, struct link_change *change)
{
	struct tb_shaped_link *link = &shaper->links[id];
	uint64_t stays[TB_MAX_CLASSES / 64] = { 0 };
	uint32_t ids_used = link->ids_used;

	for (int depth = 0; depth < TB_MAX_DEPTH; depth++) {
		for (uint32_t i = 0; i < plan->class_count; i++) {
			const uint32_t class_id = placements[i].class_id;

			if (depth_of(plan, i) != depth)
				continue;
			if (learn_class(shaper, id, &plan->classes[i], &placements[i], change))
				change->steps[change->step_count++] = class_id;
			stays[class_id / 64] |= 1ULL << class_id % 64;
			ids_used = class_id < ids_used ? ids_used : class_id + 1;
			change->has_probes |= plan->classes[i].slot_shift != 0;
		}
	}
	change->staying_count = change->step_count;
	for (uint32_t class_id = 0; class_id < link->ids_used; class_id++) {
		if (link->known[class_id].planned.key && !(stays[class_id / 64] >> class_id % 64 & 1)) {
			link->known[class_id] = (struct tb_known_class){ 0 };
			change->steps[change->step_count++] = class_id;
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
		learn(shaper, id, &plan->links[id], placements[id], &change->links[id]);
	return change;
}

static void flush_class(struct tb_lane *lane, uint32_t class_id, uint64_t now_ns, const struct tb_change_sink *sink)
{
	struct tb_outcome outcome;

	for (bool more = true; more;) {
		more = tb_engine_flush(lane->engine, class_id, now_ns, &outcome);
		if (outcome.sent_count)
			sink->take(sink->context, lane->probes.link, lane->index, &outcome);
	}
}

/* Sets a class that stays in the lane that now owns it. */
static void arrive(struct tb_shaped_link *link, uint32_t class_id, uint64_t now_ns)
{
	const struct tb_known_class *known = &link->known[class_id];
	const struct tb_route old = link->routes[class_id], new = known->route;
	struct tb_lane *lane = &link->lanes[new.lane_plus_1 - 1];

	tb_engine_set_class(lane->engine, class_id, &known->planned.spec, now_ns);
	if (new.probe_plus_1 && (new.probe_plus_1 != old.probe_plus_1 || new.lane_plus_1 != old.lane_plus_1))
		tb_class_probes_set(&lane->probes, new.probe_plus_1 - 1, known->planned.slot_shift);
}

/* Clears what a class leaves behind in the lane that owned it. */
static void depart(struct tb_shaped_link *link, uint32_t class_id, uint64_t now_ns, const struct tb_change_sink *sink)
{
	const struct tb_route old = link->routes[class_id], new = link->known[class_id].route;

	link->routes[class_id] = new;
	if (!old.lane_plus_1)
		return;

	struct tb_lane *lane = &link->lanes[old.lane_plus_1 - 1];
	const bool leaves_lane = new.lane_plus_1 != old.lane_plus_1;

	if (old.probe_plus_1 && (leaves_lane || new.probe_plus_1 != old.probe_plus_1))
		tb_class_probes_set(&lane->probes, old.probe_plus_1 - 1, 0);
	if (leaves_lane) {
		flush_class(lane, class_id, now_ns, sink);
		tb_engine_remove_class(lane->engine, class_id);
	}
}

void tb_change_apply(struct tb_change *change, uint64_t now_ns, const struct tb_change_sink *sink)
{
	for (int id = 0; id < TB_LINKS; id++) {
		struct tb_shaped_link *link = &change->shaper->links[id];
		struct link_change *part = &change->links[id];
		struct tb_classifier *old_classifier = link->classifier;

		for (uint32_t index = 0; index < change->shaper->shape.lanes; index++) {
			tb_lane_sync(&link->lanes[index], now_ns);
			tb_engine_set_link(link->lanes[index].engine, &part->spec);
		}
		for (uint32_t step = 0; step < part->staying_count; step++)
			arrive(link, part->steps[step], now_ns);
		for (uint32_t step = 0; step < part->step_count; step++)
			depart(link, part->steps[step], now_ns, sink);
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
	}
	free(change);
}

void tb_shaper_flush(struct tb_shaper *shaper, uint64_t now_ns, const struct tb_change_sink *sink)
{
	for (struct tb_shaped_link *link = shaper->links; link < shaper->links + TB_LINKS; link++)
		for (uint32_t class_id = 0; class_id < link->ids_used; class_id++)
			if (link->routes[class_id].lane_plus_1)
				flush_class(&link->lanes[link->routes[class_id].lane_plus_1 - 1], class_id, now_ns,
					    sink);
}
