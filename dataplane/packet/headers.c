#include "dataplane/packet/headers.h"

#include <linux/if_ether.h>

#define ETH_P_SPANNING_TREE 0x010b /* Cisco's, for each VLAN, as a SNAP type */
#define LLC_SPANNING_TREE 0x42
#define LLC_ISIS 0xfe
#define LLC_SNAP 0xaa
#define PPP_IPV4 0x21
#define PPP_IPV6 0x57
#define PPP_MPLS 0x281
#define PPP_FIRST_CONTROL 0x8000
#define IPPROTO_HIP 139
#define IPPROTO_SHIM6 140
#define ICMPV6_ROUTER_SOLICITATION 133
#define ICMPV6_REDIRECT 137

/* Each layer's reader returns the EtherType of what follows it, or one of these. */
enum {
	TYPE_UNKNOWN = 0x10000,
	TYPE_CONTROL,
};

/* What is left of the frame. */
struct cursor {
	const uint8_t *at;
	uint32_t left_bytes;
};

/* Steps over `bytes` and returns their start, or NULL if the frame ends first. */
static const uint8_t *take(struct cursor *cursor, uint32_t bytes)
{
	const uint8_t *start = cursor->at;

	if (bytes > cursor->left_bytes)
		return NULL;
	cursor->at += bytes;
	cursor->left_bytes -= bytes;
	return start;
}

/* For a header that ends with an EtherType. */
static uint32_t read_typed(struct cursor *cursor, uint32_t bytes)
{
	return take(cursor, bytes) ? tb_load_be16(cursor->at - 2) : TYPE_UNKNOWN;
}

static uint32_t read_tag(struct cursor *cursor, struct tb_headers *headers)
{
	if (headers->vlan == TB_NO_VLAN && cursor->left_bytes >= 2)
		headers->vlan = tb_load_be16(cursor->at) & 0xfff;
	return read_typed(cursor, 4);
}

static uint32_t read_llc(struct cursor *cursor)
{
	const uint8_t *llc = take(cursor, 3);

	if (llc && (llc[0] == LLC_SPANNING_TREE || llc[0] == LLC_ISIS))
		return TYPE_CONTROL;
	if (!llc || llc[0] != LLC_SNAP)
		return TYPE_UNKNOWN;

	const uint32_t type = read_typed(cursor, 5);

	if (type == ETH_P_SPANNING_TREE)
		return TYPE_CONTROL;
	/* Only under organisation 0 is the type an EtherType. */
	return type >= ETH_P_802_3_MIN && type != TYPE_UNKNOWN && !(llc[3] | llc[4] | llc[5]) ? type : TYPE_UNKNOWN;
}

static uint32_t read_pppoe(struct cursor *cursor)
{
	const uint8_t *header = take(cursor, 7);

	/* A protocol whose first byte is odd has been compressed to that byte. */
	if (!header || (!(header[6] & 1) && !take(cursor, 1)))
		return TYPE_UNKNOWN;

	const uint32_t protocol = header[6] & 1 ? header[6] : tb_load_be16(header + 6);

	switch (protocol) {
	case PPP_IPV4:
		return ETH_P_IP;
	case PPP_IPV6:
		return ETH_P_IPV6;
	case PPP_MPLS:
		return ETH_P_MPLS_UC;
	default:
		return protocol >= PPP_FIRST_CONTROL ? TYPE_CONTROL : TYPE_UNKNOWN;
	}
}

/* MPLS does not name its payload, so the first nibble decides, as it does in routers. */
static uint32_t read_mpls(struct cursor *cursor)
{
	const uint8_t *label;

	do
		label = take(cursor, 4);
	while (label && !(label[2] & 1));
	if (!label || !cursor->left_bytes)
		return TYPE_UNKNOWN;
	switch (cursor->at[0] >> 4) {
	case 0: /* a pseudowire's control word, then Ethernet */
		return read_typed(cursor, 4 + TB_ETHERNET_BYTES);
	case 4:
		return ETH_P_IP;
	case 6:
		return ETH_P_IPV6;
	default:
		return TYPE_UNKNOWN;
	}
}

static void read_ports(const struct cursor *cursor, struct tb_headers *headers)
{
	const uint8_t protocol = headers->protocol;

	headers->has_ports = cursor->left_bytes >= 4 && (tb_is_tcp_or_udp(protocol) || protocol == IPPROTO_SCTP ||
							 protocol == IPPROTO_DCCP || protocol == IPPROTO_UDPLITE);
	if (headers->has_ports)
		headers->ports = tb_load_be32(cursor->at);
}

