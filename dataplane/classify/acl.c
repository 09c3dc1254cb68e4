#include "dataplane/classify/acl.h"

#include <rte_acl.h>
#include <stdatomic.h>
#include <stdio.h>

#include "dataplane/engine/engine.h"

#define MAX_ADDRESS_WORDS 8 /* two IPv6 addresses */

/* rte_acl reads one byte and then words of four, in network order. */
struct key {
	uint8_t unused[3];
	uint8_t protocol;
	uint8_t has_ports, dscp;
	uint16_t vlan;
	uint16_t sport, dport;
	uint32_t addresses[MAX_ADDRESS_WORDS]; /* source, then destination */
};

static const struct {
	enum tb_field field;
	uint8_t offset, bytes;
} key_fields[TB_FIELDS] = {
	{ TB_FIELD_PROTOCOL, offsetof(struct key, protocol), 1 },
	{ TB_FIELD_HAS_PORTS, offsetof(struct key, has_ports), 1 },
	{ TB_FIELD_DSCP, offsetof(struct key, dscp), 1 },
	{ TB_FIELD_VLAN, offsetof(struct key, vlan), 2 },
	{ TB_FIELD_SPORT, offsetof(struct key, sport), 2 },
	{ TB_FIELD_DPORT, offsetof(struct key, dport), 2 },
};

static const uint32_t words_of_address[TB_FAMILIES] = { [TB_FAMILY_IPV4] = 1, [TB_FAMILY_IPV6] = 4 };

RTE_ACL_RULE_DEF(entry, TB_FIELDS + MAX_ADDRESS_WORDS);

static struct rte_acl_config describe_key(enum tb_family family)
{
	struct rte_acl_config config = {
		.num_categories = 1,
		.num_fields = TB_FIELDS + TB_SIDES * words_of_address[family],
	};

	for (uint32_t i = 0; i < config.num_fields; i++) {
		struct rte_acl_field_def *field = &config.defs[i];

		field->field_index = i;
		field->type = i < TB_FIELDS ? RTE_ACL_FIELD_TYPE_RANGE : RTE_ACL_FIELD_TYPE_MASK;
		field->size = i < TB_FIELDS ? key_fields[i].bytes : 4;
		field->offset = i < TB_FIELDS ? key_fields[i].offset : offsetof(struct key, addresses[i - TB_FIELDS]);
		field->input_index = field->offset / 4;
	}
	return config;
}

static struct entry describe_rule(const struct tb_rule *rule, uint32_t rank, enum tb_family family)
{
	struct entry entry = { .data = { 1, (int32_t)(RTE_ACL_MAX_PRIORITY - rank), rank + 1 } };
	struct rte_acl_field *field = entry.field;
	struct tb_range ranges[TB_FIELDS];

	tb_rule_ranges(rule, ranges);
	for (int i = 0; i < TB_FIELDS; i++, field++) {
		const struct tb_range range = ranges[key_fields[i].field];

		if (key_fields[i].bytes == 1)
			*field =
				(struct rte_acl_field){ { .u8 = range.low }, { .u8 = RTE_MIN(range.high, UINT8_MAX) } };
		else
			*field = (struct rte_acl_field){ { .u16 = range.low }, { .u16 = range.high } };
	}
	for (enum tb_side side = 0; side < TB_SIDES; side++) {
		const struct tb_prefix *prefix = tb_rule_prefix(rule, side);

		for (size_t word = 0; word < words_of_address[family]; word++, field++) {
			const int bits = prefix->length - 32 * (int)word;

			field->value.u32 = tb_load_be32(prefix->address + 4 * word);
			field->mask_range.u32 = bits < 0 ? 0 : RTE_MIN(bits, 32);
		}
	}
	return entry;
}

struct rte_acl_ctx *tb_acl_create(const struct tb_layout *layout, enum tb_family family, struct tb_error *error)
{
	/* DPDK finds its tables by name, and a reload has two classifiers at once. */
	static atomic_uint made;
	char name[16];

	snprintf(name, sizeof(name), "tb%u", atomic_fetch_add(&made, 1));

	const struct tb_family_layout *rules = &layout->families[family];
	const struct rte_acl_param parameters = { name, SOCKET_ID_ANY, sizeof(struct entry), rules->acl_count };
	const struct rte_acl_config config = describe_key(family);
	struct rte_acl_ctx *acl = rte_acl_create(&parameters);
	int status = acl ? 0 : -ENOMEM;

	for (uint32_t i = 0; i < rules->acl_count && !status; i++) {
		const uint32_t index = rules->acl_rules[i];
		const struct entry entry =
			describe_rule(&layout->link->rules[index], layout->rule_ranks[index], family);

		status = rte_acl_add_rules(acl, (const struct rte_acl_rule *)&entry, 1);
	}
	if (!status)
		status = rte_acl_build(acl, &config);
	if (!status)
		return acl;
	tb_error_format(error,
			"cannot build the table for %u match rules (%s); use fewer overlapping ranges, or give each "
			"rule a prefix of its own",
			rules->acl_count, strerror(-status));
	rte_acl_free(acl);
	return NULL;
}

void tb_acl_destroy(struct rte_acl_ctx *acl)
{
	rte_acl_free(acl);
}

/* No formula bounds the trie. This is several times what rules with random, overlapping ranges take. */
size_t tb_acl_heap_bytes(uint32_t rule_count)
{
	return rule_count ? (8 << 20) + (size_t)rule_count * (32 << 10) : 0;
}

void tb_acl_match(const struct rte_acl_ctx *acl, enum tb_family family, const uint8_t *families,
		  const tb_fields *fields, const uint8_t *const *ips, uint32_t count, uint32_t *ranks)
{
	struct key keys[TB_BURST];
	const uint8_t *inputs[TB_BURST];
	uint32_t results[TB_BURST], places[TB_BURST], own_count = 0;

	for (uint32_t i = 0; i < count; i++) {
		const struct tb_headers headers = { .ip = ips[i], .family = family };
		struct key *key = &keys[own_count];

		if (families[i] != family)
			continue;
		key->protocol = fields[i][TB_FIELD_PROTOCOL];
		key->has_ports = fields[i][TB_FIELD_HAS_PORTS];
		key->dscp = fields[i][TB_FIELD_DSCP];
		key->vlan = htobe16(fields[i][TB_FIELD_VLAN]);
		key->sport = htobe16(fields[i][TB_FIELD_SPORT]);
		key->dport = htobe16(fields[i][TB_FIELD_DPORT]);
		if (family == TB_FAMILY_IPV4)
			memcpy(key->addresses, tb_headers_address(&headers, TB_SIDE_SRC), 8);
		else if (family == TB_FAMILY_IPV6)
			memcpy(key->addresses, tb_headers_address(&headers, TB_SIDE_SRC), 32);
		places[own_count] = i;
		inputs[own_count++] = (const uint8_t *)key;
	}
	if (!own_count)
		return;
	rte_acl_classify(acl, inputs, results, own_count, 1);
	/* No match is 0, which wraps round to the greatest rank. */
	for (uint32_t i = 0; i < own_count; i++)
		ranks[places[i]] = RTE_MIN(ranks[places[i]], results[i] - 1);
}
