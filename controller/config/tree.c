/*
 * Turns the classes into one tree for each link, in which every packet has exactly one leaf to go to.
 * No walk is longer than TB_MAX_DEPTH, so the work grows only with the number of classes.
 */
#include <stdio.h>
#include <string.h>

#include "controller/config/draft.h"
#include "controller/text/unicode.h"

static struct tb_draft_class *class_at(const struct tb_draft *draft, uint32_t id)
{
	return id == TB_NO_CLASS ? NULL : &draft->classes[id];
}

static bool refuse_depth(const struct tb_draft *draft, const struct tb_draft_class *class, bool is_cycle)
{
	if (is_cycle)
		return tb_draft_fail(draft, tb_place_of(class, TB_KEY_PARENT),
				     "its parents form a cycle, through %s; remove one parent",
				     tb_quoted(class->parent_name).text);
	return tb_draft_fail(
		draft, tb_place_of(class, TB_KEY_PARENT),
		"more than %d levels of classes lie between it and the link, or they form a cycle; remove a level",
		TB_MAX_DEPTH - 1);
}

static bool refuse_parent(const struct tb_draft *draft, const struct tb_draft_class *class)
{
	if (tb_names_find(&draft->names, class->parent_name) == TB_NO_NAME)
		return tb_draft_fail(draft, tb_place_of(class, TB_KEY_PARENT),
				     "its parent %s does not exist; add that class, or correct the name",
				     tb_quoted(class->parent_name).text);
	return tb_draft_fail(draft, tb_place_of(class, TB_KEY_PARENT),
			     "its parent %s is not on link %s; add it to that link", tb_quoted(class->parent_name).text,
			     tb_link_name(class->link));
}

/* A class without `link` takes that of its nearest ancestor that has one, or else the only one that is shaped. */
static bool find_link(const struct tb_draft *draft, struct tb_draft_class *class)
{
	const struct tb_draft_class *at = class;

	for (int steps = 0; at->link == TB_LINKS; steps++) {
		if (tb_draft_shapes(draft, TB_LINK_UP) != tb_draft_shapes(draft, TB_LINK_DOWN)) {
			class->link = tb_draft_shapes(draft, TB_LINK_UP) ? TB_LINK_UP : TB_LINK_DOWN;
			return true;
		}

		const struct tb_draft_class *parent =
			at->parent_name ? class_at(draft, tb_names_find(&draft->names, at->parent_name)) : NULL;

		if (at->parent_name && !parent)
			return refuse_parent(draft, at);
		if (!parent || parent->twin != TB_NO_CLASS)
			return tb_draft_fail(draft, tb_place_of(at, TB_CLASS_KEYS),
					     "it could be on either link; add link = up or link = down");
		if (parent == class || steps == TB_MAX_DEPTH)
			return refuse_depth(draft, class, parent == class);
		at = parent;
	}
	class->link = at->link;
	return tb_draft_shapes(draft, class->link) ||
	       tb_draft_fail(draft, tb_place_of(at, TB_KEY_LINK), "link %s is not shaped; add [link %s] with its rate",
			     tb_link_name(class->link), tb_link_name(class->link));
}

static bool check_name(const struct tb_draft *draft, uint32_t id)
{
	const struct tb_draft_class *class = &draft->classes[id];
	const struct tb_draft_class *first = class_at(draft, tb_draft_find_class(draft, class->name, class->link));

	/* Only the first two classes of a name are found. If both are on the other link, that is reported earlier. */
	if (!first || first == class)
		return true;
	return tb_draft_fail(draft, tb_place_of(class, TB_CLASS_KEYS),
			     "link %s already has a class of this name, at %s:%u; rename one of the two",
			     tb_link_name(class->link), draft->paths[first->origin], first->line);
}

static bool find_parent(struct tb_draft *draft, struct tb_draft_class *class)
{
	class->parent = class->parent_name ? tb_draft_find_class(draft, class->parent_name, class->link) : TB_NO_CLASS;
	class->receiver = TB_NO_CLASS;
	if (class->parent != TB_NO_CLASS)
		draft->classes[class->parent].is_named_parent = true;
	else if (class->parent_name && !class->parent_optional)
		return refuse_parent(draft, class);
	else if (class->parent_name && class->twin > (uint32_t)(class - draft->classes))
		tb_draft_warn(
			draft, tb_place_of(class, TB_KEY_PARENT),
			"its parent %s does not exist, so it goes directly under the link; check the network file",
			tb_quoted(class->parent_name).text);
	return true;
}

/* Sets the depth and the scope, and hands down `flows` and `ecn`. */
static bool climb(const struct tb_draft *draft, struct tb_draft_class *class)
{
	const struct tb_draft_class *flows_from = class, *ecn_from = class;

	class->depth = 1;
	class->scope = TB_NO_CLASS;
	for (uint32_t id = class->parent; id != TB_NO_CLASS; id = draft->classes[id].parent) {
		const struct tb_draft_class *ancestor = &draft->classes[id];

		if (ancestor == class || ++class->depth > TB_MAX_DEPTH)
			return refuse_depth(draft, class, ancestor == class);
		if (class->scope == TB_NO_CLASS && ancestor->match_count)
			class->scope = id;
		flows_from = flows_from->key_lines[TB_KEY_FLOWS] ? flows_from : ancestor;
		ecn_from = ecn_from->key_lines[TB_KEY_ECN] ? ecn_from : ancestor;
	}
	class->flows = flows_from->key_lines[TB_KEY_FLOWS] ? flows_from->flows : TB_FLOWS_FIFO;
	/* With `access`, ECN is off by default: the user has asked for a drop probability. */
	class->ecn = ecn_from->key_lines[TB_KEY_ECN] ? ecn_from->ecn : !class->key_lines[TB_KEY_ACCESS];
	return true;
}

