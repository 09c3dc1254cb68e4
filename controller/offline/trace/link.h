/* A record of any known link type, seen as the Ethernet frame that the data plane would get. */
#pragma once

#include "controller/offline/trace/trace.h"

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
	TB_LINKTYPE_IPV4 = 228,
	TB_LINKTYPE_IPV6 = 229,
	TB_LINKTYPE_COOKED_2 = 276,
};

#define TB_LINK_VIEW_BYTES 256

struct tb_link_view {
	const uint8_t *frame; /* the record's own data, or `copy` */
	uint32_t captured_bytes;
	uint32_t payload_offset; /* where in the record the bytes after the frame's EtherType lie */
	uint8_t copy[TB_LINK_VIEW_BYTES];
};

/* Returns false for an unknown link type. The frame is empty then, and also where the payload cannot be told. */
bool tb_link_view(const struct tb_record *record, struct tb_link_view *view);
