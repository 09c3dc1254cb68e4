/*
 * Puts a link's matches into the one list in which the first rule wins.
 *
 * Sections come in the file's order, except that a class goes before those of its ancestors that have a match, and is
 * narrowed to their addresses. The subscribers form one block, where [subscribers] stands, from the longest prefix to
 * the shortest. The classes below a subscriber come just before each of its prefixes, narrowed to that one.
 */
#include <stdlib.h>
#include <string.h>

#include "controller/config/draft.h"

/* Bounds the time spent on intersecting rules with their ancestors', as pairs that do not overlap add no rule. */
#define MAX_RULE_PAIRS (16 * TB_MAX_RULES)

/* A section that has a match. */
struct entry {
	uint32_t subscriber; /* that it lies under, or TB_NO_CLASS */
	/* Its sort key: the lines of the ancestors that it must precede, ascending, then its own; then UINT32_MAX. */
	uint32_t rank[TB_MAX_DEPTH];
	uint32_t id;
};

struct class_rules {
	uint32_t first_entry, entry_count; /* of the sections below a subscriber */
	bool holds_subscribers;
	bool has_rules;
};

struct compiler {
	struct tb_draft *draft;
	enum tb_link_id link;
	struct entry *entries;
	uint32_t entry_count;
	struct class_rules *class_rules; /* one for each class of the draft */
	uint32_t pairs;
	uint32_t id;               /* the class whose rules are being written */
	struct tb_rule subscribed; /* the prefix of its subscriber that they are narrowed to */
};

static struct entry entry_of(const struct tb_draft *draft, uint32_t id)
{
	struct entry entry = { .subscriber = TB_NO_CLASS, .id = id };

	memset(entry.rank, 0xff, sizeof(entry.rank));
	for (; id != TB_NO_CLASS && entry.subscriber == TB_NO_CLASS; id = draft->classes[id].scope) {
		if (draft->classes[id].origin == TB_FROM_SUBSCRIBERS) {
			entry.subscriber = id;
		} else if (draft->classes[id].line < entry.rank[0]) {
			memmove(entry.rank + 1, entry.rank, sizeof(entry.rank) - sizeof(*entry.rank));
			entry.rank[0] = draft->classes[id].line;
		}
	}
	return entry;
}

static int by_rank(const void *a, const void *b)
{
	const struct entry *first = a, *second = b;

	if (first->subscriber != second->subscriber)
		return first->subscriber < second->subscriber ? -1 : 1;
	for (int i = 0; i < TB_MAX_DEPTH; i++)
		if (first->rank[i] != second->rank[i])
			return first->rank[i] < second->rank[i] ? -1 : 1;
	return 0;
}

static void list_entries(struct compiler *compiler)
{
	const struct tb_draft *draft = compiler->draft;

	compiler->entry_count = 0;
	for (uint32_t id = 0; id < draft->class_count; id++) {
		const struct tb_draft_class *class = &draft->classes[id];

		if (class->link != compiler->link || !class->match_count)
			continue;
		if (class->origin == TB_FROM_SECTION)
			compiler->entries[compiler->entry_count++] = entry_of(draft, id);
		else
			for (uint32_t above = class->scope; above != TB_NO_CLASS; above = draft->classes[above].scope)
				compiler->class_rules[above].holds_subscribers = true;
	}
	qsort(compiler->entries, compiler->entry_count, sizeof(*compiler->entries), by_rank);
	for (uint32_t i = 0; i < compiler->entry_count && compiler->entries[i].subscriber != TB_NO_CLASS; i++) {
		struct class_rules *own = &compiler->class_rules[compiler->entries[i].subscriber];

		if (!own->entry_count++)
			own->first_entry = i;
	}
}

static bool refuse_count(const struct compiler *compiler)
{
	return tb_draft_fail(compiler->draft, tb_place_of(&compiler->draft->classes[compiler->id], TB_KEY_MATCH),
			     "link %s needs more rules than the limit of %d; use ranges and shorter prefixes",
			     tb_link_name(compiler->link), TB_MAX_RULES);
}

static bool append(struct compiler *compiler, struct tb_rule rule)
{
	struct tb_draft *draft = compiler->draft;
	struct tb_plan_link *link = &draft->config->plan.links[compiler->link];

	if (link->rule_count == TB_MAX_RULES)
		return refuse_count(compiler);
	if (!tb_draft_make_room(draft, &link->rules, link->rule_count, sizeof(rule)))
		return false;
	rule.class_index = draft->classes[draft->classes[compiler->id].receiver].index;
	link->rules[link->rule_count++] = rule;
	compiler->class_rules[compiler->id].has_rules = true;
	return true;
}

