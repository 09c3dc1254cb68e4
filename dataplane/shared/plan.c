#include "dataplane/shared/plan.h"

#include <stdlib.h>

static bool is_leaf(const struct tb_plan_link *link, uint32_t index)
{
	return index < link->class_count && !link->classes[index].spec.is_parent;
}

static const char *ancestry_fault(const struct tb_plan_link *link, uint32_t parent)
{
	for (int depth = 1; parent != TB_NO_CLASS; depth++) {
		if (parent >= link->class_count || is_leaf(link, parent))
			return "its parent is not a parent class";
		if (depth == TB_MAX_DEPTH)
			return "it lies too deep, or its parents form a cycle";
		parent = link->classes[parent].spec.parent;
	}
	return NULL;
}

static const char *class_fault(const struct tb_plan_link *link, const struct tb_plan_class *class)
{
	const char *fault = tb_settings_fault(&class->spec.settings);

	if (fault)
		return fault;
	if (!class->key)
		return "it has no key";
	if (class->spec.flows > TB_FLOWS_HOSTS)
		return "its kind of flow isolation is unknown";
	if (class->slot_shift &&
	    (class->spec.is_parent || class->slot_shift < TB_MIN_SLOT_SHIFT || class->slot_shift > TB_MAX_SLOT_SHIFT))
		return "it cannot be probed with that slot length";
	return ancestry_fault(link, class->spec.parent);
}

static bool is_prefix(const struct tb_prefix *prefix, uint8_t family)
{
	if (!family || prefix->length > (family == 4 ? 32 : 128))
		return false;
	for (unsigned bit = prefix->length; bit < 128; bit = (bit | 7) + 1)
		if (prefix->address[bit / 8] & (0xff >> bit % 8))
			return false;
	return true;
}

static bool is_range(const struct tb_rule *rule, enum tb_rule_field field, struct tb_range range, uint16_t most)
{
	return !(rule->fields & field) || (range.low <= range.high && range.high <= most);
}

static const char *rule_fault(const struct tb_plan_link *link, const struct tb_rule *rule)
{
	if (!is_leaf(link, rule->class_index))
		return "it leads to no leaf class";
	if (rule->fields >= 2 * TB_RULE_VLAN || (rule->family != 0 && rule->family != 4 && rule->family != 6))
		return "it has an unknown field or address family";
	if (((rule->fields & TB_RULE_SRC) && !is_prefix(&rule->src, rule->family)) ||
	    ((rule->fields & TB_RULE_DST) && !is_prefix(&rule->dst, rule->family)))
		return "it has a malformed prefix";
	if (!is_range(rule, TB_RULE_SPORT, rule->sport, UINT16_MAX) ||
	    !is_range(rule, TB_RULE_DPORT, rule->dport, UINT16_MAX) || !is_range(rule, TB_RULE_DSCP, rule->dscp, 63) ||
	    !is_range(rule, TB_RULE_VLAN, rule->vlan, 4095))
		return "it has a malformed range";
	return NULL;
}

static int compare_keys(const void *a, const void *b)
{
	const uint64_t left = *(const uint64_t *)a, right = *(const uint64_t *)b;

	return (left > right) - (left < right);
}

static bool check_keys(const struct tb_plan_link *link, struct tb_error *error)
{
	uint64_t *keys = malloc((link->class_count + 1) * sizeof(*keys));
	bool unique = true;

	if (!keys)
		return tb_fail(error, "out of memory");
	for (uint32_t i = 0; i < link->class_count; i++)
		keys[i] = link->classes[i].key;
	qsort(keys, link->class_count, sizeof(*keys), compare_keys);
	for (uint32_t i = 1; i < link->class_count; i++)
		unique &= keys[i] != keys[i - 1];
	free(keys);
	return unique || tb_fail(error, "two classes have the same key");
}

static bool check_link(const struct tb_plan_link *link, struct tb_error *error)
{
	const char *fault = tb_link_spec_fault(&link->spec);
	uint32_t probes = 0;

	if (fault)
		return tb_fail(error, "%s", fault);
	if (!link->spec.rate_bps)
		return !(link->class_count || link->rule_count) || tb_fail(error, "it has classes but no rate");
	if (link->class_count > TB_MAX_CLASSES || link->rule_count > TB_MAX_RULES)
		return tb_fail(error, "it has more than %d classes or %d rules", TB_MAX_CLASSES, TB_MAX_RULES);
	if (!is_leaf(link, link->default_class))
		return tb_fail(error, "it has no default class");
	for (uint32_t i = 0; i < link->class_count; i++) {
		fault = class_fault(link, &link->classes[i]);
		if (fault)
			return tb_fail(error, "class %u: %s", i, fault);
		probes += link->classes[i].slot_shift != 0;
	}
	if (probes > TB_MAX_PROBES)
		return tb_fail(error, "it has more than %d tuned classes", TB_MAX_PROBES);
	for (uint32_t i = 0; i < link->rule_count; i++) {
		fault = rule_fault(link, &link->rules[i]);
		if (fault)
			return tb_fail(error, "rule %u: %s", i, fault);
	}
	return check_keys(link, error);
}

bool tb_plan_check(const struct tb_plan *plan, struct tb_error *error)
{
	for (int link = 0; link < TB_LINKS; link++) {
		if (!check_link(&plan->links[link], error)) {
			tb_error_prefix(error,
					"the data plane cannot take link %s: ", link == TB_LINK_UP ? "up" : "down");
			return false;
		}
	}
	return true;
}

void tb_plan_free(struct tb_plan *plan)
{
	for (int link = 0; link < TB_LINKS; link++) {
		free(plan->links[link].classes);
		free(plan->links[link].rules);
	}
	*plan = (struct tb_plan){ 0 };
}
