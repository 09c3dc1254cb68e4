#include "controller/offline/bench/traffic.h"

#include <math.h>
#include <net/ethernet.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>

/* A class's mean number of packets in the loop, each a flow of its own unless the rule fixes the ports. */
#define FLOWS_PER_CLASS 4
/* With few classes there are this many flows all the same, about what a busy office has open. */
#define MIN_PACKETS 1024
/* More than the longest headers, so that the parser never takes a frame for padded or for cut short. */
#define IP_PACKET_BYTES 1500

static uint8_t *put16(uint8_t *at, uint32_t value)
{
	at[0] = (uint8_t)(value >> 8);
	at[1] = (uint8_t)value;
	return at + 2;
}

static uint32_t pick(const struct tb_rule *rule, enum tb_rule_field field, struct tb_range range, uint32_t random)
{
	/* Without a rule, one of the dynamic ports. */
	if (!(rule->fields & field))
		range = (struct tb_range){ 49152, 65535 };
	return range.low + random % (range.high - range.low + 1U);
}

/* The prefix's first address, or else one that is set aside for benchmarks (RFC 2544 and RFC 5180). */
static const uint8_t *address_of(const struct tb_rule *rule, enum tb_rule_field field)
{
	static const uint8_t ipv4[16] = { 198, 19, 255, 254 }, ipv6[16] = { 0x20, 0x01, 0, 2, [15] = 1 };

	if (rule->fields & field)
		return field == TB_RULE_SRC ? rule->src.address : rule->dst.address;
	return rule->family == 6 ? ipv6 : ipv4;
}

/* Returns the end of the header. Nothing reads its checksum. */
static uint8_t *put_ip(uint8_t *at, const struct tb_rule *rule)
{
	const uint32_t tos = rule->fields & TB_RULE_DSCP ? rule->dscp.low << 2 : 0;
	const uint8_t protocol = rule->fields & TB_RULE_PROTOCOL ? rule->protocol : IPPROTO_UDP;

	if (rule->family == 6) {
		put16(at, 0x6000 | tos << 4);
		put16(at + 4, IP_PACKET_BYTES);
		at[6] = protocol;
		memcpy(at + 8, address_of(rule, TB_RULE_SRC), 16);
		memcpy(at + 24, address_of(rule, TB_RULE_DST), 16);
		return at + 40;
	}
	put16(at, 0x4500 | tos);
	put16(at + 2, IP_PACKET_BYTES);
	at[9] = protocol;
	memcpy(at + 12, address_of(rule, TB_RULE_SRC), 4);
	memcpy(at + 16, address_of(rule, TB_RULE_DST), 4);
	return at + 20;
}

static struct tb_traffic_header header_for(const struct tb_rule *rule, unsigned short seed[3])
{
	struct tb_traffic_header header = { { 2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2 } };
	uint8_t *at = header.bytes + 2 * sizeof(struct ether_addr);

	if (rule->fields & TB_RULE_VLAN)
		at = put16(put16(at, ETHERTYPE_VLAN), rule->vlan.low);
	at = put_ip(put16(at, rule->family == 6 ? ETHERTYPE_IPV6 : ETHERTYPE_IP), rule);
	at = put16(at, pick(rule, TB_RULE_SPORT, rule->sport, nrand48(seed)));
	put16(at, pick(rule, TB_RULE_DPORT, rule->dport, nrand48(seed)));
	return header;
}

/* A leaf, with the first rule that names it. */
struct source {
	const struct tb_rule *rule;
	double bps; /* the most that the class can send; for a parent, what its children can */
};

static double ceil_of(const struct tb_plan_link *link, uint32_t index)
{
	return (double)link->classes[index].spec.settings.service_high_bps;
}

/* Passes a leaf's ceil up the tree, as far as each parent has room for it. Returns what reaches the link. */
static double add_leaf(const struct tb_plan_link *link, struct source *sources, uint32_t leaf)
{
	double bps = ceil_of(link, leaf);

	for (uint32_t index = leaf; index != TB_NO_CLASS; index = link->classes[index].spec.parent) {
		bps = fmin(bps, ceil_of(link, index) - sources[index].bps);
		sources[index].bps += bps;
	}
	return bps;
}

static void shuffle(struct tb_traffic *traffic, unsigned short seed[3])
{
	for (uint32_t i = 1; i < traffic->count; i++) {
		const uint32_t other = nrand48(seed) % (i + 1);
		const struct tb_traffic_header header = traffic->headers[i];

		traffic->headers[i] = traffic->headers[other];
		traffic->headers[other] = header;
	}
}

/* Every leaf's share is rounded up, so the loop has room for one packet more of each. */
static bool fill(const struct tb_plan_link *link, struct source *sources, struct tb_traffic *traffic)
{
	static const struct tb_rule unmatched;
	const uint32_t packets = MIN_PACKETS + FLOWS_PER_CLASS * link->class_count;
	unsigned short seed[3] = { 1, 2, 3 };
	double leaves_bps = 0, full_bps = 0;

	traffic->headers = calloc(packets + link->class_count + 1, sizeof(*traffic->headers));
	if (!traffic->headers)
		return false;
	for (uint32_t i = 0; i < link->class_count; i++) {
		leaves_bps += sources[i].rule ? ceil_of(link, i) : 0;
		full_bps += sources[i].rule ? add_leaf(link, sources, i) : 0;
	}
	/* The default class gets traffic only if the others cannot fill the link: beside many subscribers it is idle.
	 */
	if (full_bps < (double)link->spec.rate_bps && !sources[link->default_class].rule) {
		sources[link->default_class].rule = &unmatched;
		leaves_bps += ceil_of(link, link->default_class);
		full_bps += add_leaf(link, sources, link->default_class);
	}
	for (uint32_t i = 0; i < link->class_count; i++)
		for (uint32_t left = sources[i].rule ? (uint32_t)ceil(packets * ceil_of(link, i) / leaves_bps) : 0;
		     left; left--)
			traffic->headers[traffic->count++] = header_for(sources[i].rule, seed);
	traffic->full_bps = (uint64_t)fmin(full_bps, (double)link->spec.rate_bps);
	shuffle(traffic, seed);
	return true;
}

bool tb_traffic_make(const struct tb_plan_link *link, struct tb_traffic *traffic, struct tb_error *error)
{
	struct source *sources = calloc(link->class_count, sizeof(*sources));

	*traffic = (struct tb_traffic){ 0 };
	for (uint32_t i = link->rule_count; sources && i--;)
		sources[link->rules[i].class_index].rule = &link->rules[i];

	const bool is_filled = sources && fill(link, sources, traffic);

	free(sources);
	return is_filled || tb_fail(error, "out of memory for the traffic");
}