/* The part of a rule that says whose traffic it is: its prefixes and its VLANs. */
static struct tb_rule addresses_of(const struct tb_rule *rule)
{
	return (struct tb_rule){
		.fields = rule->fields & (TB_RULE_SRC | TB_RULE_DST | TB_RULE_VLAN),
		.family = rule->fields & (TB_RULE_SRC | TB_RULE_DST) ? rule->family : 0,
		.src = rule->src,
		.dst = rule->dst,
		.vlan = rule->vlan,
	};
}

static bool have_same_addresses(const struct tb_rule *a, const struct tb_rule *b)
{
	const struct tb_rule first = addresses_of(a), second = addresses_of(b);

	return first.fields == second.fields && first.family == second.family &&
	       !memcmp(&first.src, &second.src, sizeof(first.src)) &&
	       !memcmp(&first.dst, &second.dst, sizeof(first.dst)) &&
	       !memcmp(&first.vlan, &second.vlan, sizeof(first.vlan));
}

static bool append_narrowed(struct compiler *compiler, struct tb_rule rule, uint32_t scope_id)
{
	if (scope_id == TB_NO_CLASS)
		return append(compiler, rule);

	const struct tb_draft_class *scope = &compiler->draft->classes[scope_id];
	const bool is_subscriber = scope->origin == TB_FROM_SUBSCRIBERS;
	const struct tb_rule *matches =
		is_subscriber ? &compiler->subscribed : &compiler->draft->matches[scope->first_match];

	for (uint32_t i = 0; i < (is_subscriber ? 1 : scope->match_count); i++) {
		const struct tb_rule addresses = addresses_of(&matches[i]);
		struct tb_rule narrowed = rule;

		if (++compiler->pairs > MAX_RULE_PAIRS)
			return refuse_count(compiler);
		if ((i && have_same_addresses(&matches[i], &matches[i - 1])) ||
		    !tb_rule_intersect(&narrowed, &addresses))
			continue;
		if (!append_narrowed(compiler, narrowed, is_subscriber ? TB_NO_CLASS : scope->scope))
			return false;
	}
	return true;
}

static bool append_section(struct compiler *compiler, uint32_t id)
{
	const struct tb_draft_class *class = &compiler->draft->classes[id];

	compiler->id = id;
	for (uint32_t i = 0; i < class->match_count; i++)
		if (!append_narrowed(compiler, compiler->draft->matches[class->first_match + i], class->scope))
			return false;
	return true;
}

static bool append_subscribers(struct compiler *compiler)
{
	for (uint32_t i = 0; i < compiler->draft->prefix_count; i++) {
		const struct tb_draft_prefix *prefix = &compiler->draft->prefixes[i];
		const struct class_rules *own = &compiler->class_rules[prefix->classes[compiler->link]];

		compiler->subscribed =
			tb_rule_of_network(&prefix->network, compiler->link == TB_LINK_UP ? TB_RULE_SRC : TB_RULE_DST);
		for (uint32_t below = 0; below < own->entry_count; below++)
			if (!append_section(compiler, compiler->entries[own->first_entry + below].id))
				return false;
		compiler->id = prefix->classes[compiler->link];
		if (!append(compiler, compiler->subscribed))
			return false;
	}
	return true;
}

static bool compile_link(struct compiler *compiler)
{
	struct tb_draft *draft = compiler->draft;
	bool subscribers_done = false;

	list_entries(compiler);
	for (const struct entry *entry = compiler->entries; entry < compiler->entries + compiler->entry_count;
	     entry++) {
		if (entry->subscriber != TB_NO_CLASS)
			continue;
		if (!subscribers_done &&
		    (entry->rank[0] > draft->subscribers.line || compiler->class_rules[entry->id].holds_subscribers)) {
			subscribers_done = true;
			if (!append_subscribers(compiler))
				return false;
		}
		if (!append_section(compiler, entry->id))
			return false;
	}
	if (!subscribers_done && !append_subscribers(compiler))
		return false;
	for (uint32_t i = 0; i < compiler->entry_count; i++)
		if (!compiler->class_rules[compiler->entries[i].id].has_rules &&
		    !draft->classes[compiler->entries[i].id].is_for_subscribers)
			tb_draft_warn(
				draft, tb_place_of(&draft->classes[compiler->entries[i].id], TB_KEY_MATCH),
				"its match lies outside the addresses of the classes above it, so it gets no traffic");
	return true;
}

bool tb_draft_emit_rules(struct tb_draft *draft)
{
	struct compiler compiler = {
		.draft = draft,
		.entries = calloc(draft->class_count + 1, sizeof(struct entry)),
		.class_rules = calloc(draft->class_count + 1, sizeof(struct class_rules)),
	};
	bool good = (compiler.entries && compiler.class_rules) || tb_draft_out_of_memory(draft);

	for (compiler.link = 0; good && compiler.link < TB_LINKS; compiler.link++)
		good = !tb_draft_shapes(draft, compiler.link) || compile_link(&compiler);
	free(compiler.entries);
	free(compiler.class_rules);
	return good;
}
