/* A line is a list of terms, each with alternatives. Its rules are the products of one alternative from each term. */
#include "controller/config/match.h"

#include <ctype.h>
#include <netinet/in.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "controller/text/unicode.h"

#define COUNT(array) (sizeof(array) / sizeof(*(array)))
#define ADDRESSES (TB_RULE_SRC | TB_RULE_DST)
#define PORTS (TB_RULE_SPORT | TB_RULE_DPORT)

struct rule_set {
	uint32_t count; /* one more than fit, once it has overflowed */
	struct tb_rule rules[TB_MAX_LINE_RULES];
};

/* Words that take a value. One with two fields matches either. */
static const struct keyword {
	const char *word;
	uint8_t fields;
	uint16_t most;
	const char *example;
} keywords[] = {
	{ "src", TB_RULE_SRC, 0, "192.0.2.0/24" },
	{ "dst", TB_RULE_DST, 0, "192.0.2.0/24" },
	{ "host", ADDRESSES, 0, "192.0.2.7" },
	{ "sport", TB_RULE_SPORT, 65535, "5000-5010" },
	{ "dport", TB_RULE_DPORT, 65535, "5000-5010" },
	{ "port", PORTS, 65535, "443" },
	{ "dscp", TB_RULE_DSCP, 63, "46" },
	{ "vlan", TB_RULE_VLAN, 4095, "100" },
	{ "proto", TB_RULE_PROTOCOL, 255, "47" },
};

/* Words that stand alone. One that is listed twice matches either. */
static const struct protocol {
	const char *word;
	uint8_t number; /* 0: any */
	uint8_t family;
} protocols[] = {
	{ "tcp", IPPROTO_TCP, 0 },
	{ "udp", IPPROTO_UDP, 0 },
	{ "sctp", IPPROTO_SCTP, 0 },
	{ "gre", IPPROTO_GRE, 0 },
	{ "esp", IPPROTO_ESP, 0 },
	{ "icmp", IPPROTO_ICMP, 4 },
	{ "icmp", IPPROTO_ICMPV6, 6 },
	{ "icmp6", IPPROTO_ICMPV6, 6 },
	{ "icmpv6", IPPROTO_ICMPV6, 6 },
	{ "ipv4", 0, 4 },
	{ "ipv6", 0, 6 },
	{ "ip6", 0, 6 },
};

static const struct range_field {
	enum tb_rule_field field;
	size_t offset;
	const char *word;
} range_fields[] = {
	{ TB_RULE_SPORT, offsetof(struct tb_rule, sport), "sport" },
	{ TB_RULE_DPORT, offsetof(struct tb_rule, dport), "dport" },
	{ TB_RULE_DSCP, offsetof(struct tb_rule, dscp), "dscp" },
	{ TB_RULE_VLAN, offsetof(struct tb_rule, vlan), "vlan" },
};

static struct tb_range *range_in(const struct tb_rule *rule, const struct range_field *field)
{
	return (struct tb_range *)((const char *)rule + field->offset);
}

struct tb_rule tb_rule_of_network(const struct tb_network *network, enum tb_rule_field field)
{
	struct tb_rule rule = { .fields = field, .family = network->family };

	*(field == TB_RULE_SRC ? &rule.src : &rule.dst) = network->prefix;
	return rule;
}

/* A prefix that a rule does not test has length 0, which holds every other. */
static bool intersect_prefix(struct tb_prefix *prefix, const struct tb_prefix *other)
{
	if (tb_prefix_contains(prefix, other))
		*prefix = *other;
	return tb_prefix_contains(other, prefix);
}

bool tb_rule_intersect(struct tb_rule *rule, const struct tb_rule *other)
{
	const unsigned both = rule->fields & other->fields;

	if ((rule->family && other->family && rule->family != other->family) ||
	    (both & TB_RULE_PROTOCOL && rule->protocol != other->protocol) ||
	    !intersect_prefix(&rule->src, &other->src) || !intersect_prefix(&rule->dst, &other->dst))
		return false;
	for (const struct range_field *field = range_fields; field < range_fields + COUNT(range_fields); field++) {
		struct tb_range *range = range_in(rule, field);
		const struct tb_range *limit = range_in(other, field);

		if (both & field->field) {
			range->low = range->low > limit->low ? range->low : limit->low;
			range->high = range->high < limit->high ? range->high : limit->high;
		} else if (other->fields & field->field) {
			*range = *limit;
		}
		if (range->low > range->high)
			return false;
	}
	rule->fields |= other->fields;
	rule->family |= other->family;
	rule->protocol |= other->protocol;
	return !(rule->fields & PORTS && rule->fields & TB_RULE_PROTOCOL) || rule->protocol == IPPROTO_TCP ||
	       rule->protocol == IPPROTO_UDP || rule->protocol == IPPROTO_SCTP || rule->protocol == IPPROTO_UDPLITE ||
	       rule->protocol == IPPROTO_DCCP;
}

