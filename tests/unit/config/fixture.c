#include "tests/unit/config/fixture.h"

#include <stdlib.h>

#include "controller/config/match.h"

static struct tb_config *latest;

__attribute__((destructor)) static void release_latest(void)
{
	tb_config_free(latest);
	latest = NULL;
}

static struct tb_config_text text_of(const char *text)
{
	return (struct tb_config_text){ text, text ? strlen(text) : 0 };
}

static void parse(struct texts texts, struct tb_error *error)
{
	const struct tb_config_texts all = { text_of(texts.config), text_of(texts.plans), text_of(texts.network),
					     text_of("") };

	release_latest();
	*error = (struct tb_error){ "accepted" };
	latest = tb_config_parse_texts(&all, "site.ini", error);
}

const struct tb_config *compiled(struct texts texts)
{
	struct tb_error error;

	parse(texts, &error);
	cr_assert(latest && tb_plan_check(&latest->plan, &error), "%s", error.text);
	return latest;
}

void expect_refusal(struct texts texts, const char *place, const char *cause)
{
	struct tb_error error;

	parse(texts, &error);
	cr_expect(!latest && !strncmp(error.text, place, strlen(place)) && strstr(error.text, cause) &&
			  strstr(error.text, "; "),
		  "wanted %s %s, got: %s", place, cause, error.text);
}

bool warns_of(const struct tb_config *config, const char *words)
{
	for (uint32_t i = 0; i < config->warning_count; i++)
		if (strstr(config->warnings[i], words))
			return true;
	return false;
}

const struct tb_class_config *class_of(const struct tb_config *config, enum tb_link_id link, const char *name)
{
	for (uint32_t i = 0; i < config->links[link].class_count; i++)
		if (!strcmp(config->links[link].classes[i].name, name))
			return &config->links[link].classes[i];
	cr_assert_fail("there is no class %s", name);
	abort();
}

const struct tb_plan_class *planned(const struct tb_config *config, const char *name)
{
	return &config->plan.links[TB_LINK_UP].classes[class_of(config, TB_LINK_UP, name) - config->links[0].classes];
}

const char *parent_of(const struct tb_config *config, const char *name)
{
	const uint32_t parent = planned(config, name)->spec.parent;

	return parent == TB_NO_CLASS ? "" : config->links[TB_LINK_UP].classes[parent].name;
}

static bool in_prefix(const struct tb_prefix *prefix, const struct tb_prefix *address)
{
	for (unsigned bit = 0; bit < prefix->length; bit++)
		if ((prefix->address[bit / 8] ^ address->address[bit / 8]) & 0x80 >> bit % 8)
			return false;
	return true;
}

static bool in_range(const struct tb_rule *rule, unsigned field, struct tb_range range, struct tb_range value)
{
	return !(rule->fields & field) || (range.low <= value.low && value.low <= range.high);
}

static bool matches(const struct tb_rule *rule, const struct tb_rule *packet)
{
	return !(rule->fields & ~packet->fields) && (!rule->family || rule->family == packet->family) &&
	       (!(rule->fields & TB_RULE_PROTOCOL) || rule->protocol == packet->protocol) &&
	       in_prefix(&rule->src, &packet->src) && in_prefix(&rule->dst, &packet->dst) &&
	       in_range(rule, TB_RULE_SPORT, rule->sport, packet->sport) &&
	       in_range(rule, TB_RULE_DPORT, rule->dport, packet->dport) &&
	       in_range(rule, TB_RULE_DSCP, rule->dscp, packet->dscp) &&
	       in_range(rule, TB_RULE_VLAN, rule->vlan, packet->vlan);
}

const char *class_for(const struct tb_config *config, enum tb_link_id link, const char *packet)
{
	const struct tb_plan_link *plan = &config->plan.links[link];
	static struct tb_rule fields[TB_MAX_LINE_RULES];
	struct tb_error error;
	char text[256];

	snprintf(text, sizeof(text), "%s", packet);
	cr_assert_eq(tb_match_parse(text, fields, &error), 1, "%s", packet);
	for (uint32_t i = 0; i < plan->rule_count; i++)
		if (matches(&plan->rules[i], fields))
			return config->links[link].classes[plan->rules[i].class_index].name;
	return config->links[link].classes[plan->default_class].name;
}

char *repeated(const char *head, const char *format, unsigned count)
{
	size_t length;
	char *text;
	FILE *out = open_memstream(&text, &length);

	fputs(head, out);
	for (unsigned i = 0; i < count; i++)
		fprintf(out, format, i, i >> 16 & 255, i >> 8 & 255, i & 255);
	cr_assert_eq(fclose(out), 0);
	return text;
}
