#include "tests/bench/forwarding/site.h"

#include <stdlib.h>

#include "dataplane/engine/pace.h"
#include "dataplane/shared/clock.h"
#include "dataplane/worker/workers.h"
#include "tests/bench/forwarding/wire.h"

#define APPLICATIONS 4 /* of a subscriber */
#define SITES 16
#define SLOT_SHIFT 20
#define TARGET_NS 5000000

static uint32_t add_class(struct tb_plan_link *link, uint64_t reserved_bps, uint64_t ceil_bps, uint32_t limit_packets)
{
	link->classes[link->class_count] = (struct tb_plan_class){
		.spec.settings = { reserved_bps, ceil_bps, ceil_bps, limit_packets, limit_packets, limit_packets,
				   TARGET_NS, .access_in_packets = true, .limit_in_packets = true },
		.spec.parent = TB_NO_CLASS,
		.spec.ecn = true,
		.key = link->class_count + 1,
	};
	return link->class_count++;
}

/* As the controller sets a class with an objective: urgent and probed, with its limit in bytes. */
static void give_objective(const struct scene *scene, struct tb_plan_class *class)
{
	struct tb_settings *settings = &class->spec.settings;

	class->slot_shift = SLOT_SHIFT;
	class->spec.deadline_ns = 4ULL * settings->target_ns;
	settings->is_urgent = true;
	settings->expiry_us = (uint32_t)(class->spec.deadline_ns / 1000);
	settings->usual_bps = scene_class_bps(scene);
	settings->limit = settings->access_low = settings->access_high =
		(uint32_t)(settings->limit * scene_mean_bytes(scene));
	settings->limit_in_packets = settings->access_in_packets = false;
}

/* Puts the classes from `first` to the last under new parents, `each` to one, and returns the first of those. */
static uint32_t add_parents(struct tb_plan_link *link, uint32_t first, uint32_t each)
{
	const uint32_t end = link->class_count;

	for (uint32_t child = first; child < end; child += each) {
		uint64_t reserved_bps = 0, ceil_bps = 0;

		for (uint32_t i = child; i < child + each && i < end; i++) {
			link->classes[i].spec.parent = link->class_count;
			reserved_bps += link->classes[i].spec.settings.reserved_bps;
			ceil_bps += link->classes[i].spec.settings.service_high_bps;
		}
		link->classes[add_class(link, reserved_bps, tb_min(2 * ceil_bps, link->spec.rate_bps), 1)]
			.spec.is_parent = true;
	}
	return end;
}

struct site site_plan(const struct scene *scene)
{
	const uint64_t class_bps = scene_class_bps(scene), total_bps = class_bps * scene->classes;
	const uint64_t backlog_ns =
		(uint64_t)(8e9 * scene_backlog_packets(scene) * scene_mean_bytes(scene)) / class_bps;
	const uint64_t link_bps = scene->load == LOAD_FULL ? total_bps : SCENE_LINK_BPS;
	const uint64_t ceil_bps = scene->load == LOAD_FULL || scene->load == LOAD_REAL ? link_bps : class_bps;
	const uint32_t room = 2 * scene->classes + SITES + 2;
	struct site site = { .placements[TB_LINK_UP] = calloc(room, sizeof(struct tb_placement)) };
	struct tb_plan_link *link = &site.plan.links[TB_LINK_UP];

	*link = (struct tb_plan_link){
		.spec = { .rate_bps = link_bps, .turn_packets = 2 },
		.classes = calloc(room, sizeof(struct tb_plan_class)),
		.rules = calloc(scene->classes, sizeof(struct tb_rule)),
		.rule_count = scene->classes,
	};
	require(link->classes && link->rules && site.placements[TB_LINK_UP], "out of memory for the plan");
	for (uint32_t i = 0; i < scene->classes; i++) {
		add_class(link, scene->borrows ? 0 : class_bps, ceil_bps, scene_limit_packets(scene));
		link->classes[i].spec.flows = scene->isolates ? TB_FLOWS_ISOLATE : TB_FLOWS_FIFO;
		/* A backlog that is to stand must lie below the target. */
		link->classes[i].spec.settings.target_ns = (uint32_t)tb_max(TARGET_NS, 4 * backlog_ns);
		if (i < scene_objectives(scene))
			give_objective(scene, &link->classes[i]);
		link->rules[i] = (struct tb_rule){ .class_index = i,
						   .fields = TB_RULE_DST,
						   .family = scene->is_ipv6 ? 6 : 4,
						   .dst.length = scene->is_ipv6 ? 64 : 32 };
		scene_address(scene, i, link->rules[i].dst.address);
	}
	if (scene->is_nested)
		add_parents(link, add_parents(link, 0, APPLICATIONS),
			    scene->has_one_site ? scene->classes : tb_max(scene->classes / APPLICATIONS / SITES, 4));
	/* Every configuration has the built-in class, which isolates flows. */
	link->default_class = add_class(link, 0, link->spec.rate_bps, 1000);
	link->classes[link->default_class].spec.flows = TB_FLOWS_ISOLATE;
	return site;
}

void site_load(struct site *site, uint32_t lanes, uint32_t max_packets, uint64_t now_ns)
{
	struct tb_error error;

	site->region = tb_region_create(&(struct tb_region_shape){ TB_MAX_CLASSES, TB_MAX_PROBES, lanes }, &error);
	require(site->region, error.text);
	site->shaper = tb_shaper_create(
		&(struct tb_shaper_options){ site->region, { max_packets, 1 }, TB_WORKER_LEAD_NS, 1 }, &error);
	require(site->shaper && tb_shaper_load(site->shaper, &site->plan, site->placements, now_ns, &error),
		error.text);
}

void site_set_bottleneck(struct site *site, const struct scene *scene, double pps)
{
	struct tb_plan_link *link = &site->plan.links[TB_LINK_UP];
	const uint64_t rate_bps = (uint64_t)(pps * 8 * scene_mean_bytes(scene));
	const uint32_t last_parent = link->default_class - 1;
	struct tb_class_spec top = link->classes[last_parent].spec;
	struct tb_link_spec spec = link->spec;

	spec.rate_bps = top.settings.service_low_bps = top.settings.service_high_bps = rate_bps;
	for (uint32_t lane = 0; lane < tb_shaper_lane_count(site->shaper); lane++) {
		struct tb_engine *engine = tb_lane_engine(tb_shaper_lane(site->shaper, TB_LINK_UP, lane));

		if (scene->has_one_site)
			tb_engine_set_class(engine, site->placements[TB_LINK_UP][last_parent].class_id, &top,
					    tb_clock_ns());
		else
			tb_engine_set_link(engine, &spec);
	}
}

void site_close(struct site *site)
{
	tb_shaper_destroy(site->shaper);
	tb_region_close(site->region);
	tb_plan_free(&site->plan);
	free(site->placements[TB_LINK_UP]);
}