static void note_fragment(struct tb_headers *headers, bool has_offset, bool has_more, uint32_t id)
{
	if (!has_offset && !has_more)
		return;
	headers->fragment = has_offset ? TB_FRAGMENT_LATER : TB_FRAGMENT_FIRST;
	headers->fragment_id = id;
}

static void read_ipv4(struct cursor *cursor, struct tb_headers *headers)
{
	const uint8_t *ip = take(cursor, TB_IPV4_BYTES);

	if (!ip || ip[0] < 0x45 || ip[0] > 0x4f)
		return;
	headers->family = TB_FAMILY_IPV4;
	headers->ip = ip;
	headers->tos = ip[1];
	headers->protocol = ip[9];
	note_fragment(headers, tb_load_be16(ip + 6) & 0x1fff, ip[6] & 0x20, tb_load_be16(ip + 4));
	if (headers->fragment != TB_FRAGMENT_LATER && take(cursor, 4 * (ip[0] - 0x45)))
		read_ports(cursor, headers);
}

static bool is_extension(uint8_t protocol)
{
	return protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_ROUTING || protocol == IPPROTO_FRAGMENT ||
	       protocol == IPPROTO_DSTOPTS || protocol == IPPROTO_AH || protocol == IPPROTO_HIP ||
	       protocol == IPPROTO_SHIM6;
}

/* Returns whether the cursor then stands at the header that headers->protocol names. */
static bool read_extension(struct cursor *cursor, struct tb_headers *headers)
{
	const uint8_t kind = headers->protocol;
	const uint8_t *extension = take(cursor, 8);

	if (!extension)
		return false;
	headers->protocol = extension[0];
	if (kind != IPPROTO_FRAGMENT)
		return take(cursor, extension[1] * (kind == IPPROTO_AH ? 4 : 8)) != NULL;
	note_fragment(headers, tb_load_be16(extension + 2) >> 3, extension[3] & 1, tb_load_be32(extension + 4));
	return headers->fragment != TB_FRAGMENT_LATER;
}

static void read_ipv6(struct cursor *cursor, struct tb_headers *headers)
{
	const uint8_t *ip = take(cursor, TB_IPV6_BYTES);

	if (!ip || ip[0] >> 4 != 6)
		return;
	headers->family = TB_FAMILY_IPV6;
	headers->ip = ip;
	headers->tos = (uint8_t)(tb_load_be16(ip) >> 4);
	headers->protocol = ip[6];
	while (is_extension(headers->protocol))
		if (!read_extension(cursor, headers))
			return;
	read_ports(cursor, headers);
	/* Real neighbour discovery has crossed no router (RFC 4861) and is never fragmented (RFC 6980). */
	headers->control = headers->protocol == IPPROTO_ICMPV6 && ip[7] == 255 && !headers->fragment &&
			   cursor->left_bytes && cursor->at[0] >= ICMPV6_ROUTER_SOLICITATION &&
			   cursor->at[0] <= ICMPV6_REDIRECT;
}

void tb_headers_parse(const uint8_t *frame, uint32_t captured_bytes, struct tb_headers *headers)
{
	struct cursor cursor = { frame, captured_bytes };

	*headers = (struct tb_headers){ .vlan = TB_NO_VLAN, .family = TB_FAMILY_OTHER };
	for (uint32_t type = read_typed(&cursor, TB_ETHERNET_BYTES); type != TYPE_UNKNOWN;) {
		switch (type) {
		case ETH_P_IP:
			read_ipv4(&cursor, headers);
			return;
		case ETH_P_IPV6:
			read_ipv6(&cursor, headers);
			return;
		case ETH_P_8021Q:
		case ETH_P_8021AD:
		case ETH_P_QINQ1:
		case ETH_P_QINQ2:
			type = read_tag(&cursor, headers);
			break;
		case ETH_P_PPP_SES:
			type = read_pppoe(&cursor);
			break;
		case ETH_P_MPLS_UC:
		case ETH_P_MPLS_MC:
			type = read_mpls(&cursor);
			break;
		case ETH_P_ARP:
		case ETH_P_RARP:
		case ETH_P_LLDP:
		case ETH_P_SLOW: /* LACP */
		case ETH_P_PAE:  /* 802.1X */
		case ETH_P_CFM:
		case ETH_P_PPP_DISC:
		case TYPE_CONTROL:
			headers->control = true;
			return;
		default:
			type = type <= ETH_DATA_LEN ? read_llc(&cursor) : TYPE_UNKNOWN;
		}
	}
}
