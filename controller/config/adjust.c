#include "controller/config/adjust.h"

#include "controller/config/draft.h"
#include "controller/text/unicode.h"

static uint64_t smaller(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

static uint64_t holder_bps(const struct tb_config *config, enum tb_link_id link, uint32_t parent)
{
	return parent == TB_NO_CLASS ? config->plan.links[link].spec.rate_bps
				     : config->links[link].classes[parent].ceil_bps;
}

/* What the class and its siblings guarantee together, if its own floor is this. */
static uint64_t floors_with(const struct tb_link_config *link, uint32_t index, uint64_t floor_bps)
{
	for (uint32_t i = 0; i < link->class_count; i++)
		if (i != index && link->classes[i].parent == link->classes[index].parent)
			floor_bps += link->classes[i].rate_bps;
	return floor_bps;
}

static bool check_floor(const struct tb_config *config, const struct tb_adjustment *adjustment, struct tb_error *error)
{
	const struct tb_link_config *link = &config->links[adjustment->link];
	const struct tb_class_config *class = &link->classes[adjustment->class_index];
	const uint64_t ceil_bps =
		adjustment->top_bps[1] == TB_RATE_UNCHANGED ? class->ceil_bps : adjustment->top_bps[1];
	uint64_t floor_bps = adjustment->floor_bps;

	if (floor_bps > ceil_bps)
		return tb_fail(error, "class %s: rate %s is above its ceil %s; lower --rate or raise --ceil",
			       tb_quoted(class->name).text, tb_rate_setting(floor_bps).text,
			       tb_rate_setting(ceil_bps).text);
	for (uint32_t at = adjustment->class_index; at != TB_NO_CLASS && floor_bps > link->classes[at].rate_bps;
	     at = link->classes[at].parent) {
		const uint64_t room_bps = holder_bps(config, adjustment->link, link->classes[at].parent);

		floor_bps = floors_with(link, at, floor_bps);
		if (floor_bps > room_bps)
			return tb_fail(error,
				       "class %s: with it the guaranteed rates add up to %s, more than the %s above "
				       "them; lower another rate first",
				       tb_quoted(class->name).text, tb_rate_setting(floor_bps).text,
				       tb_rate_setting(room_bps).text);
	}
	return true;
}

static void set_floor(struct tb_link_config *link, uint32_t index, uint64_t floor_bps)
{
	const bool rises = floor_bps > link->classes[index].rate_bps;

	link->classes[index].asked.rate_bps = floor_bps;
	for (uint32_t up; rises && (up = link->classes[index].parent) != TB_NO_CLASS; index = up) {
		floor_bps = floors_with(link, index, floor_bps);
		if (floor_bps <= link->classes[up].asked.rate_bps)
			return;
		link->classes[up].asked.rate_bps = floor_bps;
	}
}

/* Works out a class's rates from what was asked of it and above it. Returns whether they changed. */
static bool refit(struct tb_config *config, enum tb_link_id link, uint32_t index)
{
	struct tb_class_config *classes = config->links[link].classes, *class = &classes[index];
	const struct tb_link_spec *link_spec = &config->plan.links[link].spec;
	uint64_t ceil_bps = link_spec->rate_bps;

	for (uint32_t up = index; up != TB_NO_CLASS; up = classes[up].parent)
		ceil_bps = smaller(ceil_bps, classes[up].asked.ceil_bps ?: UINT64_MAX);

	const uint64_t rate_bps = smaller(class->asked.rate_bps, ceil_bps);

	if (rate_bps == class->rate_bps && ceil_bps == class->ceil_bps)
		return false;

	struct tb_settings *settings = &config->plan.links[link].classes[index].spec.settings;

	settings->reserved_bps = class->rate_bps = rate_bps;
	settings->service_high_bps = class->ceil_bps = ceil_bps;
	settings->service_low_bps = smaller(class->asked.service_low_bps, ceil_bps);
	if (class->asked.limit_follows_ceil)
		settings->access_low = settings->access_high = settings->limit =
			tb_default_limit_bytes(class, settings->target_ns / 1e9, link_spec);
	return true;
}

bool tb_config_adjust(struct tb_config *config, const struct tb_adjustment *adjustment, tb_adjusted *adjusted,
		      void *context, struct tb_error *error)
{
	const enum tb_link_id id = adjustment->link;
	struct tb_link_config *link = &config->links[id];
	const uint32_t index = adjustment->class_index;
	const uint64_t *top_bps = adjustment->top_bps, low_bps = top_bps[0] < top_bps[1] ? top_bps[0] : 0;

	if (index == TB_NO_CLASS) {
		if (low_bps && link->rate_trace)
			return tb_fail(error,
				       "link %s has a rate_trace, which gives its capacity; give one rate to cap it",
				       tb_link_name(id));
		link->low_rate_bps = low_bps;
		config->plan.links[id].spec.rate_bps = top_bps[1];
	} else {
		if (adjustment->floor_bps != TB_RATE_UNCHANGED) {
			if (!check_floor(config, adjustment, error))
				return false;
			set_floor(link, index, adjustment->floor_bps);
		}
		if (top_bps[1] != TB_RATE_UNCHANGED) {
			link->classes[index].low_ceil_bps = low_bps;
			link->classes[index].asked.ceil_bps = top_bps[1];
		}
	}
	for (uint32_t i = 0; i < link->class_count; i++)
		if (refit(config, id, i) || i == index)
			adjusted(context, id, i);
	if (index == TB_NO_CLASS)
		adjusted(context, id, TB_NO_CLASS);
	return true;
}