static void use(const struct tb_draft *draft, struct tb_draft_class *class)
{
	class->is_used = true;
	while ((class = class_at(draft, class->parent)))
		class->is_used = class->is_parent = true;
}

/* A section with neither match nor children takes what the others leave: of its scope's traffic, or of the link's. */
static bool claim_traffic(struct tb_draft *draft, uint32_t id)
{
	struct tb_draft_class *class = &draft->classes[id];

	if (class->match_count) {
		use(draft, class);
	} else if (class->origin == TB_FROM_SECTION && !class->is_named_parent) {
		uint32_t *receiver = class->scope == TB_NO_CLASS ? &draft->catch_alls[class->link]
								 : &draft->classes[class->scope].receiver;

		if (*receiver != TB_NO_CLASS)
			return tb_draft_fail(
				draft, tb_place_of(class, TB_CLASS_KEYS),
				"it has no match, but class %s already takes what the others leave; add a match "
				"to one of the two",
				tb_quoted(draft->classes[*receiver].name).text);
		*receiver = id;
		use(draft, class);
	} else if (class->origin == TB_FROM_SUBSCRIBERS && !class->is_named_parent && class->twin > id) {
		tb_draft_warn(draft, tb_place_of(class, TB_CLASS_KEYS), "it has no addresses, and is left out");
	}
	return true;
}

/* A parent's key differs from a leaf's of the same name, so that no reload turns one into the other. */
static uint64_t key_of(const char *name, bool is_parent)
{
	return tb_name_hash(name) << 2 | 2 | is_parent;
}

static bool add_leaf(struct tb_draft *draft, const struct tb_draft_class *model)
{
	if (tb_draft_find_class(draft, model->name, model->link) != TB_NO_CLASS)
		return tb_draft_fail(draft,
				     tb_place_of(&draft->classes[tb_draft_find_class(draft, model->name, model->link)],
						 TB_CLASS_KEYS),
				     "this name is needed for the traffic that no class matches; choose another");
	return tb_draft_add_class(draft, model) != NULL;
}

/* The leaf takes the key that its parent had as a leaf, so a reload that adds children keeps the queued packets. */
static bool add_own_leaf(struct tb_draft *draft, uint32_t id)
{
	struct tb_draft_class *owner = &draft->classes[id];
	struct tb_draft_class leaf = *owner;
	char name[TB_MAX_NAME_BYTES + sizeof("/other")];

	snprintf(name, sizeof(name), "%s/other", owner->name);
	leaf.name = name;
	leaf.parent_name = NULL;
	leaf.parent = leaf.scope = id;
	leaf.depth++;
	leaf.key = key_of(owner->name, false);
	leaf.is_parent = false;
	leaf.match_count = 0;
	leaf.rate_bps = leaf.ceil_bps = 0;
	leaf.key_lines[TB_KEY_RATE] = leaf.key_lines[TB_KEY_CEIL] = 0;
	memset(&owner->key_lines[TB_KEY_DELAY], 0, (TB_CLASS_KEYS - TB_KEY_DELAY) * sizeof(*owner->key_lines));
	owner->receiver = draft->class_count;
	return add_leaf(draft, &leaf);
}

static bool finish_class(struct tb_draft *draft, uint32_t id)
{
	struct tb_draft_class *class = &draft->classes[id];

	class->key = key_of(class->name, class->is_parent);
	if (!class->is_parent) {
		class->receiver = id;
		return true;
	}
	if (class->match_count && class->receiver == TB_NO_CLASS)
		return add_own_leaf(draft, id);
	for (int key = TB_KEY_DELAY; key < TB_CLASS_KEYS; key++)
		if (class->key_lines[key])
			return tb_draft_fail(
				draft, tb_place_of(class, key),
				"all its traffic is in its children, so %s has no queue to apply to; move it to them",
				tb_class_key_name(key));
	return true;
}

static bool add_catch_all(struct tb_draft *draft, enum tb_link_id link)
{
	char *name = tb_draft_find_class(draft, "default", link) == TB_NO_CLASS ? "default" : "other";
	const struct tb_draft_class model = {
		.name = name,
		.line = draft->link_lines[link],
		.link = link,
		.flows = TB_FLOWS_ISOLATE,
		.ecn = true,
		.parent = TB_NO_CLASS,
		.scope = TB_NO_CLASS,
		.depth = 1,
		.key = key_of(name, false),
		.is_used = true,
	};

	draft->catch_alls[link] = draft->class_count;
	return add_leaf(draft, &model);
}

bool tb_draft_build_tree(struct tb_draft *draft)
{
	const uint32_t count = draft->class_count;
	bool good = true;

	draft->catch_alls[TB_LINK_UP] = draft->catch_alls[TB_LINK_DOWN] = TB_NO_CLASS;
	for (uint32_t id = 0; good && id < count; id++)
		good = find_link(draft, &draft->classes[id]);
	for (uint32_t id = 0; good && id < count; id++)
		good = check_name(draft, id);
	for (uint32_t id = 0; good && id < count; id++)
		good = find_parent(draft, &draft->classes[id]);
	for (uint32_t id = 0; good && id < count; id++)
		good = climb(draft, &draft->classes[id]);
	for (uint32_t id = 0; good && id < count; id++)
		good = claim_traffic(draft, id);
	for (uint32_t id = 0; good && id < count; id++)
		good = finish_class(draft, id);
	for (int link = 0; good && link < TB_LINKS; link++)
		if (tb_draft_shapes(draft, link) && draft->catch_alls[link] == TB_NO_CLASS)
			good = add_catch_all(draft, link);
	return good;
}
