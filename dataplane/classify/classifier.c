/* Builds a classifier's tables from the layout of its rules. */
#include <stdio.h>
#include <stdlib.h>

#include "dataplane/classify/tables.h"

#define NAME_BYTES 16

/* DPDK finds its tables by name, and a reload has two classifiers at once. */
static const char *fresh_name(char name[NAME_BYTES])
{
	static atomic_uint made;

	snprintf(name, NAME_BYTES, "tb%u", atomic_fetch_add(&made, 1));
	return name;
}

static struct tb_prefix_table_shape shape_of(const struct tb_layout *layout, enum tb_family id, enum tb_side side)
{
	return tb_prefix_table_shape(&layout->families[id].sides[side], id, layout->rank_count + layout->guard_count);
}

static uint32_t greatest_class_id(const struct tb_classifier *classifier)
{
	uint32_t greatest = 0;

	for (uint32_t rank = 0; rank < classifier->rank_count; rank++)
		greatest = RTE_MAX(greatest, classifier->rank_class_ids[rank]);
	return greatest;
}

static bool build_side(struct tb_classifier *classifier, struct tb_layout *layout, enum tb_family id, enum tb_side side,
		       struct tb_error *error)
{
	struct tb_family_layout *family = &layout->families[id];
	struct tb_family_tables *tables = &classifier->families[id];
	struct tb_routes *routes = &family->sides[side];
	const struct tb_prefix_table_shape shape = shape_of(layout, id, side);
	uint32_t default_hop = family->last_rank;
	char name[NAME_BYTES];

	tables->direct =
		!family->reads_fields && !family->sides[!side].count && greatest_class_id(classifier) <= shape.max_hop;
	if (tables->direct) {
		default_hop = classifier->rank_class_ids[default_hop];
		for (uint32_t i = 0; i < routes->count; i++)
			routes->routes[i].hop = classifier->rank_class_ids[routes->routes[i].hop];
	}
	return tb_prefix_table_create(&tables->sides[side], fresh_name(name), &shape, routes, default_hop) ||
	       tb_fail(error,
		       "no room for the %zu MB table of %u IPv%d prefixes; restart, so that memory is sized for them",
		       shape.heap_bytes >> 20, routes->count, id == TB_FAMILY_IPV4 ? 4 : 6);
}

static bool build_family(struct tb_classifier *classifier, struct tb_layout *layout, enum tb_family id,
			 struct tb_error *error)
{
	const struct tb_family_layout *family = &layout->families[id];
	struct tb_family_tables *tables = &classifier->families[id];
	char name[NAME_BYTES];

	tables->first_hop = family->first_hop;
	tables->reads_fields = family->reads_fields;
	for (enum tb_side side = 0; side < TB_SIDES; side++)
		if (family->sides[side].count && !build_side(classifier, layout, id, side, error))
			return false;
	if (family->acl_count)
		tables->acl = tb_acl_create(fresh_name(name), layout, id, error);
	return !family->acl_count || tables->acl;
}

static void choose_reads(struct tb_classifier *classifier, const struct tb_layout *layout)
{
	bool sides[TB_SIDES] = { false }, fields = false, families_differ = false;

	for (int id = 0; id < TB_FAMILIES; id++) {
		const struct tb_family_layout *family = &layout->families[id];

		sides[TB_SIDE_SRC] |= family->sides[TB_SIDE_SRC].count > 0;
		sides[TB_SIDE_DST] |= family->sides[TB_SIDE_DST].count > 0;
		fields |= family->reads_fields;
		families_differ |= family->last_rank != layout->families[0].last_rank;
	}
	classifier->read_side = sides[TB_SIDE_DST] ? TB_SIDE_DST : TB_SIDE_SRC;
	if (fields || (sides[TB_SIDE_SRC] && sides[TB_SIDE_DST]))
		classifier->reads = TB_READS_ALL;
	else
		classifier->reads =
			sides[classifier->read_side] || families_differ ? TB_READS_ADDRESS : TB_READS_NOTHING;
}

