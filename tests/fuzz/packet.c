/* Any bytes as a frame: the parser stays inside them, its short cuts agree with it, and a mark changes only ECN. */
#include <stdlib.h>

#include "dataplane/packet/ecn.h"
#include "dataplane/packet/headers.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void require(bool holds)
{
	if (!holds)
		abort();
}

static bool same_but_for_place(const struct tb_headers *a, const struct tb_headers *b)
{
	return a->ports == b->ports && a->fragment_id == b->fragment_id && a->vlan == b->vlan &&
	       a->family == b->family && a->tos == b->tos && a->protocol == b->protocol && a->fragment == b->fragment &&
	       a->has_ports == b->has_ports && a->control == b->control;
}

/* A ones' complement sum is a remainder by 2^16 - 1. */
static uint32_t header_sum(const uint8_t *ip)
{
	uint32_t sum = 0;

	for (int i = 0; i < TB_IPV4_BYTES; i += 2)
		sum += tb_load_be16(ip + i);
	return sum % 0xffff;
}

static void check_mark(const uint8_t *data, size_t size, struct tb_headers expected)
{
	uint8_t *copy = memcpy(malloc(size), data, size);
	const size_t ip_at = expected.ip ? (size_t)(expected.ip - data) : size;
	const bool ipv4 = expected.family == TB_FAMILY_IPV4;
	struct tb_headers marked;

	tb_ecn_mark(copy, size);
	tb_headers_parse(copy, size, &marked);
	expected.tos |= expected.tos & 3 ? 3 : 0;
	require(same_but_for_place(&marked, &expected));
	require(!ipv4 || header_sum(copy + ip_at) == header_sum(data + ip_at));
	for (size_t i = 0; i < size; i++)
		require(copy[i] == data[i] || i == ip_at + 1 || (ipv4 && (i == ip_at + 10 || i == ip_at + 11)));
	free(copy);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct tb_headers headers, quick;

	tb_headers_parse(data, size, &headers);
	if (headers.family != TB_FAMILY_OTHER)
		require(headers.ip >= data &&
			headers.ip + (headers.family == TB_FAMILY_IPV4 ? TB_IPV4_BYTES : TB_IPV6_BYTES) <= data + size);
	if (tb_headers_parse_plain_ipv4(data, size, &quick) || tb_headers_parse_plain_ipv6(data, size, &quick) ||
	    tb_headers_parse_tagged(data, size, TB_FAMILY_IPV4, &quick) ||
	    tb_headers_parse_tagged(data, size, TB_FAMILY_IPV6, &quick))
		require(quick.ip == headers.ip && same_but_for_place(&quick, &headers));
	if (size)
		check_mark(data, size, headers);
	return 0;
}
