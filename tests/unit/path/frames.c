#include "tests/unit/path/frames.h"

static uint8_t *put(uint8_t *at, uint64_t value, int bytes)
{
	while (bytes--)
		*at++ = (uint8_t)(value >> 8 * bytes);
	return at;
}

uint32_t write_frame(const struct tcp_frame *frame, uint8_t bytes[MAX_HEADER_BYTES])
{
	const uint32_t hosts[] = { 0x0a000001, 0xc6120002 }, ports[] = { frame->client_port, 443 };
	const uint32_t tcp_bytes = 32 + frame->payload_bytes;
	uint8_t *at = bytes + 12;

	memset(bytes, 0, MAX_HEADER_BYTES);
	if (frame->is_tagged)
		at = put(at, 0x81000007, 4);
	if (frame->is_ipv6) {
		at = put(put(put(at, 0x86dd60000000, 6), tcp_bytes, 2), 0x0640, 2);
		at = put(put(at + 12, hosts[frame->link], 4) + 12, hosts[!frame->link], 4);
	} else {
		at = put(put(put(at, 0x08004500, 4), 20 + tcp_bytes, 2), 0x40060000, 8);
		at = put(put(at, hosts[frame->link], 4), hosts[!frame->link], 4);
	}
	at = put(put(at, ports[frame->link], 2), ports[!frame->link], 2);
	at = put(put(at, frame->sequence, 4), frame->acknowledgment, 4);
	at = put(put(at, 0x8010ffff00000000, 8), 0x0101080a, 4);
	return (uint32_t)(put(put(at, frame->timestamp, 4), frame->echo, 4) - bytes);
}
