/* A row's addresses, protocol and ports, rebuilt as a packet's headers, so that a filter can match them. */
#pragma once

#include "controller/offline/trace/link.h"
#include "controller/offline/trace/text/layout.h"

struct tb_row_packet {
	struct tb_parsed_record parsed; /* of an Ethernet frame, without its time */
	bool is_tcp;
	bool lacks_address, lacks_protocol; /* the row is IP or may be, and its cell does not tell */
	uint8_t frame[TB_ETHERNET_BYTES + TB_IPV6_BYTES + 4];
};

/* Whether the layout has any column for it. */
bool tb_layout_has_endpoints(const struct tb_layout *layout);

void tb_row_packet_read(const struct tb_layout *layout, const struct tb_fields *fields, uint32_t bytes,
			struct tb_row_packet *packet);
