/* The classifier against the definition: try each rule in turn on the packet's description. */
#include <criterion/criterion.h>
#include <stdio.h>
#include <stdlib.h>

#include "tests/unit/classify/frames.h"

TestSuite(rules, .init = start_runtime);

static int bit_at(const uint8_t *address, int bit)
{
	return address[bit / 8] >> (7 - bit % 8) & 1;
}

static void copy_bits(uint8_t *to, const uint8_t *from, int count)
{
	for (int bit = 0; bit < count; bit++)
		to[bit / 8] ^= (bit_at(to, bit) ^ bit_at(from, bit)) << (7 - bit % 8);
}

static bool in_prefix(const struct tb_prefix *prefix, const uint8_t *address)
{
	int bit = 0;

	while (bit < prefix->length && bit_at(address, bit) == bit_at(prefix->address, bit))
		bit++;
	return bit == prefix->length;
}

static bool in_range(struct tb_range range, int value)
{
	return range.low <= value && value <= range.high;
}

static bool rule_matches(const struct tb_rule *rule, const struct packet *packet)
{
	const bool ip = packet->family, ports = packet_has_ports(packet);

	return (!rule->family || rule->family == packet->family) &&
	       (!(rule->fields & TB_RULE_SRC) || in_prefix(&rule->src, packet->addresses[TB_SIDE_SRC])) &&
	       (!(rule->fields & TB_RULE_DST) || in_prefix(&rule->dst, packet->addresses[TB_SIDE_DST])) &&
	       (!(rule->fields & TB_RULE_PROTOCOL) || (ip && rule->protocol == packet->protocol)) &&
	       (!(rule->fields & TB_RULE_DSCP) || (ip && in_range(rule->dscp, packet->tos >> 2))) &&
	       (!(rule->fields & TB_RULE_SPORT) || (ports && in_range(rule->sport, packet->sport))) &&
	       (!(rule->fields & TB_RULE_DPORT) || (ports && in_range(rule->dport, packet->dport))) &&
	       (!(rule->fields & TB_RULE_VLAN) || (packet_is_tagged(packet) && in_range(rule->vlan, packet->vlan)));
}

static uint32_t scan_rules(const struct trial *trial, const struct packet *packet)
{
	for (uint32_t i = 0; i < trial->rule_count; i++)
		if (rule_matches(&trial->rules[i], packet))
			return trial->first_id + trial->rules[i].class_index;
	return trial->first_id;
}

/* Bytes from a small alphabet make prefixes nest, touch, and reach both ends of the address space. */
static uint8_t draw_byte(void)
{
	return draw(8) ? (const uint8_t[]){ 0, 0, 255, 255, 128, 1 }[draw(6)] : draw(256);
}

static struct tb_prefix draw_prefix(int family, const struct tb_prefix *relative)
{
	const int bits = family == 4 ? 32 : 128;
	struct tb_prefix prefix = { .length = draw(100) ? bits / 4 + draw(3 * bits / 4 + 1) : draw(26) };
	uint8_t address[16];

	for (int i = 0; i < 16; i++)
		address[i] = draw_byte();
	if (draw(4))
		copy_bits(address, relative->address, relative->length);
	if (!draw(8) && relative->length && relative->length <= bits)
		prefix.length = relative->length;
	copy_bits(prefix.address, address, prefix.length);
	return prefix;
}

static struct tb_range draw_range(uint32_t bound)
{
	const uint32_t low = draw(8) ? draw(bound) : 0;

	return (struct tb_range){ low, draw(2) ? low : draw(4) ? low + draw(bound - low) / 4 : bound - 1 };
}

/* A rule has the fields of `always`, and each of `sometimes` one time in three. */
struct recipe {
	uint32_t rule_count;
	uint8_t always, sometimes;
};

static struct tb_rule draw_rule(struct recipe recipe, const struct tb_rule *relative)
{
	struct tb_rule rule = { .class_index = draw(recipe.rule_count + 1), .fields = recipe.always };

