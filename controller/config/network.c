/* Reads LibreQoS's network.json: objects of named nodes, each with two rates and perhaps an object of children. */
#include <jansson.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "controller/config/draft.h"
#include "controller/text/unicode.h"

static const char *const rate_members[TB_LINKS] = {
	[TB_LINK_UP] = "uploadBandwidthMbps",
	[TB_LINK_DOWN] = "downloadBandwidthMbps",
};

/* Where the nodes of one object go. */
struct branch {
	const char *parent_name;
	uint32_t depth;
	uint64_t ceil_bps[TB_LINKS]; /* the least on the way there */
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

static bool read_nodes(struct tb_draft *draft, json_t *nodes, const struct branch *branch);

static bool read_node(struct tb_draft *draft, const char *name, const json_t *node, const struct branch *branch)
{
	const struct tb_place place = { .origin = TB_FROM_NETWORK, .class_name = name };
	json_t *children = json_object_get(node, "children");
	struct branch below = *branch;

	if (!*name || !json_is_object(node) || (children && !json_is_object(children) && !json_is_null(children)))
		return tb_draft_fail(
			draft, place,
			"it is not a node; write \"NAME\": { \"%s\": 500, \"%s\": 500, \"children\": { ... } }",
			rate_members[TB_LINK_DOWN], rate_members[TB_LINK_UP]);
	for (int link = 0; link < TB_LINKS; link++) {
		if (!tb_draft_shapes(draft, link))
			continue;
		if (!lower_ceiling(draft, place, node, link, &below.ceil_bps[link]) ||
		    !tb_draft_add_class(draft, &(struct tb_draft_class){ .name = (char *)name,
									 .parent_name = (char *)branch->parent_name,
									 .origin = TB_FROM_NETWORK,
									 .link = link,
									 .ceil_bps = below.ceil_bps[link] }))
			return false;
	}
	/* The last level is kept for the subscribers. */
	if (branch->depth + 1 < TB_MAX_DEPTH) {
		below.parent_name = name;
		below.depth++;
	} else if (json_object_size(children)) {
		tb_draft_warn(draft, place,
			      "the nodes below it lie too deep, so they go beside it: each keeps to its rate, but not "
			      "all together");
	}
	return read_nodes(draft, children, &below);
}

static bool read_nodes(struct tb_draft *draft, json_t *nodes, const struct branch *branch)
{
	const char *name;
	json_t *node;

	json_object_foreach (nodes, name, node)
		if (!read_node(draft, name, node, branch))
			return false;
	return true;
}

bool tb_draft_read_network(struct tb_draft *draft, struct tb_lines *lines)
{
	const struct branch root = { .depth = 1, .ceil_bps = { TB_MAX_RATE_BPS, TB_MAX_RATE_BPS } };
	char *text = tb_lines_read_all(lines, draft->error);
	json_error_t fault;

	if (!text)
		return false;

	json_t *nodes = json_loads(text, JSON_REJECT_DUPLICATES, &fault);
	const struct tb_place place = { TB_FROM_NETWORK, nodes || fault.line < 1 ? 1 : (uint32_t)fault.line, NULL };
	const bool good =
		json_is_object(nodes)
			? read_nodes(draft, nodes, &root)
			: tb_draft_fail(draft, place, "%s; mend the JSON, which holds one object of named nodes",
					nodes ? "this is a list" : tb_quoted(fault.text).text);

	json_decref(nodes);
	free(text);
	return good;
}
