/* Reads LibreQoS's network.json: objects of named nodes, each with two rates and perhaps an object of children. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "controller/config/draft.h"
#include "controller/config/json_scan.h"
#include "controller/text/unicode.h"

static const char *const rate_members[TB_LINKS] = {
	[TB_LINK_UP] = "uploadBandwidthMbps",
	[TB_LINK_DOWN] = "downloadBandwidthMbps",
};

/* Where the nodes of one object go. */
struct branch {
	const char *parent_name;
	uint32_t depth;
	uint64_t ceil_bps[TB_LINKS]; /* the least among their ancestors */
};

/* A virtual node only groups others, and limits nothing. */
static bool is_virtual(const json_t *node)
{
	const char *type = json_string_value(json_object_get(node, "type"));

	return json_is_true(json_object_get(node, "virtual")) || (type && !strcasecmp(type, "virtual"));
}

static bool lower_ceiling(const struct tb_draft *draft, struct tb_place place, const json_t *node, enum tb_link_id link,
			  uint64_t *ceil_bps)
{
	const json_t *member = json_object_get(node, rate_members[link]);
	double rate_mbps = json_number_value(member);

	if (is_virtual(node))
		return true;
	if (json_is_string(member))
		tb_number_parse(json_string_value(member), &rate_mbps, draft->error);
	if (rate_mbps * 1e6 < TB_MIN_RATE_BPS)
		return tb_draft_fail(draft, place,
				     "%s is missing or not above 0; give it in megabits a second, like 500",
				     rate_members[link]);
	*ceil_bps = (uint64_t)llround(fmin(rate_mbps * 1e6, (double)*ceil_bps));
	return true;
}

/* The subscribers' CSV may name a node by its ID. */
static bool note_id(struct tb_draft *draft, const char *id, const char *name)
{
	if (!draft->node_names)
		draft->node_names = json_object();
	return !json_object_set_new(draft->node_names, id, json_string_nocheck(name)) || tb_draft_out_of_memory(draft);
}

static bool add_classes(struct tb_draft *draft, struct tb_place place, const json_t *node, struct branch *branch)
{
	struct tb_draft_class model = { .name = (char *)place.class_name,
					.parent_name = (char *)branch->parent_name,
					.origin = TB_FROM_NETWORK,
					.line = place.line };

	for (model.link = 0; model.link < TB_LINKS; model.link++) {
		if (!tb_draft_shapes(draft, model.link))
			continue;
		if (!lower_ceiling(draft, place, node, model.link, &branch->ceil_bps[model.link]))
			return false;
		model.ceil_bps = branch->ceil_bps[model.link];
		if (!tb_draft_add_class(draft, &model))
			return false;
	}
	return true;
}

static bool read_nodes(struct tb_draft *draft, struct tb_json_cursor *cursor, json_t *nodes,
		       const struct branch *branch);

static bool read_members(struct tb_draft *draft, struct tb_json_cursor *cursor, json_t *node,
			 const struct branch *below)
{
	const char *key;
	json_t *value;

	json_object_foreach (node, key, value) {
		tb_json_next_key(cursor);
		if (strcmp(key, "children") != 0)
			tb_json_skip_keys(cursor, value);
		else if (!read_nodes(draft, cursor, value, below))
			return false;
	}
	return true;
}

static bool read_node(struct tb_draft *draft, struct tb_json_cursor *cursor, const char *name, json_t *node,
		      struct branch branch)
{
	struct tb_place place = { TB_FROM_NETWORK, tb_json_next_key(cursor), name };
	const json_t *children = json_object_get(node, "children");
	const char *id = json_string_value(json_object_get(node, "id"));
	char unique[TB_MAX_NAME_BYTES + 2]; /* one byte over the limit, so that a truncated name is refused */

	if (!*name || !json_is_object(node) || (children && !json_is_object(children) && !json_is_null(children)))
		return tb_draft_fail(
			draft, place,
			"it is not a node; write \"NAME\": { \"%s\": 500, \"%s\": 500, \"children\": { ... } }",
			rate_members[TB_LINK_DOWN], rate_members[TB_LINK_UP]);
	if (id && tb_names_find(&draft->names, name) != TB_NO_NAME) {
		snprintf(unique, sizeof(unique), "%s (%s)", name, id);
		place.class_name = unique;
	}
	if (!add_classes(draft, place, node, &branch) || (id && *id && !note_id(draft, id, place.class_name)))
		return false;
	/* The last level is kept for the subscribers. */
	if (branch.depth + 1 < TB_MAX_DEPTH) {
		branch.parent_name = place.class_name;
		branch.depth++;
	} else if (json_object_size(children)) {
		tb_draft_warn(draft, place,
			      "the nodes below it lie too deep, so they go beside it: each keeps to its rate, but not "
			      "all together");
	}
	return read_members(draft, cursor, node, &branch);
}

static bool read_nodes(struct tb_draft *draft, struct tb_json_cursor *cursor, json_t *nodes,
		       const struct branch *branch)
{
	const char *name;
	json_t *node;

	json_object_foreach (nodes, name, node)
		if (!read_node(draft, cursor, name, node, *branch))
			return false;
	return true;
}

static bool read_text(struct tb_draft *draft, const char *text)
{
	const struct branch root = { .depth = 1, .ceil_bps = { TB_MAX_RATE_BPS, TB_MAX_RATE_BPS } };
	struct tb_place place = { .origin = TB_FROM_NETWORK, .line = 1 };
	struct tb_json_cursor cursor = { text, 1 };
	json_error_t fault;

	if (tb_json_count_values(text) > TB_MAX_NETWORK_VALUES)
		return tb_draft_fail(draft, place, "more values than the limit of %d; check that it is the right file",
				     TB_MAX_NETWORK_VALUES);

	json_t *nodes = json_loads(text, JSON_REJECT_DUPLICATES, &fault);

	if (!nodes && fault.line > 1)
		place.line = (uint32_t)fault.line;

	const bool good =
		json_is_object(nodes)
			? read_nodes(draft, &cursor, nodes, &root)
			: tb_draft_fail(draft, place, "%s; mend the JSON, which holds one object of named nodes",
					nodes ? "this is a list" : tb_quoted(fault.text).text);

	json_decref(nodes);
	return good;
}

bool tb_draft_read_network(struct tb_draft *draft, struct tb_lines *lines)
{
	char *text = tb_lines_read_all(lines, draft->error);
	const bool good = text && read_text(draft, text);

	free(text);
	return good;
}