	do
		for (int field = 1; field <= TB_RULE_VLAN; field *= 2)
			rule.fields |= draw(3) ? 0 : field & recipe.sometimes;
	while (!rule.fields && draw(100));
	if (rule.fields & (TB_RULE_SRC | TB_RULE_DST) || !draw(3))
		rule.family = relative->family && draw(4) ? relative->family : 4 + 2 * draw(2);
	if (rule.fields & TB_RULE_SRC)
		rule.src = draw_prefix(rule.family, &relative->src);
	if (rule.fields & TB_RULE_DST)
		rule.dst = draw_prefix(rule.family, &relative->dst);
	rule.protocol = (const uint8_t[]){ 6, 17, 1, 0 }[draw(4)];
	rule.sport = draw_range(65536);
	rule.dport = draw_range(65536);
	rule.dscp = draw_range(64);
	rule.vlan = draw_range(4096);
	return rule;
}

static int draw_near(struct tb_range range)
{
	return (const int[]){ range.low, range.high, range.low, range.high, range.low - 1, range.high + 1 }[draw(6)];
}

/* Inside the prefix, often at an end of it, or in a neighbour that differs in one bit. */
static void aim_address(uint8_t *address, const struct tb_prefix *prefix)
{
	const uint32_t fill = draw(4), bit = draw(prefix->length);

	for (int i = 0; i < 16; i++)
		address[i] = fill == 0 ? 0 : fill == 1 ? 255 : draw_byte();
	copy_bits(address, prefix->address, prefix->length);
	if (!draw(4))
		address[bit / 8] ^= 128 >> bit % 8;
}

static struct packet draw_packet_near(const struct tb_rule *rule)
{
	struct packet packet = draw_packet();

	if (rule->family && draw(16))
		packet.family = rule->family;
	if (rule->protocol && draw(4))
		packet.protocol = rule->protocol;
	aim_address(packet.addresses[TB_SIDE_SRC], &rule->src);
	aim_address(packet.addresses[TB_SIDE_DST], &rule->dst);
	packet.sport = draw_near(rule->sport);
	packet.dport = draw_near(rule->dport);
	packet.tos = (uint8_t)(draw_near(rule->dscp) * 4 + draw(4));
	packet.vlan = draw_near(rule->vlan) & 4095;
	/* Unrelated fragments must not pass for parts of one datagram. */
	packet.fragment_id = packet.fragment_id / 2 * 2 + (packet.fragment == TB_FRAGMENT_LATER);
	if (!draw(20))
		packet = (struct packet){ .layers = draw(2) ? "" : "aq", .ether_type = 0x88b5, .vlan = packet.vlan };
	return packet;
}

static void compare_with_scan(const struct trial *trial, int bursts, const char *name)
{
	struct tb_classifier *classifier = classifier_of(*trial);

	while (bursts--) {
		const uint32_t count = draw(TB_BURST + 1);
		struct packet packets[TB_BURST];
		struct frame built[TB_BURST];
		struct tb_frame frames[TB_BURST];
		struct tb_arrival arrivals[TB_BURST];

		for (uint32_t i = 0; i < count; i++) {
			packets[i] = draw_packet_near(&trial->rules[draw(trial->rule_count)]);
			built[i] = frame_of(&packets[i]);
			frames[i] = (struct tb_frame){ built[i].bytes, built[i].length };
		}
		tb_classifier_run(classifier, frames, count, arrivals);
		for (uint32_t i = 0; i < count; i++)
			if (arrivals[i].class_id != scan_rules(trial, &packets[i]))
				cr_assert_fail("%s: IPv%d in class %u, not %u", name, packets[i].family,
					       arrivals[i].class_id, scan_rules(trial, &packets[i]));
	}
	tb_classifier_destroy(classifier);
}

