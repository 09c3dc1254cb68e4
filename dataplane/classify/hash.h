/*
 * Keyed hashes of flows and hosts. They multiply, where a CRC would only add the key: under a CRC, two flows that
 * collide under one key collide under all.
 */
#pragma once

#include "dataplane/packet/headers.h"

#define TB_HASH_ODD 0x9e3779b97f4a7c15ULL /* 2^64 over the golden ratio */
#define TB_HASH_ODD_32 0x9e3779b1U        /* the same for 2^32, and a prime */

struct tb_hash_key {
	uint64_t words[6];
	uint32_t ipv4[4];
};

/* Both halves of the product, so that every bit of the result depends on every bit of the factors. */
static inline uint64_t tb_hash_fold(uint64_t a, uint64_t b)
{
	const unsigned __int128 product = (unsigned __int128)a * b;

	return (uint64_t)product ^ (uint64_t)(product >> 64);
}

static inline struct tb_hash_key tb_hash_key_from(uint64_t seed)
{
	struct tb_hash_key key;

	for (size_t i = 0; i < sizeof(key) / sizeof(seed); i++) {
		seed += TB_HASH_ODD;

		const uint64_t word = tb_hash_fold(tb_hash_fold(seed, TB_HASH_ODD) ^ seed, TB_HASH_ODD);

		memcpy((uint64_t *)&key + i, &word, sizeof(word));
	}
	return key;
}

static inline uint64_t tb_hash_load(const uint8_t *at, size_t bytes)
{
	uint64_t word = 0;

	memcpy(&word, at, bytes);
	return word;
}

/* The high bits of the result are the best. */
static inline uint64_t tb_hash_words(const struct tb_hash_key *key, uint64_t a, uint64_t b)
{
	return tb_hash_fold(a ^ key->words[0], b ^ key->words[1]) * TB_HASH_ODD;
}

static inline uint64_t tb_hash_ipv6(const struct tb_hash_key *key, const struct tb_headers *headers, enum tb_side side)
{
	const uint8_t *address = tb_headers_address(headers, side);

	return tb_hash_fold(tb_hash_load(address, 8) ^ key->words[2 + 2 * side],
			    tb_hash_load(address + 8, 8) ^ key->words[3 + 2 * side]);
}

/* Covers both IP addresses, the VLAN, and 48 bits more. */
static inline uint64_t tb_hash_addresses(const struct tb_hash_key *key, const struct tb_headers *headers, uint64_t more)
{
	const uint64_t addresses =
		headers->family == TB_FAMILY_IPV4
			? tb_hash_load(tb_headers_address(headers, TB_SIDE_SRC), 8)
			: tb_hash_ipv6(key, headers, TB_SIDE_SRC) ^ tb_hash_ipv6(key, headers, TB_SIDE_DST);

	return tb_hash_words(key, addresses, more | (uint64_t)headers->vlan << 48);
}

/* In products of 32-bit words, which vector units have. */
static inline uint32_t tb_hash_ipv4_flow(const struct tb_hash_key *key, const struct tb_headers *headers,
					 uint32_t ports, uint32_t protocol)
{
	const uint32_t a = (uint32_t)tb_hash_load(tb_headers_address(headers, TB_SIDE_SRC), 4) + key->ipv4[0];
	const uint32_t b = (uint32_t)tb_hash_load(tb_headers_address(headers, TB_SIDE_DST), 4) + key->ipv4[1];
	const uint32_t c = htobe32(ports) + key->ipv4[2], d = protocol + ((uint32_t)headers->vlan << 16) + key->ipv4[3];
	const uint64_t sum = (uint64_t)a * b + (uint64_t)c * d;
	const uint32_t mixed = (uint32_t)(sum ^ sum >> 32) * TB_HASH_ODD_32;

	return mixed ^ mixed >> 16;
}

/* Fragments go by their addresses alone, which is all that each of them carries. */
static inline uint32_t tb_hash_flow(const struct tb_hash_key *key, const struct tb_headers *headers)
{
	const uint32_t ports = headers->fragment ? 0 : headers->ports;
	const uint32_t protocol = headers->fragment ? 0 : headers->protocol;

	if (headers->family == TB_FAMILY_IPV4)
		return tb_hash_ipv4_flow(key, headers, ports, protocol);
	return tb_hash_addresses(key, headers, (uint64_t)protocol << 32 | ports) >> 32;
}

/* An IPv4 address takes one multiplication, by the golden ratio, under which the hosts of a subnet hardly ever collide.
 */
static inline uint16_t tb_hash_host(const struct tb_hash_key *key, const struct tb_headers *headers, enum tb_side side)
{
	if (headers->family != TB_FAMILY_IPV4)
		return tb_hash_words(key, tb_hash_ipv6(key, headers, side), 0) >> 48;
	return (be32toh((uint32_t)tb_hash_load(tb_headers_address(headers, side), 4)) ^ key->ipv4[0]) *
		       TB_HASH_ODD_32 >>
	       16;
}
