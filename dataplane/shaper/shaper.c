#include <stdlib.h>
#include <string.h>

#include "dataplane/shaper/change.h"
#include "dataplane/shaper/state.h"

static void init_path(const struct tb_shaper *shaper, enum tb_link_id id, const struct tb_shaper_options *options,
		      struct tb_lane *lane)
{
	const struct tb_path_memory memory = tb_region_path(shaper->region, id);

	lane->path = (struct tb_path){ .memory = memory,
				       .lane = &memory.lanes[lane->index],
				       .spec = &lane->link->spec,
				       .engine = lane->engine,
				       .monitor = shaper->monitor,
				       .link = id,
				       .max_delayed_packets = options->max_packets[id],
				       .is_virtual = !options->lead_ns,
				       .emulator = { .link = id, .lane = lane->index } };
}

static bool init_link(struct tb_shaper *shaper, enum tb_link_id id, const struct tb_shaper_options *options,
		      struct tb_error *error)
{
	struct tb_shaped_link *link = &shaper->links[id];
	const struct tb_region_shape *shape = &shaper->shape;

	link->probes_plus_1 = calloc(shape->max_classes + 1, sizeof(*link->probes_plus_1));
	link->exists = calloc(shape->max_classes + 1, sizeof(*link->exists));
	link->known = calloc(shape->max_classes + 1, sizeof(*link->known));
	link->shared = shape->lanes > 1 ? tb_shared_link_create(shape->max_classes, shape->lanes) : NULL;
	if ((shape->lanes > 1 && !link->shared) || !link->probes_plus_1 || !link->exists || !link->known ||
	    !shaper->monitor)
		return tb_fail(error, "out of memory for the classes");
	for (uint32_t index = 0; index < shape->lanes; index++) {
		struct tb_lane *lane = &link->lanes[index];

		lane->link = link;
		lane->index = index;
		lane->counters = tb_region_lane_counters(options->region, id, index);
		lane->sampler = (struct tb_sampler){ .region = options->region,
						     .spec = &link->spec,
						     .link = id,
						     .lane = index,
						     .random = options->seed + index };
		lane->engine = tb_engine_create(&(struct tb_engine_options){
			.max_classes = shape->max_classes,
			.max_packets = options->max_packets[id],
			.counters = tb_region_counters(options->region, id) + (size_t)index * shape->max_classes,
			.seed = options->seed + index * TB_LINKS + id,
			.lead_ns = options->lead_ns,
			.shared_link = link->shared,
		});
		if (!lane->engine)
			return tb_fail(error, "out of memory for queues of %u packets; set a smaller buffer",
				       options->max_packets[id]);
		init_path(shaper, id, options, lane);
		if (!tb_class_probes_init(&lane->probes, options->region, id, index, error))
			return false;
	}
	return true;
}

struct tb_shaper *tb_shaper_create(const struct tb_shaper_options *options, struct tb_error *error)
{
	struct tb_shaper *shaper = aligned_alloc(_Alignof(struct tb_shaper), sizeof(*shaper));

	if (!shaper) {
		tb_error_format(error, "out of memory for the shaper");
		return NULL;
	}
	memset(shaper, 0, sizeof(*shaper));
	shaper->region = options->region;
	shaper->shape = *tb_region_shape(options->region);
	shaper->seed = options->seed;
	shaper->monitor = tb_tcp_monitor_create(options->seed);
	if (init_link(shaper, TB_LINK_UP, options, error) && init_link(shaper, TB_LINK_DOWN, options, error))
		return shaper;
	tb_shaper_destroy(shaper);
	return NULL;
}

void tb_shaper_destroy(struct tb_shaper *shaper)
{
	if (!shaper)
		return;
	for (struct tb_shaped_link *link = shaper->links; link < shaper->links + TB_LINKS; link++) {
		for (uint32_t index = 0; index < shaper->shape.lanes; index++) {
			tb_engine_destroy(link->lanes[index].engine);
			tb_class_probes_release(&link->lanes[index].probes);
		}
		if (link->classifier)
			tb_classifier_destroy(link->classifier);
		free(link->probes_plus_1);
		free(link->exists);
		free(link->known);
		tb_shared_link_destroy(link->shared);
	}
	tb_tcp_monitor_destroy(shaper->monitor);
	free(shaper);
}

bool tb_shaper_load(struct tb_shaper *shaper, const struct tb_plan *plan, struct tb_placement *placements[TB_LINKS],
		    uint64_t now_ns, struct tb_error *error)
{
	struct tb_change *change = tb_change_prepare(shaper, plan, placements, error);

	if (!change)
		return false;
	tb_change_apply(change, now_ns);
	tb_change_free(change);
	return true;
}

uint32_t tb_shaper_lane_count(const struct tb_shaper *shaper)
{
	return shaper->shape.lanes;
}

struct tb_lane *tb_shaper_lane(struct tb_shaper *shaper, enum tb_link_id link, uint32_t index)
{
	return &shaper->links[link].lanes[index];
}
