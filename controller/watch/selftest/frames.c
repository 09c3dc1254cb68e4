#include "controller/watch/selftest/frames.h"

#include "dataplane/packet/headers.h"

#define MARK "TBST"
#define MARK_BYTES 4
#define STAMP_BYTES (MARK_BYTES + 4)
#define UDP_BYTES 8
#define FIRST_PORT 20000
#define DISCARD_PORT 9
#define FIRST_VLAN 100
/* Two tags, IPv6 and UDP, and room for a tag that a NIC has added. */
#define LATEST_STAMP_END (TB_ETHERNET_BYTES + 3 * 4 + TB_IPV6_BYTES + UDP_BYTES + STAMP_BYTES)

static uint8_t *put_16(uint8_t *at, uint32_t value)
{
	return mempcpy(at, &(uint16_t){ htobe16(value) }, 2);
}

static uint32_t sum_of(const uint8_t *bytes, size_t length)
{
	uint32_t sum = length % 2 ? bytes[length - 1] << 8 : 0;

	for (size_t i = 0; i + 1 < length; i += 2)
		sum += tb_load_be16(bytes + i);
	return sum;
}

/* RFC 1071. All ones stand for zero, which in UDP means no checksum. */
static uint16_t checksum_of(uint32_t sum)
{
	while (sum >> 16)
		sum = (sum & 0xffff) + (sum >> 16);
	return sum == 0xffff ? 0xffff : ~sum & 0xffff;
}

static uint8_t *put_ethernet(const struct tb_test_frame *frame, uint8_t *at)
{
	/* Locally administered, so that they are no real station's. */
	const uint8_t addresses[] = {
		frame->is_multicast ? 3 : 2, 'T', 'B', 0, 0, !frame->sender, 2, 'T', 'B', 0, 0, frame->sender
	};

	at = mempcpy(at, addresses, sizeof(addresses));
	for (int i = 0; i < frame->tag_count; i++)
		at = put_16(put_16(at, frame->tag_types[i]), (frame->number % 8) << 13 | (FIRST_VLAN + i));
	return put_16(at, frame->is_ipv6 ? 0x86dd : 0x0800);
}

/* The flow is in both addresses and in the source port, whichever of them a NIC spreads by. */
static void put_ip(const struct tb_test_frame *frame, uint8_t *ip, uint32_t udp_bytes)
{
	if (frame->is_ipv6) {
		memcpy(ip,
		       (uint8_t[TB_IPV6_BYTES]){ 0x60, [6] = IPPROTO_UDP, 1, 0x20, 1, 0, 2, [24] = 0x20, 1, 0, 2, 0, 0,
						 0, 1 },
		       TB_IPV6_BYTES);
		put_16(ip + 4, udp_bytes);
		put_16(ip + 22, frame->flow + 1);
		put_16(ip + 38, 7 * frame->flow + 1);
		return;
	}
	memcpy(ip, (uint8_t[TB_IPV4_BYTES]){ 0x45, [8] = 1, IPPROTO_UDP, [12] = 198, 18, [16] = 198, 19 },
	       TB_IPV4_BYTES);
	put_16(ip + 2, TB_IPV4_BYTES + udp_bytes);
	put_16(ip + 14, frame->flow + 1);
	put_16(ip + 18, 7 * frame->flow + 1);
	put_16(ip + 10, checksum_of(sum_of(ip, TB_IPV4_BYTES)));
}

uint32_t tb_test_frame_write(const struct tb_test_frame *frame, uint8_t *bytes)
{
	uint8_t *ip = put_ethernet(frame, bytes), *udp = ip + (frame->is_ipv6 ? TB_IPV6_BYTES : TB_IPV4_BYTES);
	const uint32_t least_bytes = udp - bytes + UDP_BYTES + STAMP_BYTES;
	const uint32_t length = frame->bytes > least_bytes ? frame->bytes : least_bytes;
	const uint32_t udp_bytes = bytes + length - udp, address_bytes = frame->is_ipv6 ? 32 : 8;
	uint8_t *at = put_16(put_16(put_16(put_16(udp, FIRST_PORT + frame->flow), DISCARD_PORT), udp_bytes), 0);

	put_ip(frame, ip, udp_bytes);
	at = put_16(put_16(mempcpy(at, MARK, MARK_BYTES), frame->number >> 16), frame->number & 0xffff);
	for (uint32_t value = frame->number; at < bytes + length; value += 7)
		*at++ = (uint8_t)value;
	put_16(udp + 6, checksum_of(sum_of(udp - address_bytes, address_bytes + udp_bytes) + IPPROTO_UDP + udp_bytes));
	return length;
}

bool tb_test_frame_read(const uint8_t *bytes, uint32_t length, uint32_t *number)
{
	const uint8_t *mark = memmem(bytes, length < LATEST_STAMP_END ? length : LATEST_STAMP_END, MARK, MARK_BYTES);

	if (!mark || mark + STAMP_BYTES > bytes + length)
		return false;
	*number = tb_load_be32(mark + MARK_BYTES);
	return true;
}
