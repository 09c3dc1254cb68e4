/* Explicit Congestion Notification (RFC 3168). */
#pragma once

#include <stdint.h>

/*
 * Sets CE in the IP header that tb_headers_parse() finds, and keeps IPv4's checksum right.
 * A frame that is not ECN-capable stays as it is.
 */
void tb_ecn_mark(uint8_t *frame, uint32_t captured_bytes);
