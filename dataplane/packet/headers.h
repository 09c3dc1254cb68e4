/* Finds the IP and transport headers of an Ethernet frame. Trusts nothing, and reads only the captured bytes. */
#pragma once

#include <endian.h>
#include <netinet/in.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define TB_ETHERNET_BYTES 14
#define TB_IPV4_BYTES 20
#define TB_IPV6_BYTES 40
#define TB_PLAIN_IPV4_BYTES (TB_ETHERNET_BYTES + TB_IPV4_BYTES + 4) /* up to the ports' end */
#define TB_NO_VLAN 0xffff

enum tb_family {
	TB_FAMILY_IPV4,
	TB_FAMILY_IPV6,
	TB_FAMILY_OTHER, /* also IP whose fixed header is cut off or malformed */
	TB_FAMILIES,
};

enum tb_side {
	TB_SIDE_SRC,
	TB_SIDE_DST,
	TB_SIDES,
};

enum tb_fragment {
	TB_FRAGMENT_NONE,
	TB_FRAGMENT_FIRST,
	TB_FRAGMENT_LATER,
};

/* Numbers are in host order, and 0 where the frame has none. */
struct tb_headers {
	const uint8_t *ip;
	uint32_t ports; /* source << 16 | destination */
	uint32_t fragment_id;
	uint16_t vlan;    /* of the outermost tag, or TB_NO_VLAN */
	uint8_t family;   /* enum tb_family */
	uint8_t tos;      /* DSCP << 2 | ECN */
	uint8_t protocol; /* after as many of IPv6's extension headers as were captured */
	uint8_t fragment; /* enum tb_fragment */
	bool has_ports;
	bool control; /* keeps the link itself working: ARP, neighbour discovery, LLDP, LACP, STP, PPP's own */
};

void tb_headers_parse(const uint8_t *frame, uint32_t captured_bytes, struct tb_headers *headers);

static inline uint16_t tb_load_be16(const uint8_t *at)
{
	uint16_t value;

	memcpy(&value, at, sizeof(value));
	return be16toh(value);
}

static inline uint32_t tb_load_be32(const uint8_t *at)
{
	uint32_t value;

	memcpy(&value, at, sizeof(value));
	return be32toh(value);
}

static inline uint64_t tb_load_be64(const uint8_t *at)
{
	uint64_t value;

	memcpy(&value, at, sizeof(value));
	return be64toh(value);
}

static inline const uint8_t *tb_headers_address(const struct tb_headers *headers, enum tb_side side)
{
	return headers->family == TB_FAMILY_IPV4 ? headers->ip + 12 + 4 * (size_t)side
						 : headers->ip + 8 + 16 * (size_t)side;
}

/*
 * Short cuts for the commonest frames: whole TCP or UDP datagrams with no option or extension header.
 * Each either gives what tb_headers_parse() would, or returns false. Inlined, they cost only what the caller reads.
 */

/* No branch tells one from the other, since they come mixed. */
static inline bool tb_is_tcp_or_udp(uint32_t protocol)
{
	return protocol < 32 && (1U << IPPROTO_TCP | 1U << IPPROTO_UDP) >> protocol & 1;
}

static inline bool tb_headers_parse_plain_ipv4(const uint8_t *frame, uint32_t captured_bytes,
					       struct tb_headers *headers)
{
	if (captured_bytes < TB_PLAIN_IPV4_BYTES)
		return false;

	const uint8_t *ip = frame + TB_ETHERNET_BYTES;
	const uint32_t fragment_and_protocol = tb_load_be32(ip + 6) & 0x3fff00ff;
	uint32_t type_to_tos;

	memcpy(&type_to_tos, ip - 2, 4);
	if ((type_to_tos & htobe32(0xffffff00)) != htobe32(0x08004500) || !tb_is_tcp_or_udp(fragment_and_protocol))
		return false;
	*headers = (struct tb_headers){
		.ip = ip,
		.ports = tb_load_be32(ip + TB_IPV4_BYTES),
		.vlan = TB_NO_VLAN,
		.family = TB_FAMILY_IPV4,
		.tos = ip[1],
		.protocol = (uint8_t)fragment_and_protocol,
		.has_ports = true,
	};
	return true;
}

static inline bool tb_headers_parse_plain_ipv6(const uint8_t *frame, uint32_t captured_bytes,
					       struct tb_headers *headers)
{
	if (captured_bytes < TB_ETHERNET_BYTES + TB_IPV6_BYTES + 4)
		return false;

	const uint8_t *ip = frame + TB_ETHERNET_BYTES;
	const uint32_t type_to_tos = tb_load_be32(ip - 2);

	if (type_to_tos >> 12 != 0x86dd6 || !tb_is_tcp_or_udp(ip[6]))
		return false;
	*headers = (struct tb_headers){
		.ip = ip,
		.ports = tb_load_be32(ip + TB_IPV6_BYTES),
		.vlan = TB_NO_VLAN,
		.family = TB_FAMILY_IPV6,
		.tos = (uint8_t)(type_to_tos >> 4),
		.protocol = ip[6],
		.has_ports = true,
	};
	return true;
}

/* How many bytes of 802.1Q and 802.1ad tags to skip for a short cut to fit, two tags at most. */
static inline uint32_t tb_headers_tag_bytes(const uint8_t *frame, uint32_t captured_bytes)
{
	if (captured_bytes < TB_PLAIN_IPV4_BYTES)
		return 0;

	const uint16_t outer = tb_load_be16(frame + 12);

	if (outer != 0x8100 && outer != 0x88a8)
		return 0;
	return tb_load_be16(frame + 16) == 0x8100 ? 8 : 4;
}

static inline bool tb_headers_parse_tagged(const uint8_t *frame, uint32_t captured_bytes, enum tb_family family,
					   struct tb_headers *headers)
{
	const uint32_t skip = tb_headers_tag_bytes(frame, captured_bytes);

	if (!skip ||
	    !(family == TB_FAMILY_IPV4 ? tb_headers_parse_plain_ipv4(frame + skip, captured_bytes - skip, headers)
				       : tb_headers_parse_plain_ipv6(frame + skip, captured_bytes - skip, headers)))
		return false;
	headers->vlan = tb_load_be16(frame + 14) & 0xfff;
	return true;
}
