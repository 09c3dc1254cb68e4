#include "controller/watch/console/reading.h"

#include <stdlib.h>

/* The inside prefix is the subscriber's. A rule without one is known by its outside prefix. */
static const struct tb_prefix *prefix_of(const struct tb_rule *rule, enum tb_link_id link)
{
	const bool has_src = rule->fields & TB_RULE_SRC, has_dst = rule->fields & TB_RULE_DST;

	if (has_src && (link == TB_LINK_UP || !has_dst))
		return &rule->src;
	return has_dst ? &rule->dst : NULL;
}

static bool take_layout(struct tb_link_layout *layout, const struct tb_plan_link *plan, enum tb_link_id link,
			const struct tb_placement *placements)
{
	layout->default_class = plan->default_class;
	layout->class_ids = malloc((plan->class_count + 1) * sizeof(*layout->class_ids));
	layout->addresses = malloc((plan->rule_count + 1) * sizeof(*layout->addresses));
	if (!layout->class_ids || !layout->addresses)
		return false;
	for (uint32_t i = 0; i < plan->class_count; i++)
		layout->class_ids[i] = placements[i].class_id;
	for (uint32_t i = 0; i < plan->rule_count; i++) {
		const struct tb_rule *rule = &plan->rules[i];
		const struct tb_prefix *prefix = prefix_of(rule, link);

		if (prefix)
			layout->addresses[layout->address_count++] =
				(struct tb_class_address){ rule->class_index, { *prefix, rule->family } };
	}
	return true;
}

void tb_reading_take(struct tb_reading *reading, const struct tb_config *config, struct tb_region *region,
		     struct tb_placement *const placements[TB_LINKS])
{
	reading->has_layouts = reading->generation != reading->known_generation;
	for (int link = 0; link < TB_LINKS; link++) {
		if (reading->has_layouts)
			reading->has_layouts =
				take_layout(&reading->layouts[link], &config->plan.links[link], link, placements[link]);
		reading->sample_counts[link] =
			tb_region_take_samples(region, link, reading->samples[link], TB_SAMPLE_RING_SIZE);
	}
}

void tb_reading_release(struct tb_reading *reading)
{
	tb_status_free(reading->status);
	for (int link = 0; link < TB_LINKS; link++) {
		free(reading->layouts[link].class_ids);
		free(reading->layouts[link].addresses);
	}
}
