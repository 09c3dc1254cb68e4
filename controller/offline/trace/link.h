/* A record of any known link type, seen as the Ethernet frame that the data plane would get. */
#pragma once

#include "controller/offline/trace/trace.h"
#include "dataplane/packet/headers.h"

/* The LINKTYPE_ numbers of the pcap formats. */
enum tb_link_type {
	TB_LINKTYPE_NULL = 0,
	TB_LINKTYPE_ETHERNET = 1,
	TB_LINKTYPE_PPP = 9,
	TB_LINKTYPE_OLD_RAW = 12,
	TB_LINKTYPE_OPENBSD_RAW = 14,
	TB_LINKTYPE_PPP_HDLC = 50,
	TB_LINKTYPE_PPP_ETHER = 51,
	TB_LINKTYPE_RAW = 101,
	TB_LINKTYPE_C_HDLC = 104,
	TB_LINKTYPE_WIFI = 105,
	TB_LINKTYPE_LOOP = 108,
	TB_LINKTYPE_COOKED = 113,
	TB_LINKTYPE_RADIOTAP = 127,
	TB_LINKTYPE_PPI = 192,
	TB_LINKTYPE_ERF = 197,
	TB_LINKTYPE_IPV4 = 228,
	TB_LINKTYPE_IPV6 = 229,
	TB_LINKTYPE_COOKED_2 = 276,
};

#define TB_LINK_VIEW_BYTES 256 /* holds the headers that a rule can match, under any usual tags and extensions */

struct tb_link_view {
	const uint8_t *frame; /* the record's own data, or `copy` */
	uint32_t captured_bytes;
	uint32_t payload_offset; /* where in the record the bytes after the frame's EtherType lie */
	uint8_t copy[TB_LINK_VIEW_BYTES];
};

/* Returns false for an unknown link type. The frame is empty then, and also where the payload cannot be told. */
bool tb_link_view(const struct tb_record *record, struct tb_link_view *view);

/* A record with its headers. They may point into the view, so it must not be copied. */
struct tb_parsed_record {
	struct tb_record record;
	bool is_known; /* its link type */
	struct tb_headers headers;
	struct tb_link_view view;
};

/* Fills in the rest from the record. */
static inline void tb_record_parse(struct tb_parsed_record *parsed)
{
	parsed->is_known = tb_link_view(&parsed->record, &parsed->view);
	if (!tb_headers_parse_plain_ipv4(parsed->view.frame, parsed->view.captured_bytes, &parsed->headers))
		tb_headers_parse(parsed->view.frame, parsed->view.captured_bytes, &parsed->headers);
}

/* The next three are only for IP. This one is where its header lies in the record. */
static inline uint32_t tb_parsed_ip_offset(const struct tb_parsed_record *parsed)
{
	return parsed->view.payload_offset + (uint32_t)(parsed->headers.ip - parsed->view.frame) - TB_ETHERNET_BYTES;
}

/* Of IPv6's extension headers, only that of a fragment is counted. */
static inline uint32_t tb_ip_header_bytes(const struct tb_headers *headers)
{
	if (headers->family == TB_FAMILY_IPV4)
		return 4 * (headers->ip[0] & 0xfU);
	return TB_IPV6_BYTES + (headers->fragment == TB_FRAGMENT_NONE ? 0 : 8);
}

/* As the header gives it; 0 where an offload left it out. */
static inline uint32_t tb_ip_packet_bytes(const struct tb_headers *headers)
{
	const bool is_ipv4 = headers->family == TB_FAMILY_IPV4;
	const uint32_t length = tb_load_be16(headers->ip + (is_ipv4 ? 2 : 4));

	return length && !is_ipv4 ? TB_IPV6_BYTES + length : length;
}