static void add(struct rule_set *set, struct tb_rule rule)
{
	if (set->count < TB_MAX_LINE_RULES)
		set->rules[set->count] = rule;
	set->count += set->count <= TB_MAX_LINE_RULES;
}

/* The code points of RFC 2474 (csN), RFC 2597 (afXY), RFC 3246 (ef), RFC 5865 (va) and RFC 8622 (le); otherwise -1. */
static long dscp_by_name(const char *name)
{
	const size_t length = strlen(name);

	if (length == 3 && !strncmp(name, "cs", 2) && strchr("01234567", name[2]))
		return 8L * (name[2] - '0');
	if (length == 4 && !strncmp(name, "af", 2) && strchr("1234", name[2]) && strchr("123", name[3]))
		return 8L * (name[2] - '0') + 2L * (name[3] - '0');
	return !strcmp(name, "ef")   ? 46
	       : !strcmp(name, "va") ? 44
	       : !strcmp(name, "le") ? 1
	       : !strcmp(name, "be") ? 0
				     : -1;
}

/* Decimal or 0x hexadecimal, never octal; -1 if it is neither. */
static long read_bound(const struct keyword *keyword, const char *text)
{
	char *end;

	if (!isdigit((unsigned char)*text))
		return keyword->fields == TB_RULE_DSCP ? dscp_by_name(text) : -1;

	const long number = strtol(text, &end, strncmp(text, "0x", 2) ? 10 : 16);

	return *end || number > keyword->most ? -1 : number;
}

static bool add_range(const struct keyword *keyword, char *text, struct rule_set *term, struct tb_error *error)
{
	const struct tb_quoted shown = tb_quoted(text);
	char *dots = strstr(text, "..");
	char *mark = dots ? dots : strchr(text, '-');

	if (mark)
		*mark = '\0';

	const long low = read_bound(keyword, text);
	const long high = mark ? read_bound(keyword, mark + (dots ? 2 : 1)) : low;

	if (low < 0 || high < low)
		return tb_fail(error, "%s is no %s; give a number from 0 to %u or a rising range, like %s %s",
			       shown.text, keyword->word, keyword->most, keyword->word, keyword->example);
	for (long number = low; keyword->fields == TB_RULE_PROTOCOL && number <= high; number++)
		add(term, (struct tb_rule){ .fields = TB_RULE_PROTOCOL, .protocol = (uint8_t)number });
	for (const struct range_field *field = range_fields; field < range_fields + COUNT(range_fields); field++) {
		struct tb_rule rule = { .fields = field->field };

		*range_in(&rule, field) = (struct tb_range){ (uint16_t)low, (uint16_t)high };
		if (keyword->fields & field->field)
			add(term, rule);
	}
	return true;
}

static bool add_networks(const struct keyword *keyword, const char *text, struct rule_set *term, struct tb_error *error)
{
	struct tb_network networks[TB_MAX_RANGE_NETWORKS];
	const uint32_t count = tb_networks_parse(text, networks, error);

	for (uint32_t i = 0; i < count; i++)
		for (unsigned field = TB_RULE_SRC; field <= TB_RULE_DST; field *= 2)
			if (keyword->fields & field)
				add(term, tb_rule_of_network(&networks[i], field));
	return count > 0;
}

static bool add_protocol(const char *word, struct rule_set *term, struct tb_error *error)
{
	bool known = false;

	for (const struct protocol *protocol = protocols; protocol < protocols + COUNT(protocols); protocol++) {
		if (strcmp(protocol->word, word) != 0)
			continue;
		known = true;
		add(term, (struct tb_rule){ .fields = protocol->number ? TB_RULE_PROTOCOL : 0,
					    .protocol = protocol->number,
					    .family = protocol->family });
	}
	return known || tb_fail(error,
				"unknown word %s; use tcp, udp, icmp, ipv4, ipv6, proto, src, dst, host, sport, dport, "
				"port, dscp or vlan",
				tb_quoted(word).text);
}

