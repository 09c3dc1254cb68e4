/* Builds a classifier's tables from the layout of its rules. */
#include <rte_common.h>
#include <stdlib.h>

#include "dataplane/classify/avx2.h"

static void choose_path(struct tb_classifier *classifier, const struct tb_layout *layout)
{
	bool *has_prefixes = classifier->has_prefixes, reads_fields = false;

	for (int id = 0; id < TB_FAMILIES; id++) {
		const struct tb_family_layout *family = &layout->families[id];

		has_prefixes[TB_SIDE_SRC] |= family->sides[TB_SIDE_SRC].count > 0;
		has_prefixes[TB_SIDE_DST] |= family->sides[TB_SIDE_DST].count > 0;
		reads_fields |= family->reads_fields;
	}
	classifier->side = has_prefixes[TB_SIDE_DST] ? TB_SIDE_DST : TB_SIDE_SRC;
	classifier->by_address = !reads_fields && !(has_prefixes[TB_SIDE_SRC] && has_prefixes[TB_SIDE_DST]);
	classifier->uses_avx2 = tb_avx2_is_usable();
}

static bool needs_hashes(const struct tb_plan_link *link)
{
	for (uint32_t i = 0; i < link->class_count; i++)
		if (!link->classes[i].spec.is_parent && link->classes[i].spec.flows != TB_FLOWS_FIFO)
			return true;
	return false;
}

static bool build_tries(struct tb_classifier *classifier, struct tb_layout *layout, const uint32_t *class_ids)
{
	size_t places[TB_SIDES][TB_FAMILIES];

	for (enum tb_family id = 0; id < TB_FAMILIES; id++) {
		for (enum tb_side side = 0; side < TB_SIDES; side++) {
			struct tb_routes *routes = &layout->families[id].sides[side];
			uint32_t default_hop = layout->families[id].last_rank;

			if (classifier->by_address) {
				default_hop = class_ids[layout->rank_classes[default_hop]];
				for (uint32_t i = 0; i < routes->count; i++)
					routes->routes[i].hop = class_ids[layout->rank_classes[routes->routes[i].hop]];
			}
			if (!tb_tries_add(&classifier->tries, routes, id, default_hop, &places[side][id]))
				return false;
		}
	}
	for (enum tb_family id = 0; id < TB_FAMILIES; id++)
		for (enum tb_side side = 0; side < TB_SIDES; side++)
			classifier->roots[side][id] = tb_tries_root(&classifier->tries, places[side][id]);
	return true;
}

static bool build_chains(struct tb_classifier *classifier, const struct tb_layout *layout, const uint32_t *class_ids)
{
	classifier->rank_count = layout->rank_count;
	classifier->rank_class_ids = calloc(layout->rank_count, sizeof(uint32_t));
	classifier->guards =
		aligned_alloc(_Alignof(struct tb_guard), (layout->guard_count + 1) * sizeof(struct tb_guard));
	classifier->fragments = calloc(1, sizeof(*classifier->fragments));
	if (!classifier->rank_class_ids || !classifier->guards || !classifier->fragments)
		return false;
	memcpy(classifier->guards, layout->guards, layout->guard_count * sizeof(struct tb_guard));
	for (uint32_t rank = 0; rank < layout->rank_count; rank++)
		classifier->rank_class_ids[rank] = class_ids[layout->rank_classes[rank]];
	for (int id = 0; id < TB_FAMILIES; id++)
		classifier->first_hops[id] = layout->families[id].first_hop;
	return true;
}

static bool build_own_tables(struct tb_classifier *classifier, const struct tb_classifier_options *options,
			     struct tb_layout *layout)
{
	classifier->inside = options->inside_is_source ? TB_SIDE_SRC : TB_SIDE_DST;
	classifier->key = tb_hash_key_from(options->hash_key);
	classifier->hashes = needs_hashes(options->link);
	if (!tb_layout_build(layout, options->link, classifier->inside))
		return false;
	choose_path(classifier, layout);
	return build_tries(classifier, layout, options->class_ids) &&
	       (classifier->by_address || build_chains(classifier, layout, options->class_ids));
}

struct tb_classifier *tb_classifier_create(const struct tb_classifier_options *options, struct tb_error *error)
{
	struct tb_classifier *classifier = calloc(1, sizeof(*classifier));
	struct tb_layout layout = { 0 };
	bool built = classifier && build_own_tables(classifier, options, &layout);

	if (!built)
		tb_error_format(error, "out of memory for %u match rules", options->link->rule_count);
	for (enum tb_family id = 0; built && id < TB_FAMILIES; id++) {
		if (!layout.families[id].acl_count)
			continue;
		classifier->acls[id] = tb_acl_create(&layout, id, error);
		built = classifier->acls[id];
	}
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
	for (int id = 0; id < TB_FAMILIES; id++)
		tb_acl_destroy(classifier->acls[id]);
	free(classifier->tries.words);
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

	for (enum tb_family id = 0; built && id < TB_FAMILIES; id++)
		bytes += tb_acl_heap_bytes(layout.families[id].acl_count);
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
