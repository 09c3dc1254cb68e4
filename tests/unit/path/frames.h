/* TCP segments as frames, between an inside host and an outside one. */
#pragma once

#include "dataplane/path/tcp_monitor.h"

struct tcp_frame {
	enum tb_link_id link;
	uint16_t client_port;
	uint32_t sequence, acknowledgment, payload_bytes, timestamp, echo;
	bool is_ipv6, is_tagged;
};

#define MAX_HEADER_BYTES 96

/* Writes the headers alone, as a short capture has them, and returns their length. */
uint32_t write_frame(const struct tcp_frame *frame, uint8_t bytes[MAX_HEADER_BYTES]);
