#include "controller/watch/status/status.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "dataplane/shared/clock.h"

static size_t names_bytes(const struct tb_config *config)
{
	size_t bytes = 1;

	for (int link = 0; link < TB_LINKS; link++)
		for (uint32_t i = 0; i < config->links[link].class_count; i++)
			bytes += strlen(config->links[link].classes[i].name) + 1;
	return bytes;
}

static struct tb_path_figures take_path(const struct tb_status_source *source, enum tb_link_id link, uint32_t index,
					uint64_t configured_bps)
{
	const struct tb_rtt_figures none = tb_rtt_summary_read(NULL, 0);

	return source->paths ? tb_paths_figures(source->paths, link, index)
			     : (struct tb_path_figures){ .rtt = { none, none }, .current_bps = configured_bps };
}

static void take_class(struct tb_status_class *class, const struct tb_status_source *source, enum tb_link_id link,
		       uint32_t index)
{
	static const struct tb_decision undecided = { .reason = "", TB_DECISION_UNKNOWNS };
	const struct tb_placement *placement = &source->placements[link][index];
	const struct tb_decision *decision = tb_controller_decision(source->controller, link, index);

	tb_region_read_class(source->region, link, placement, &class->counters);
	class->config = source->config->links[link].classes[index];
	class->decision = decision ? *decision : undecided;
	class->lost_records =
		placement->probe_id == TB_NO_CLASS ? 0 : tb_region_lost_records(source->region, link, placement);
	class->path = take_path(source, link, index, class->config.ceil_bps);
	class->children_reserved_bps = 0;
	class->depth = 0;
}

static void sum_into_parents(struct tb_status_link *link)
{
	for (uint32_t i = 0; i < link->class_count; i++) {
		struct tb_status_class *class = &link->classes[i];

		for (uint32_t up = class->config.parent; up != TB_NO_CLASS; up = link->classes[up].config.parent) {
			struct tb_counters *sum = &link->classes[up].counters;
			const uint64_t reserved_bps = sum->reserved_bps;

			class->depth++;
			if (class->config.kind == TB_CLASS_PARENT)
				continue;
			tb_counters_add(sum, &class->counters);
			sum->reserved_bps = reserved_bps;
		}
	}
}

/* A parent's reservation is its floor, or its children's reservations together if they are more. */
static void cover_children(struct tb_status_link *link)
{
	for (uint32_t depth = TB_MAX_DEPTH; depth-- > 1;) {
		for (uint32_t i = 0; i < link->class_count; i++) {
			if (link->classes[i].depth != depth)
				continue;

			struct tb_status_class *parent = &link->classes[link->classes[i].config.parent];

			parent->children_reserved_bps += link->classes[i].counters.reserved_bps;
			if (parent->counters.reserved_bps < parent->children_reserved_bps)
				parent->counters.reserved_bps = parent->children_reserved_bps;
		}
	}
}

static void sum_into_link(struct tb_status_link *link)
{
	for (uint32_t i = 0; i < link->class_count; i++) {
		const struct tb_counters *counters = &link->classes[i].counters;

		if (link->classes[i].depth)
			continue;
		link->counters.received_packets += counters->offered_packets;
		link->counters.sent_packets += counters->sent_packets;
		link->counters.sent_bytes += counters->sent_bytes;
		link->counters.held_packets += counters->queued_packets;
	}
}

static bool take_classes(struct tb_status *status, const struct tb_status_source *source, enum tb_link_id id,
			 char **names)
{
	struct tb_status_link *link = &status->links[id];
	const uint32_t count = source->config->links[id].class_count;

	if (!count)
		return true;
	link->classes = aligned_alloc(_Alignof(struct tb_status_class), count * sizeof(*link->classes));
	if (!link->classes)
		return false;
	link->class_count = count;
	for (uint32_t i = 0; i < count; i++) {
		struct tb_status_class *class = &link->classes[i];
		char *name = *names;

		take_class(class, source, id, i);
		*names = stpcpy(name, class->config.name) + 1;
		class->config.name = name;
	}
	sum_into_parents(link);
	cover_children(link);
	return true;
}

/* Readers divide the links' counters by the uptime, so the two are read again if the thread lost its CPU between. */
static void take_links_and_uptime(struct tb_status *status, const struct tb_region *region)
{
	enum {
		ATTEMPTS = 5,
		CLOSE_NS = 100000,
	};

	for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
		const uint64_t before_ns = tb_clock_ns();

		for (int link = 0; link < TB_LINKS; link++)
			tb_region_read_link(region, link, &status->links[link].counters);
		status->uptime_s = (double)(before_ns - status->instance.started_ns) / TB_SECOND_NS;
		if (tb_clock_ns() - before_ns < CLOSE_NS)
			return;
	}
}

struct tb_status *tb_status_take(const struct tb_status_source *source)
{
	struct tb_status *status = aligned_alloc(_Alignof(struct tb_status), sizeof(*status));

	if (!status)
		return NULL;
	*status = (struct tb_status){ .live = source->instance, .names = malloc(names_bytes(source->config)) };
	if (source->instance) {
		status->instance = *source->instance;
		take_links_and_uptime(status, source->region);
	}

	char *names = status->names;

	if (source->paths)
		tb_paths_collect(source->paths);
	for (int id = 0; id < TB_LINKS; id++) {
		struct tb_status_link *link = &status->links[id];

		if (!names || !take_classes(status, source, id, &names)) {
			tb_status_free(status);
			return NULL;
		}
		link->rate_bps = source->config->plan.links[id].spec.rate_bps;
		link->promised_bps = tb_controller_promised_bps(source->controller, id);
		link->low_rate_bps = source->config->links[id].low_rate_bps;
		link->path = take_path(source, id, TB_NO_CLASS, link->rate_bps);
		link->path_counters = tb_path_counters_read(source->region, id);
		link->path_counters.unlogged_packets += status->instance.unwritten_packets[id];
		link->shown = status->live || link->class_count;
		if (!status->live)
			sum_into_link(link);
	}
	return status;
}

void tb_status_free(struct tb_status *status)
{
	if (!status)
		return;
	for (int link = 0; link < TB_LINKS; link++)
		free(status->links[link].classes);
	free(status->names);
	free(status);
}

double tb_status_violation(const struct tb_status_class *class)
{
	const struct tb_counters *counters = &class->counters;

	if (!counters->offered_packets)
		return NAN;
	return (double)(counters->late_packets + tb_counters_dropped(counters)) / (double)counters->offered_packets;
}
