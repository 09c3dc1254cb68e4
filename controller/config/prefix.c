#include "controller/config/prefix.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>

#include "controller/text/unicode.h"
#include "controller/text/units.h"

typedef unsigned __int128 address_t;

struct address {
	address_t value;
	unsigned bits; /* 32 or 128 */
};

static bool read_address(const char *text, size_t length, struct address *address)
{
	char copy[INET6_ADDRSTRLEN];
	uint8_t bytes[16];

	if (length >= sizeof(copy))
		return false;
	memcpy(copy, text, length);
	copy[length] = '\0';
	*address = (struct address){ .bits = strchr(copy, ':') ? 128 : 32 };
	if (inet_pton(address->bits == 32 ? AF_INET : AF_INET6, copy, bytes) != 1)
		return false;
	for (unsigned i = 0; i < address->bits / 8; i++)
		address->value = address->value << 8 | bytes[i];
	return true;
}

static address_t low_bits(unsigned count)
{
	return count >= 128 ? ~(address_t)0 : ((address_t)1 << count) - 1;
}

static struct tb_network network_of(struct address address, unsigned host_bits)
{
	struct tb_network network = { .prefix.length = (uint8_t)(address.bits - host_bits),
				      .family = address.bits == 32 ? 4 : 6 };
	address_t value = address.value & ~low_bits(host_bits);

	for (unsigned i = address.bits / 8; i--; value >>= 8)
		network.prefix.address[i] = (uint8_t)value;
	return network;
}

/* Each prefix is the largest that starts at the first address left and ends within the range. */
static uint32_t cover_range(struct address first, address_t last, struct tb_network *networks)
{
	for (uint32_t count = 1;; count++) {
		unsigned host_bits = 0;

		while (host_bits < first.bits && !(first.value & low_bits(host_bits + 1)) &&
		       (first.value | low_bits(host_bits + 1)) <= last)
			host_bits++;
		networks[count - 1] = network_of(first, host_bits);
		first.value |= low_bits(host_bits);
		if (first.value++ == last)
			return count;
	}
}

uint32_t tb_networks_parse(const char *text, struct tb_network networks[TB_MAX_RANGE_NETWORKS], struct tb_error *error)
{
	const char *dots = strstr(text, "..");
	const char *end = dots ? dots : text + strcspn(text, "/-");
	struct address first, last;

	if (!read_address(text, (size_t)(end - text), &first))
		return tb_fail(error, "%s is not an address; write it like 192.0.2.7, 192.0.2.0/24 or 2001:db8::/48",
			       tb_quoted(text).text);
	if (*end && *end != '/') {
		end += dots ? 2 : 1;
		if (!read_address(end, strlen(end), &last) || last.bits != first.bits || last.value < first.value)
			return tb_fail(error, "%s is not a range of addresses; write it like 192.0.2.10-192.0.2.50",
				       tb_quoted(text).text);
		return cover_range(first, last.value, networks);
	}

	int64_t length = first.bits;

	if (*end && !tb_integer_parse(end + 1, 0, first.bits, &length, error))
		return tb_fail(error, "%s has a wrong prefix length; give one from 0 to %u", tb_quoted(text).text,
			       first.bits);
	networks[0] = network_of(first, first.bits - (unsigned)length);
	return 1;
}

struct tb_prefix_text tb_prefix_text(const struct tb_prefix *prefix, uint8_t family)
{
	struct tb_prefix_text out;
	char address[INET6_ADDRSTRLEN] = "";

	inet_ntop(family == 4 ? AF_INET : AF_INET6, prefix->address, address, sizeof(address));
	snprintf(out.text, sizeof(out.text), "%s/%u", address, prefix->length);
	return out;
}

bool tb_prefix_contains(const struct tb_prefix *outer, const struct tb_prefix *inner)
{
	const unsigned whole = outer->length / 8, rest = outer->length % 8;

	return outer->length <= inner->length && !memcmp(outer->address, inner->address, whole) &&
	       (!rest || !((outer->address[whole] ^ inner->address[whole]) >> (8 - rest)));
}
