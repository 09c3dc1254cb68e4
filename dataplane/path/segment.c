#include "dataplane/path/segment.h"

#include <netinet/tcp.h>

#define TCP_BYTES 20

static void read_options(const uint8_t *at, const uint8_t *end, struct tb_segment *segment)
{
	while (end - at >= 2 && *at != TCPOPT_EOL) {
		if (*at == TCPOPT_NOP) {
			at++;
			continue;
		}
		segment->has_sack |= *at == TCPOPT_SACK;
		if (at[1] < 2 || at[1] > end - at)
			return;
		if (*at == TCPOPT_TIMESTAMP && at[1] == TCPOLEN_TIMESTAMP) {
			segment->timestamp = tb_load_be32(at + 2);
			segment->echo = tb_load_be32(at + 6);
		}
		at += at[1];
	}
}

bool tb_segment_parse(const uint8_t *frame, uint32_t captured_bytes, struct tb_segment *segment)
{
	struct tb_headers headers;

	if (!tb_headers_parse_plain_ipv4(frame, captured_bytes, &headers))
		tb_headers_parse(frame, captured_bytes, &headers);
	if (headers.protocol != IPPROTO_TCP || !headers.has_ports || headers.fragment)
		return false;

	const bool is_ipv4 = headers.family == TB_FAMILY_IPV4;
	const uint8_t *ip = headers.ip;
	const uint32_t ip_header_bytes = is_ipv4 ? 4 * (ip[0] & 0xf) : TB_IPV6_BYTES;
	const uint32_t ip_bytes = is_ipv4 ? tb_load_be16(ip + 2) : TB_IPV6_BYTES + tb_load_be16(ip + 4);
	const uint8_t *tcp = ip + ip_header_bytes;
	const uint32_t left_bytes = (uint32_t)(frame + captured_bytes - tcp);

	/* TCP behind IPv6's extension headers is rare enough to leave out. */
	if ((!is_ipv4 && ip[6] != IPPROTO_TCP) || left_bytes < TCP_BYTES)
		return false;

	const uint32_t header_bytes = 4 * (tcp[12] >> 4);

	if (header_bytes < TCP_BYTES || ip_bytes < ip_header_bytes + header_bytes || tcp[13] & TH_RST)
		return false;
	*segment = (struct tb_segment){
		.addresses = { tb_headers_address(&headers, TB_SIDE_SRC), tb_headers_address(&headers, TB_SIDE_DST) },
		.ports = { tb_load_be16(tcp), tb_load_be16(tcp + 2) },
		.address_bytes = is_ipv4 ? 4 : 16,
		.sequence = tb_load_be32(tcp + 4),
		.acknowledgment = tb_load_be32(tcp + 8),
		.payload_bytes = ip_bytes - ip_header_bytes - header_bytes,
		.syn = tcp[13] & TH_SYN,
		.fin = tcp[13] & TH_FIN,
		.ack = tcp[13] & TH_ACK,
	};
	read_options(tcp + TCP_BYTES, tcp + (header_bytes < left_bytes ? header_bytes : left_bytes), segment);
	return true;
}

/* RFC 1918, RFC 6598 and RFC 4193. */
static bool is_private(const struct tb_segment *segment, enum tb_side side)
{
	const uint32_t start = tb_load_be32(segment->addresses[side]);

	if (segment->address_bytes != 4)
		return start >> 25 == 0xfc >> 1;
	return start >> 24 == 10 || start >> 20 == 0xac1 || start >> 16 == 0xc0a8 || start >> 22 == 0x6440 >> 6;
}

enum tb_link_id tb_segment_guess_link(const struct tb_segment *segment)
{
	int order = is_private(segment, TB_SIDE_SRC) - is_private(segment, TB_SIDE_DST);

	if (!order)
		order = segment->ports[TB_SIDE_SRC] - segment->ports[TB_SIDE_DST];
	if (!order)
		order = memcmp(segment->addresses[TB_SIDE_DST], segment->addresses[TB_SIDE_SRC],
			       segment->address_bytes);
	return order > 0 ? TB_LINK_UP : TB_LINK_DOWN;
}
