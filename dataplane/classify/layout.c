#include "dataplane/classify/layout.h"

#include <stdlib.h>

#define IP_FIELDS (TB_RULE_PROTOCOL | TB_RULE_SPORT | TB_RULE_DPORT | TB_RULE_DSCP)
#define MAX_NESTING 129 /* prefixes inside each other: one of each length from 0 to 128 */

/* Up to these lengths a chain is quicker to walk than rte_acl is to ask. */
#define SHORT_CHAIN 8
#define SHORT_SHARED_CHAIN 6
/* rte_acl's build grows faster than its rules do, so a link with many rules takes longer chains instead. */
#define MANY_RULES 2048
#define LONG_CHAIN 256

/* A rule, filed under one of its prefixes. */
struct filed {
	struct tb_prefix prefix;
	bool bare; /* asks for nothing else */
	uint32_t rule;
};

/* What holds for the addresses in a prefix, from its own rules and those of the prefixes around it. */
struct scope {
	struct tb_prefix prefix;
	uint32_t hop;
	uint32_t bare_rank; /* no later rule can win here */
	uint32_t chain_length;
};

const struct tb_prefix *tb_rule_prefix(const struct tb_rule *rule, enum tb_side side)
{
	static const struct tb_prefix everything;

	if (side == TB_SIDE_SRC)
		return rule->fields & TB_RULE_SRC ? &rule->src : &everything;
	return rule->fields & TB_RULE_DST ? &rule->dst : &everything;
}

void tb_rule_ranges(const struct tb_rule *rule, struct tb_range ranges[TB_FIELDS])
{
	const struct tb_range any = { 0, UINT16_MAX }, protocol = { rule->protocol, rule->protocol }, yes = { 1, 1 };

	ranges[TB_FIELD_DPORT] = rule->fields & TB_RULE_DPORT ? rule->dport : any;
	ranges[TB_FIELD_SPORT] = rule->fields & TB_RULE_SPORT ? rule->sport : any;
	ranges[TB_FIELD_PROTOCOL] = rule->fields & TB_RULE_PROTOCOL ? protocol : any;
	ranges[TB_FIELD_DSCP] = rule->fields & TB_RULE_DSCP ? rule->dscp : any;
	ranges[TB_FIELD_VLAN] = rule->fields & TB_RULE_VLAN ? rule->vlan : any;
	ranges[TB_FIELD_HAS_PORTS] = rule->fields & (TB_RULE_SPORT | TB_RULE_DPORT) ? yes : any;
}

static enum tb_side opposite(enum tb_side side)
{
	return side == TB_SIDE_SRC ? TB_SIDE_DST : TB_SIDE_SRC;
}

static bool applies(const struct tb_rule *rule, enum tb_family family)
{
	if (family == TB_FAMILY_OTHER)
		return !rule->family && !(rule->fields & IP_FIELDS);
	return !rule->family || rule->family == (family == TB_FAMILY_IPV4 ? 4 : 6);
}

/* Whether the rule asks for nothing but, perhaps, its prefix on this side. */
static bool is_bare(const struct tb_rule *rule, enum tb_side side)
{
	return !(rule->fields & (IP_FIELDS | TB_RULE_VLAN)) && !tb_rule_prefix(rule, opposite(side))->length;
}

static void rank_rules(struct tb_layout *layout)
{
	const struct tb_plan_link *link = layout->link;

	for (uint32_t i = 0; i < link->rule_count; i++) {
		if (!i || link->rules[i].class_index != link->rules[i - 1].class_index)
			layout->rank_classes[layout->rank_count++] = link->rules[i].class_index;
		layout->rule_ranks[i] = layout->rank_count - 1;
	}
	layout->rank_classes[layout->rank_count++] = link->default_class;
}

/* Puts a rule whose prefix on `side` is known to match at the head of a chain, and returns the chain's new hop. */
static uint32_t add_guard(struct tb_layout *layout, uint32_t rule_index, enum tb_side side, uint32_t next_hop)
{
	const struct tb_rule *rule = &layout->link->rules[rule_index];
	struct tb_guard *guard = &layout->guards[layout->guard_count];
	struct tb_range ranges[TB_FIELDS];

	*guard = (struct tb_guard){
		.rank = layout->rule_ranks[rule_index],
		.next_hop = next_hop,
		.prefix = *tb_rule_prefix(rule, opposite(side)),
		.prefix_side = opposite(side),
	};
	tb_rule_ranges(rule, ranges);
	for (int field = 0; field < TB_FIELDS; field++) {
		guard->low[field] = ranges[field].low;
		guard->span[field] = ranges[field].high - ranges[field].low;
	}
	return layout->rank_count + layout->guard_count++;
}

static int compare_prefixes(const struct tb_prefix *a, const struct tb_prefix *b)
{
	const int order = memcmp(a->address, b->address, sizeof(a->address));

	return order ? order : a->length - b->length;
}

/* Within a prefix: bare rules from first to last, which may hide the others; then those from last to first. */
static int compare_filed(const void *left, const void *right)
{
	const struct filed *a = left, *b = right;
	const int order = compare_prefixes(&a->prefix, &b->prefix);

	if (order || a->bare != b->bare)
		return order ? order : b->bare - a->bare;
	return a->bare ? (int)(a->rule - b->rule) : (int)(b->rule - a->rule);
}