/* Reads the term that starts with `word`, and takes its value, if it has one, from `rest`. */
static bool read_term(char *word, char **rest, struct rule_set *term, struct tb_error *error)
{
	const struct keyword *keyword = NULL;

	for (size_t i = 0; i < COUNT(keywords); i++)
		if (!strcmp(keywords[i].word, word))
			keyword = &keywords[i];

	char *list = keyword ? strsep(rest, " ") : word;

	if (keyword && !list)
		return tb_fail(error, "%s has no value; write it like %s %s", word, word, keyword->example);
	term->count = 0;
	for (char *item; (item = strsep(&list, ","));) {
		if (!(!keyword                      ? add_protocol(item, term, error)
		      : keyword->fields & ADDRESSES ? add_networks(keyword, item, term, error)
						    : add_range(keyword, item, term, error)))
			return false;
	}
	return true;
}

/* Leaves lower case, and one space between words but none within a list or a range. */
static void tidy(char *text)
{
	char *out = text;

	for (const char *in = text; *in;) {
		const size_t space = tb_space_length(in);

		in += space;
		if (!space)
			*out++ = (char)tolower((unsigned char)*in++);
		else if (out > text && !strchr(",-.", out[-1]) && !strchr(",-.", *in))
			*out++ = ' ';
	}
	*out = '\0';
}

static uint32_t multiply(struct tb_rule *rules, uint32_t count, const struct rule_set *term, struct tb_error *error)
{
	struct rule_set product;

	if (count * term->count > TB_MAX_LINE_RULES)
		return tb_fail(error, "its lists make more than %d combinations; use ranges, or split the line",
			       TB_MAX_LINE_RULES);
	product.count = 0;
	for (uint32_t i = 0; i < count * term->count; i++) {
		struct tb_rule rule = rules[i / term->count];

		if (tb_rule_intersect(&rule, &term->rules[i % term->count]))
			add(&product, rule);
	}
	if (!product.count)
		return tb_fail(error, "no packet can fit all of it; put each alternative on a match line of its own");
	memcpy(rules, product.rules, product.count * sizeof(*rules));
	return product.count;
}

uint32_t tb_match_parse(char *text, struct tb_rule rules[TB_MAX_LINE_RULES], struct tb_error *error)
{
	struct rule_set term;
	uint32_t count = 1;

	rules[0] = (struct tb_rule){ 0 };
	tidy(text);
	for (int terms = 0; count && text; terms++) {
		char *word = strsep(&text, " ");

		if (terms == TB_MAX_LINE_TERMS)
			return tb_fail(error, "more terms than the limit of %d; name each field once",
				       TB_MAX_LINE_TERMS);
		count = read_term(word, &text, &term, error) ? multiply(rules, count, &term, error) : 0;
	}
	return count;
}

__attribute__((format(printf, 2, 3))) static void append(struct tb_rule_text *out, const char *format, ...)
{
	size_t used = strlen(out->text);
	va_list arguments;

	if (used)
		out->text[used++] = ' ';
	va_start(arguments, format);
	vsnprintf(out->text + used, sizeof(out->text) - used, format, arguments);
	va_end(arguments);
}

static void append_protocol(struct tb_rule_text *out, const struct tb_rule *rule)
{
	for (const struct protocol *protocol = protocols; protocol < protocols + COUNT(protocols); protocol++) {
		if (protocol->number && protocol->number == rule->protocol &&
		    (!protocol->family || protocol->family == rule->family)) {
			append(out, "%s", protocol->word);
			return;
		}
	}
	append(out, "proto %u", rule->protocol);
}

struct tb_rule_text tb_rule_text(const struct tb_rule *rule)
{
	struct tb_rule_text out = { "" };

	if (rule->family && !(rule->fields & ADDRESSES))
		append(&out, "ipv%u", rule->family);
	if (rule->fields & TB_RULE_PROTOCOL)
		append_protocol(&out, rule);
	if (rule->fields & TB_RULE_SRC)
		append(&out, "src %s", tb_prefix_text(&rule->src, rule->family).text);
	if (rule->fields & TB_RULE_DST)
		append(&out, "dst %s", tb_prefix_text(&rule->dst, rule->family).text);
	for (const struct range_field *field = range_fields; field < range_fields + COUNT(range_fields); field++) {
		const struct tb_range *range = range_in(rule, field);

		if (rule->fields & field->field && range->low == range->high)
			append(&out, "%s %u", field->word, range->low);
		else if (rule->fields & field->field)
			append(&out, "%s %u-%u", field->word, range->low, range->high);
	}
	return out;
}
