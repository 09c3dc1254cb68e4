/*
 * Longest-prefix match, in a trie that fits its nodes to the prefixes. Built once, then only read.
 *
 * A node spans just the addresses from its first prefix to its last, in slots of one size, and has one more slot for
 * every other address. A slot holds a hop, or names the node for the prefixes inside it. So a block of subscribers is
 * one array and one read, and memory follows the number of prefixes: rte_fib and rte_lpm start at 16 to 64 MB a table.
 */
#pragma once

#include "dataplane/classify/layout.h"

#define TB_TRIE_NODE (1U << 31) /* in a slot: the other bits are a node's place among the words */

/* An address as two numbers, the high one first. IPv4 is a high one below 2^32. */
struct tb_trie_key {
	uint64_t halves[2];
};

struct tb_trie_node {
	uint64_t base;       /* where the first slot starts */
	uint32_t count : 25; /* of slots, but for the last */
	uint32_t half : 1;   /* of the key */
	uint32_t shift : 6;  /* a slot spans 2^shift values */
	uint32_t slots[];
} __attribute__((packed, aligned(4)));

/* The nodes of any number of tries. Zero it before use, and free `words`. */
struct tb_tries {
	uint32_t *words;
	size_t count, room;
};

/* A trie's first node, unpacked. It reads the high half. */
struct tb_trie_root {
	const uint32_t *slots;
	uint64_t base, count;
	uint32_t shift;
};

/* Gives the place of the new trie's first node. Hops lie below TB_TRIE_NODE. Fails only for lack of memory. */
bool tb_tries_add(struct tb_tries *tries, const struct tb_routes *routes, enum tb_family family, uint32_t default_hop,
		  size_t *place);
/* Valid until another trie is added. */
struct tb_trie_root tb_tries_root(const struct tb_tries *tries, size_t place);

/* Replaces each of at most TB_BURST slots that names a node with its key's hop. */
void tb_tries_descend(const struct tb_tries *tries, const struct tb_trie_key *keys, uint32_t *slots, uint32_t count);

static inline struct tb_trie_key tb_trie_key_of(const uint8_t *address, enum tb_family family)
{
	if (family == TB_FAMILY_IPV4)
		return (struct tb_trie_key){ { tb_load_be32(address) } };
	return (struct tb_trie_key){ { tb_load_be64(address), tb_load_be64(address + 8) } };
}

/* A value below the base wraps round, and so takes the last slot too. */
static inline uint64_t tb_trie_index(uint64_t value, uint64_t base, uint32_t shift, uint64_t count)
{
	const uint64_t index = (value - base) >> shift;

	return index < count ? index : count;
}

static inline uint32_t tb_trie_enter(const struct tb_trie_root *root, uint64_t high_half)
{
	return root->slots[tb_trie_index(high_half, root->base, root->shift, root->count)];
}
