#include "dataplane/packet/ecn.h"

#include "dataplane/packet/headers.h"

#define ECN_CE 3

/* checksum' = ~(~checksum + ~word + word'), in ones' complement (RFC 1624) */
static void mark_ipv4(uint8_t *ip)
{
	uint32_t sum = (uint16_t)~tb_load_be16(ip + 10) + (uint16_t)~tb_load_be16(ip);

	ip[1] |= ECN_CE;
	sum += tb_load_be16(ip);
	sum = (sum & 0xffff) + (sum >> 16);
	sum = ~(sum + (sum >> 16));
	ip[10] = (uint8_t)(sum >> 8);
	ip[11] = (uint8_t)sum;
}

void tb_ecn_mark(uint8_t *frame, uint32_t captured_bytes)
{
	struct tb_headers headers;

	tb_headers_parse(frame, captured_bytes, &headers);
	if ((headers.tos & ECN_CE) == 0 || (headers.tos & ECN_CE) == ECN_CE)
		return;

	uint8_t *ip = frame + (headers.ip - frame);

	if (headers.family == TB_FAMILY_IPV4)
		mark_ipv4(ip);
	else
		ip[1] |= ECN_CE << 4;
}
