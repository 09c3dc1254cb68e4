/*
 * Only a datagram's first fragment carries its ports. This cache lends them to the fragments that follow it, so that
 * all fall in one class. Threads share it without locks: an entry is one word, and a lost entry costs only the ports.
 */
#pragma once

#include <stdatomic.h>

#include "dataplane/classify/hash.h"

/* 4,096 entries take 32 KB. A datagram's fragments follow each other closely, so few are in use at once. */
#define TB_FRAGMENT_SLOT_BITS 12

struct tb_fragments {
	_Atomic uint64_t slots[1 << TB_FRAGMENT_SLOT_BITS]; /* 24 bits that tell the datagram, protocol, ports */
};

static inline void tb_fragments_share_ports(struct tb_fragments *fragments, const struct tb_hash_key *key,
					    struct tb_headers *headers)
{
	/* IPv4 numbers datagrams for each protocol; IPv6's later fragments need not name the protocol. */
	const uint64_t protocol = headers->family == TB_FAMILY_IPV4 ? headers->protocol : 0;
	const uint64_t hash = tb_hash_addresses(key, headers, protocol << 32 | headers->fragment_id);
	const uint64_t tag = (hash >> 24 & 0xffffff) | 1;
	_Atomic uint64_t *slot = &fragments->slots[hash >> (64 - TB_FRAGMENT_SLOT_BITS)];

	if (headers->fragment == TB_FRAGMENT_FIRST) {
		const uint64_t entry = tag << 40 | (uint64_t)headers->protocol << 32 | headers->ports;

		atomic_store_explicit(slot, headers->has_ports ? entry : 0, memory_order_relaxed);
		return;
	}

	const uint64_t entry = atomic_load_explicit(slot, memory_order_relaxed);

	if (entry >> 40 == tag) {
		headers->protocol = (uint8_t)(entry >> 32);
		headers->ports = (uint32_t)entry;
		headers->has_ports = true;
	}
}
