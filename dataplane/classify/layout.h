/*
 * Sorts a link's rules into the structures that will match them. Needs no DPDK.
 *
 * A rule's rank is its place in the order; neighbours with one class share a rank, and the default class has the last.
 * Each structure yields a rank for a packet, and the least wins.
 *
 * A trie of prefixes yields a hop. A hop below rank_count is a rank: the least among the bare prefixes that hold the
 * address. A higher hop starts a chain of guards, the rules on those prefixes that ask for more, such as a port.
 * So an application under each of many subscribers costs one lookup and a short walk, and builds in linear time.
 * Rules without a prefix form one more chain if they are few. What would make a chain long goes to rte_acl.
 */
#pragma once

#include "dataplane/packet/headers.h"
#include "dataplane/shared/plan.h"

enum tb_field {
	TB_FIELD_DPORT,
	TB_FIELD_SPORT,
	TB_FIELD_PROTOCOL,
	TB_FIELD_DSCP,
	TB_FIELD_VLAN,
	TB_FIELD_HAS_PORTS,
	TB_FIELDS,
};

/* All that a rule can ask of a packet but its addresses, indexed by enum tb_field. */
typedef uint16_t tb_fields __attribute__((vector_size(16)));

static inline tb_fields tb_fields_of(const struct tb_headers *headers)
{
	return (tb_fields){ (uint16_t)headers->ports, headers->ports >> 16, headers->protocol,
			    headers->tos >> 2,        headers->vlan,        headers->has_ports };
}

struct tb_guard {
	tb_fields low, span; /* low <= field <= low + span */
	uint32_t rank;
	uint32_t next_hop;
	struct tb_prefix prefix; /* the rule's other one; length 0 if it has none */
	uint8_t prefix_side;     /* enum tb_side */
} __attribute__((aligned(64)));

struct tb_route {
	struct tb_prefix prefix;
	uint32_t hop;
};

/* In order of address, a prefix before those inside it. */
struct tb_routes {
	struct tb_route *routes;
	uint32_t count;
};

struct tb_family_layout {
	struct tb_routes sides[TB_SIDES];
	uint32_t last_rank;  /* of a packet that nothing else matches */
	uint32_t first_hop;  /* where every packet starts: last_rank, or the chain of rules without a prefix */
	uint32_t *acl_rules; /* indices into the link's rules */
	uint32_t acl_count;
	bool reads_fields;
};

struct tb_layout {
	const struct tb_plan_link *link;
	uint32_t *rule_ranks;
	uint32_t *rank_classes; /* indices into the link's classes */
	uint32_t rank_count;
	struct tb_guard *guards; /* hop h stands for guards[h - rank_count] */
	uint32_t guard_count;
	struct tb_family_layout families[TB_FAMILIES];
};

/* A rule with two prefixes is filed under that of `inside`. Fails only for lack of memory; free it either way. */
bool tb_layout_build(struct tb_layout *layout, const struct tb_plan_link *link, enum tb_side inside);
void tb_layout_free(struct tb_layout *layout);

/* The range of each field that a rule takes. */
void tb_rule_ranges(const struct tb_rule *rule, struct tb_range ranges[TB_FIELDS]);

/* A rule's prefix; of length 0 if it has none. */
const struct tb_prefix *tb_rule_prefix(const struct tb_rule *rule, enum tb_side side);

static inline bool tb_prefix_holds(const struct tb_prefix *prefix, const uint8_t *address)
{
	const unsigned whole = prefix->length / 8, rest = prefix->length % 8;

	for (unsigned i = 0; i < whole; i++)
		if (address[i] != prefix->address[i])
			return false;
	return !rest || !((address[whole] ^ prefix->address[whole]) >> (8 - rest));
}