static enum tb_hashes choose_hashes(const struct tb_plan_link *link)
{
	enum tb_hashes hashes = TB_HASHES_NONE;

	for (uint32_t i = 0; i < link->class_count; i++) {
		const struct tb_class_spec *spec = &link->classes[i].spec;

		if (!spec->is_parent && spec->flows == TB_FLOWS_HOSTS)
			return TB_HASHES_FLOW_AND_HOST;
		if (!spec->is_parent && spec->flows == TB_FLOWS_ISOLATE)
			hashes = TB_HASHES_FLOW;
	}
	return hashes;
}

static bool build(struct tb_classifier *classifier, const struct tb_classifier_options *options,
		  struct tb_layout *layout, struct tb_error *error)
{
	classifier->inside = options->inside_is_source ? TB_SIDE_SRC : TB_SIDE_DST;
	classifier->key = tb_hash_key_from(options->hash_key);
	classifier->hashes = choose_hashes(options->link);
	classifier->fragments = calloc(1, sizeof(*classifier->fragments));
	if (!classifier->fragments || !tb_layout_build(layout, options->link, classifier->inside))
		return tb_fail(error, "out of memory for %u match rules", options->link->rule_count);

	/* The classifier takes these two arrays over. */
	classifier->guards = layout->guards;
	classifier->rank_class_ids = layout->rank_classes;
	layout->guards = NULL;
	layout->rank_classes = NULL;
	classifier->rank_count = layout->rank_count;
	for (uint32_t rank = 0; rank < classifier->rank_count; rank++)
		classifier->rank_class_ids[rank] = options->class_ids[classifier->rank_class_ids[rank]];

	choose_reads(classifier, layout);
	for (enum tb_family id = 0; id < TB_FAMILIES; id++)
		if (!build_family(classifier, layout, id, error))
			return false;
	return true;
}

struct tb_classifier *tb_classifier_create(const struct tb_classifier_options *options, struct tb_error *error)
{
	struct tb_classifier *classifier = calloc(1, sizeof(*classifier));
	struct tb_layout layout = { 0 };
	const bool built = classifier ? build(classifier, options, &layout, error) : tb_fail(error, "out of memory");

	tb_layout_free(&layout);
	if (built)
		return classifier;
	tb_classifier_destroy(classifier);
	return NULL;
}

void tb_classifier_destroy(struct tb_classifier *classifier)
{
	if (!classifier)
		return;
	for (int id = 0; id < TB_FAMILIES; id++) {
		tb_prefix_table_destroy(&classifier->families[id].sides[TB_SIDE_SRC]);
		tb_prefix_table_destroy(&classifier->families[id].sides[TB_SIDE_DST]);
		tb_acl_destroy(classifier->families[id].acl);
	}
	free(classifier->rank_class_ids);
	free(classifier->guards);
	free(classifier->fragments);
	free(classifier);
}

static size_t heap_bytes_with(const struct tb_plan_link *link, enum tb_side inside)
{
	struct tb_layout layout;
	const bool built = tb_layout_build(&layout, link, inside);
	size_t bytes = 0;

	for (enum tb_family id = 0; built && id < TB_FAMILIES; id++) {
		bytes += tb_acl_heap_bytes(layout.families[id].acl_count);
		for (enum tb_side side = 0; side < TB_SIDES; side++)
			if (layout.families[id].sides[side].count)
				bytes += shape_of(&layout, id, side).heap_bytes;
	}
	tb_layout_free(&layout);
	return bytes;
}

size_t tb_classifier_heap_bytes(const struct tb_plan_link *link)
{
	const size_t bytes = heap_bytes_with(link, TB_SIDE_SRC);

	/* The inside matters only to a rule with two prefixes. */
	for (uint32_t i = 0; i < link->rule_count; i++)
		if (link->rules[i].fields & TB_RULE_SRC && link->rules[i].fields & TB_RULE_DST)
			return RTE_MAX(bytes, heap_bytes_with(link, TB_SIDE_DST));
	return bytes;
}
