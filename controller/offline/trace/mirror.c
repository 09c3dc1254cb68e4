#include "controller/offline/trace/mirror.h"

#define UDP_BYTES 8

/* GRE (RFC 2784 and 2890). Each of the three flags adds four bytes to the header. */
#define GRE_CHECKSUM 0x8000
#define GRE_KEY 0x2000
#define GRE_SEQUENCE 0x1000
#define GRE_ETHERNET 0x6558
#define GRE_ERSPAN 0x88be /* type II with a sequence number; type I, which has no header, without */
#define GRE_ERSPAN_3 0x22eb

enum udp_port {
	PORT_VXLAN = 4789,
	PORT_GENEVE = 6081,
	PORT_HP_MIRROR = 7932,
	PORT_JUNIPER_MIRROR = 30030,
	PORT_TZSP = 37008,
};

/* TZSP: four bytes, then tags. All but these two have a length and a value. */
#define TZSP_PADDING 0
#define TZSP_END 1
#define TZSP_ETHERNET 1
#define TZSP_WIFI 18

static bool found(struct tb_wrapper *wrapper, const char *name, uint32_t header_bytes, uint32_t link_type)
{
	wrapper->name = name;
	wrapper->offset += header_bytes;
	wrapper->link_type = link_type;
	return true;
}

/* In each of these, `wrapper->offset` is where `data` starts, and `left` bytes of it were captured. */

static bool find_in_gre(const uint8_t *data, uint32_t left, struct tb_wrapper *wrapper)
{
	const uint32_t flags = left >= 4 ? tb_load_be16(data) : UINT32_MAX;
	const uint32_t length = 4 + 4 * (uint32_t)__builtin_popcount(flags);

	if (flags & ~(GRE_CHECKSUM | GRE_KEY | GRE_SEQUENCE))
		return false;
	switch (tb_load_be16(data + 2)) {
	case GRE_ERSPAN:
		return found(wrapper, "ERSPAN", length + (flags & GRE_SEQUENCE ? 8 : 0), TB_LINKTYPE_ETHERNET);
	case GRE_ERSPAN_3:
		/* The header's last bit adds a subheader, and frame type 2 is IP without Ethernet. */
		return left >= length + 12 &&
		       found(wrapper, "ERSPAN", length + 12 + 8 * (data[length + 11] & 1U),
			     (data[length + 10] >> 2 & 0x1f) == 2 ? TB_LINKTYPE_RAW : TB_LINKTYPE_ETHERNET);
	case GRE_ETHERNET:
		wrapper->may_be_tunnel = true;
		return found(wrapper, "GRE", length, TB_LINKTYPE_ETHERNET);
	default:
		return false;
	}
}

static bool find_in_tzsp(const uint8_t *data, uint32_t left, struct tb_wrapper *wrapper)
{
	const unsigned inside = tb_load_be16(data + 2);
	uint32_t at = 4;

	if (data[0] != 1 || data[1] > 1 || (inside != TZSP_ETHERNET && inside != TZSP_WIFI))
		return false;
	while (at + 1 < left && data[at] != TZSP_END)
		at += data[at] == TZSP_PADDING ? 1 : 2U + data[at + 1];
	return at < left && data[at] == TZSP_END &&
	       found(wrapper, "TZSP", at + 1, inside == TZSP_WIFI ? TB_LINKTYPE_WIFI : TB_LINKTYPE_ETHERNET);
}

/* Any program may use one of these ports, so a header without a mark must be followed by the start of a packet. */
static bool starts_ethernet(const uint8_t *data, uint32_t left)
{
	struct tb_headers headers;

	tb_headers_parse(data, left, &headers);
	return headers.family != TB_FAMILY_OTHER || headers.control;
}

static bool find_in_udp(const uint8_t *data, uint32_t left, unsigned port, struct tb_wrapper *wrapper)
{
	if (left <= 12)
		return false;
	wrapper->may_be_tunnel = port == PORT_VXLAN || port == PORT_GENEVE;
	switch (port) {
	case PORT_TZSP:
		return find_in_tzsp(data, left, wrapper);
	case PORT_HP_MIRROR:
		return starts_ethernet(data + 12, left - 12) && found(wrapper, "HP ERM", 12, TB_LINKTYPE_ETHERNET);
	case PORT_JUNIPER_MIRROR:
		return left >= 8 + TB_IPV4_BYTES && data[8] == 0x45 &&
		       tb_load_be16(data + 10) + 8U + wrapper->offset == wrapper->end &&
		       found(wrapper, "Juniper's packet mirror", 8, TB_LINKTYPE_RAW);
	case PORT_VXLAN:
		return data[0] & 0x08 && found(wrapper, "VXLAN", 8, TB_LINKTYPE_ETHERNET);
	case PORT_GENEVE:
		return data[0] < 0x40 &&
		       found(wrapper, "Geneve", 8 + 4U * data[0],
			     tb_load_be16(data + 2) == GRE_ETHERNET ? TB_LINKTYPE_ETHERNET : TB_LINKTYPE_RAW);
	default:
		return false;
	}
}

bool tb_wrapper_find(const struct tb_parsed_record *outer, struct tb_wrapper *wrapper)
{
	const struct tb_headers *headers = &outer->headers;
	const struct tb_record *record = &outer->record;
	const bool is_udp = headers->protocol == IPPROTO_UDP && headers->has_ports;

	if ((!is_udp && headers->protocol != IPPROTO_GRE) || headers->fragment == TB_FRAGMENT_LATER)
		return false;

	const uint32_t ip_offset = tb_parsed_ip_offset(outer), ip_bytes = tb_ip_packet_bytes(headers);
	const uint32_t start = ip_offset + tb_ip_header_bytes(headers) + (is_udp ? UDP_BYTES : 0);

	if (start >= record->captured_bytes)
		return false;
	*wrapper = (struct tb_wrapper){ .offset = start, .end = ip_bytes ? ip_offset + ip_bytes : record->bytes };
	if (is_udp && headers->fragment == TB_FRAGMENT_FIRST)
		wrapper->end = start - UDP_BYTES + tb_load_be16(record->data + start - 4);

	const uint8_t *data = record->data + start;
	const uint32_t left = record->captured_bytes - start;

	return (is_udp ? find_in_udp(data, left, headers->ports & UINT16_MAX, wrapper)
		       : find_in_gre(data, left, wrapper)) &&
	       wrapper->offset < wrapper->end;
}

struct tb_record tb_wrapper_remove(const struct tb_record *outer, const struct tb_wrapper *wrapper)
{
	const uint32_t captured_end = outer->captured_bytes < wrapper->end ? outer->captured_bytes : wrapper->end;
	const uint32_t start = wrapper->offset < captured_end ? wrapper->offset : captured_end;
	struct tb_parsed_record inner;

	inner.record = *outer;
	inner.record.data += start;
	inner.record.captured_bytes = captured_end - start;
	inner.record.bytes = wrapper->end - wrapper->offset;
	inner.record.link_type = wrapper->link_type;
	tb_record_parse(&inner);
	if (inner.headers.family != TB_FAMILY_OTHER &&
	    tb_parsed_ip_offset(&inner) + tb_ip_packet_bytes(&inner.headers) > inner.record.bytes)
		inner.record.bytes = tb_parsed_ip_offset(&inner) + tb_ip_packet_bytes(&inner.headers);
	return inner.record;
}