/* TB_TEST_ROUNDS asks for a longer search. */
static void try_recipe(struct recipe recipe, uint32_t rounds)
{
	const char *asked = getenv("TB_TEST_ROUNDS");

	for (uint32_t round = 0; round < (asked ? strtoul(asked, NULL, 10) : rounds); round++) {
		struct trial trial = {
			.rules = calloc(recipe.rule_count + 1, sizeof(struct tb_rule)),
			.rule_count = recipe.rule_count,
			.first_id = round % 2 ? 40000 : 0,
			.flows = round % 3,
			.inside_is_source = round / 2 % 2,
		};
		char name[64];

		snprintf(name, sizeof(name), "%u rules, round %u", recipe.rule_count, round);
		draw_seed(round * 7919 + recipe.rule_count);
		/* From the back, so that a rule's relatives, which are mostly wider, do not hide it. */
		for (uint32_t i = recipe.rule_count; i--;)
			trial.rules[i] = draw_rule(recipe, &trial.rules[i + 1 + draw(recipe.rule_count - i)]);
		compare_with_scan(&trial, 100, name);
		free(trial.rules);
	}
}

#define ALL_BUT_PREFIXES (TB_RULE_PROTOCOL | TB_RULE_SPORT | TB_RULE_DPORT | TB_RULE_DSCP | TB_RULE_VLAN)

Test(rules, nested_prefixes_match_as_a_scan_does)
{
	try_recipe((struct recipe){ 3, TB_RULE_DST, 0 }, 30);
	try_recipe((struct recipe){ 12, TB_RULE_SRC, 0 }, 30);
	try_recipe((struct recipe){ 600, TB_RULE_DST, 0 }, 3);
}

Test(rules, rules_without_prefixes_match_as_a_scan_does)
{
	try_recipe((struct recipe){ 0, 0, 0 }, 3);
	try_recipe((struct recipe){ 2, 0, 0 }, 6);
	try_recipe((struct recipe){ 5, 0, ALL_BUT_PREFIXES }, 12);
	try_recipe((struct recipe){ 40, 0, ALL_BUT_PREFIXES }, 6);
}

Test(rules, the_earliest_wins_across_tables)
{
	try_recipe((struct recipe){ 100, 0, TB_RULE_SRC | TB_RULE_DST }, 2);
	try_recipe((struct recipe){ 60, 0, ALL_BUT_PREFIXES | TB_RULE_SRC | TB_RULE_DST }, 3);
}

Test(rules, ports_under_nested_prefixes_match_as_a_scan_does)
{
	try_recipe((struct recipe){ 200, TB_RULE_DST | TB_RULE_DPORT, TB_RULE_SRC }, 2);
	try_recipe((struct recipe){ 2500, TB_RULE_DST, ALL_BUT_PREFIXES }, 1);
}

static struct tb_prefix subscriber_prefix(uint32_t number, int family)
{
	if (family == 4)
		return (struct tb_prefix){ { 198, 18 + (number >> 16), number >> 8, number }, 32 };
	return (struct tb_prefix){ { 0x20, 1, 0, 2, 0, number >> 16, number >> 8, number }, 64 };
}

Test(rules, an_application_under_each_of_70000_subscribers)
{
	const uint32_t subscribers = 70000;
	struct trial trial = { calloc(4 * subscribers, sizeof(struct tb_rule)), .rule_count = 4 * subscribers };

	for (uint32_t i = 0; i < trial.rule_count; i++)
		trial.rules[i] = (struct tb_rule){
			.class_index = 1 + i / 2,
			.fields = TB_RULE_DST | (i & 2 ? 0 : TB_RULE_DPORT),
			.family = i & 1 ? 6 : 4,
			.dst = subscriber_prefix(i / 4, i & 1 ? 6 : 4),
			.dport = { 5004, 5004 },
		};

	struct tb_classifier *classifier = classifier_of(trial);

	for (uint32_t i = 0; i < trial.rule_count; i++) {
		struct packet packet = { .family = trial.rules[i].family, .protocol = 17, .dport = i & 2 ? 80 : 5004 };

		memcpy(packet.addresses[TB_SIDE_DST], trial.rules[i].dst.address, 16);
		if (classify_one(classifier, &packet).class_id != trial.rules[i].class_index)
			cr_assert_fail("rule %u", i);
	}
	tb_classifier_destroy(classifier);
	free(trial.rules);
}
