#include "dataplane/classify/trie.h"

#include <stdlib.h>

#include "dataplane/engine/engine.h"

#define HEADER_WORDS (sizeof(struct tb_trie_node) / sizeof(uint32_t))
/*
 * These trade memory for depth: a wider node saves a lookup one read. A node may have this many slots for each route,
 * one cache line, if that leaves no node below it.
 */
#define SLOTS_PER_LAST_ROUTE 16
/* Otherwise it has this many for each slot in use, and one for every few routes. */
#define SLOTS_PER_USED_SLOT 4
#define ROUTES_PER_SPARE_SLOT 4

_Static_assert(SLOTS_PER_LAST_ROUTE *TB_MAX_RULES < 1 << 25, "a node's count holds its slots");

/* The routes of one node. */
struct group {
	const struct tb_route *routes;
	uint32_t count;
	enum tb_family family;
	uint32_t half;
};

/* What a route covers of a group's half: 2^bits values, or part of one value if bits is negative. */
struct extent {
	uint64_t start;
	int bits;
};

static struct extent extent_of(const struct group *group, uint32_t index)
{
	const struct tb_prefix *prefix = &group->routes[index].prefix;
	const int end_bit = group->family == TB_FAMILY_IPV4 ? 32 : 64 + 64 * (int)group->half;

	return (struct extent){ tb_trie_key_of(prefix->address, group->family).halves[group->half],
				end_bit - prefix->length };
}

static uint64_t count_used_slots(const struct group *group, int shift)
{
	uint64_t used = 1;

	for (uint32_t i = 1; i < group->count; i++)
		used += extent_of(group, i).start >> shift != extent_of(group, i - 1).start >> shift;
	return used;
}

/* The finest slots that the routes can afford. */
static void shape_node(const struct group *group, struct tb_trie_node *node)
{
	const uint64_t first = group->count ? extent_of(group, 0).start : 0;
	const uint64_t most_slots = (uint64_t)SLOTS_PER_LAST_ROUTE * group->count;
	uint64_t last = first;
	int finest = 63;

	if (!group->count)
		return;
	for (uint32_t i = 0; i < group->count; i++) {
		const struct extent extent = extent_of(group, i);
		const uint64_t end = extent.start + (extent.bits > 0 ? (1ULL << extent.bits) - 1 : 0);

		last = end > last ? end : last;
		finest = extent.bits < finest ? extent.bits : finest;
	}
	for (int shift = finest > 0 ? finest : 0;; shift++) {
		const uint64_t gaps = (last >> shift) - (first >> shift);

		if (gaps < most_slots &&
		    (shift == finest || gaps < SLOTS_PER_USED_SLOT * count_used_slots(group, shift) +
							group->count / ROUTES_PER_SPARE_SLOT)) {
			*node = (struct tb_trie_node){ first >> shift << shift, gaps + 1, group->half, shift };
			return;
		}
	}
}

static bool resize(struct tb_tries *tries, size_t room)
{
	uint32_t *words = room < TB_TRIE_NODE ? realloc(tries->words, room * sizeof(*words)) : NULL;

	if (words)
		*tries = (struct tb_tries){ words, tries->count, room };
	return words;
}

/* Appends a node and those below it. Routes come outermost first, so an inner one overwrites its part of the outer. */
static bool add_node(struct tb_tries *tries, const struct group *group, uint32_t around_hop)
{
	struct tb_trie_node node = { 0 };

	shape_node(group, &node);

	const size_t first = tries->count + HEADER_WORDS, end = first + node.count + 1;

	if (end > tries->room && !resize(tries, end + end / 2))
		return false;
	memcpy(tries->words + tries->count, &node, sizeof(node));
	for (tries->count = first; tries->count < end; tries->count++)
		tries->words[tries->count] = around_hop;
	for (uint32_t i = 0; i < group->count;) {
		const struct extent extent = extent_of(group, i);
		const size_t slot = first + ((extent.start - node.base) >> node.shift);
		const uint32_t hop = tries->words[slot];
		struct group inner = { group->routes + i, 0, group->family, group->half || !node.shift };

		if (extent.bits >= node.shift) {
			for (size_t covered = 1ULL << (extent.bits - node.shift); covered--;)
				tries->words[slot + covered] = group->routes[i].hop;
			i++;
			continue;
		}
		for (; i < group->count && extent_of(group, i).start >> node.shift == extent.start >> node.shift; i++)
			inner.count++;
		tries->words[slot] = TB_TRIE_NODE | (uint32_t)tries->count;
		if (!add_node(tries, &inner, hop))
			return false;
	}
	return true;
}

static const struct tb_trie_node *node_at(const struct tb_tries *tries, size_t place)
{
	return (const struct tb_trie_node *)(tries->words + place);
}

bool tb_tries_add(struct tb_tries *tries, const struct tb_routes *routes, enum tb_family family, uint32_t default_hop,
		  size_t *place)
{
	*place = tries->count;
	return add_node(tries, &(struct group){ routes->routes, routes->count, family, 0 }, default_hop) &&
	       resize(tries, tries->count);
}

struct tb_trie_root tb_tries_root(const struct tb_tries *tries, size_t place)
{
	const struct tb_trie_node *node = node_at(tries, place);

	return (struct tb_trie_root){ tries->words + place + HEADER_WORDS, node->base, node->count, node->shift };
}

/* A level at a time for the whole burst: the reads overlap, and no branch depends on one key's depth. */
void tb_tries_descend(const struct tb_tries *tries, const struct tb_trie_key *keys, uint32_t *slots, uint32_t count)
{
	uint32_t open[TB_BURST] = { 0 }, open_count = 0;

	for (uint32_t i = 0; i < count; i++) {
		open[open_count] = i;
		open_count += slots[i] / TB_TRIE_NODE;
	}
	while (open_count) {
		const uint32_t level_count = open_count;

		for (uint32_t j = 0; j < level_count; j++) {
			const uint32_t i = open[j];
			const struct tb_trie_node *node = node_at(tries, slots[i] - TB_TRIE_NODE);

			slots[i] = node->slots[tb_trie_index(keys[i].halves[node->half], node->base, node->shift,
							     node->count)];
		}
		open_count = 0;
		for (uint32_t j = 0; j < level_count; j++) {
			const uint32_t i = open[j];

			open[open_count] = i;
			open_count += slots[i] / TB_TRIE_NODE;
		}
	}
}