/* Adds the rules of one prefix to the scope that it took from the prefix around it. */
static void narrow_scope(struct tb_layout *layout, struct tb_family_layout *family, enum tb_side side,
			 const struct filed *rules, uint32_t count, struct scope *scope)
{
	const uint32_t longest = layout->link->rule_count > MANY_RULES ? LONG_CHAIN : SHORT_CHAIN;
	const bool chain_fits = scope->chain_length + count <= longest;

	for (const struct filed *filed = rules; filed < rules + count; filed++) {
		const uint32_t rank = layout->rule_ranks[filed->rule];

		if (rank >= scope->bare_rank)
			continue;
		if (filed->bare)
			scope->bare_rank = rank;
		if (filed->bare && !scope->chain_length) {
			scope->hop = rank;
		} else if (filed->bare || chain_fits) {
			scope->hop = add_guard(layout, filed->rule, side, scope->hop);
			scope->chain_length++;
		} else {
			family->acl_rules[family->acl_count++] = filed->rule;
		}
	}
}

/* Turns "the first rule wins" into "the longest prefix wins", in one sweep over the sorted prefixes. */
static bool route_side(struct tb_layout *layout, struct tb_family_layout *family, enum tb_side side,
		       struct filed *rules, uint32_t count)
{
	struct scope scopes[MAX_NESTING] = { { .hop = family->last_rank, .bare_rank = family->last_rank } };
	struct tb_routes *routes = &family->sides[side];
	struct scope *around = scopes;

	routes->routes = calloc(count + 1, sizeof(*routes->routes));
	if (!routes->routes)
		return false;
	qsort(rules, count, sizeof(*rules), compare_filed);
	for (uint32_t first = 0, end = 0; first < count; first = end) {
		const struct tb_prefix *prefix = &rules[first].prefix;

		while (end < count && !compare_prefixes(prefix, &rules[end].prefix))
			end++;
		while (!tb_prefix_holds(&around->prefix, prefix->address))
			around--;

		struct scope scope = *around;

		scope.prefix = *prefix;
		narrow_scope(layout, family, side, rules + first, end - first, &scope);
		if (scope.hop != around->hop) {
			routes->routes[routes->count++] = (struct tb_route){ *prefix, scope.hop };
			*++around = scope;
		}
	}
	return true;
}

/* Deals the rules out to the two sides and the ACL's list, up to the first that matches every packet. */
static void file_rules(const struct tb_layout *layout, struct tb_family_layout *family, enum tb_family id,
		       enum tb_side inside, struct filed *filed[TB_SIDES], uint32_t counts[TB_SIDES])
{
	family->last_rank = layout->rank_count - 1;
	for (uint32_t i = 0; i < layout->link->rule_count; i++) {
		const struct tb_rule *rule = &layout->link->rules[i];
		const enum tb_side side = tb_rule_prefix(rule, inside)->length ? inside : opposite(inside);
		const struct tb_prefix *prefix = tb_rule_prefix(rule, side);

		if (!applies(rule, id))
			continue;
		if (prefix->length) {
			filed[side][counts[side]++] = (struct filed){ *prefix, is_bare(rule, side), i };
		} else if (!is_bare(rule, side)) {
			family->acl_rules[family->acl_count++] = i;
		} else {
			family->last_rank = layout->rule_ranks[i];
			return;
		}
	}
}

static bool lay_out_family(struct tb_layout *layout, enum tb_family id, enum tb_side inside, struct filed *scratch)
{
	struct tb_family_layout *family = &layout->families[id];
	struct filed *filed[TB_SIDES] = { scratch, scratch + layout->link->rule_count };
	const uint32_t guards_before = layout->guard_count;
	uint32_t counts[TB_SIDES] = { 0 };

	family->acl_rules = calloc(layout->link->rule_count + 1, sizeof(uint32_t));
	if (!family->acl_rules)
		return false;
	file_rules(layout, family, id, inside, filed, counts);

	const uint32_t without_prefix = family->acl_count;

	for (enum tb_side side = 0; side < TB_SIDES; side++)
		if (!route_side(layout, family, side, filed[side], counts[side]))
			return false;
	family->first_hop = family->last_rank;
	if (family->acl_count == without_prefix && without_prefix <= SHORT_SHARED_CHAIN)
		while (family->acl_count)
			family->first_hop =
				add_guard(layout, family->acl_rules[--family->acl_count], inside, family->first_hop);
	family->reads_fields = family->acl_count || layout->guard_count > guards_before;
	return true;
}

bool tb_layout_build(struct tb_layout *layout, const struct tb_plan_link *link, enum tb_side inside)
{
	const size_t room = (size_t)link->rule_count + 1;
	struct filed *scratch = calloc(TB_SIDES * room, sizeof(*scratch));

	*layout = (struct tb_layout){
		.link = link,
		.rule_ranks = calloc(room, sizeof(uint32_t)),
		.rank_classes = calloc(room, sizeof(uint32_t)),
		.guards = aligned_alloc(_Alignof(struct tb_guard),
					(room + (size_t)TB_FAMILIES * SHORT_SHARED_CHAIN) * sizeof(struct tb_guard)),
	};

	bool built = scratch && layout->rule_ranks && layout->rank_classes && layout->guards;

	if (built)
		rank_rules(layout);
	for (enum tb_family id = 0; built && id < TB_FAMILIES; id++)
		built = lay_out_family(layout, id, inside, scratch);
	free(scratch);
	return built;
}

void tb_layout_free(struct tb_layout *layout)
{
	for (int id = 0; id < TB_FAMILIES; id++) {
		free(layout->families[id].sides[TB_SIDE_SRC].routes);
		free(layout->families[id].sides[TB_SIDE_DST].routes);
		free(layout->families[id].acl_rules);
	}
	free(layout->rule_ranks);
	free(layout->rank_classes);
	free(layout->guards);
}
