#include "dataplane/port/layers.h"

#include <linux/if_ether.h>

#include "dataplane/packet/headers.h"

#define VXLAN_PORT 4789
#define LINUX_VXLAN_PORT 8472
#define GENEVE_PORT 6081
#define TUNNEL_BYTES 8 /* VXLAN's header, and Geneve's before its options */
#define GRE_BYTES 4
#define GRE_HAS_KEY 0x2000

/* `layer->ip` has room for a fixed header. Linux offloads nothing behind other extension headers than these. */
static bool read_ip(const uint8_t *frame, uint32_t bytes, struct tb_layer *layer)
{
	const uint8_t *ip = frame + layer->ip;

	layer->is_ipv6 = ip[0] >> 4 == 6;
	if (!layer->is_ipv6) {
		layer->protocol = ip[9];
		layer->transport = layer->ip + 4 * (ip[0] & 15);
		layer->end = layer->ip + tb_load_be16(ip + 2);
		return ip[0] >= 0x45 && ip[0] <= 0x4f && !(tb_load_be16(ip + 6) & 0x3fff) &&
		       layer->transport <= layer->end && layer->end <= bytes;
	}
	layer->protocol = ip[6];
	layer->transport = layer->ip + TB_IPV6_BYTES;
	layer->end = layer->transport + tb_load_be16(ip + 4);
	while (layer->end <= bytes && layer->transport + 8 <= layer->end &&
	       (layer->protocol == IPPROTO_HOPOPTS || layer->protocol == IPPROTO_DSTOPTS ||
		layer->protocol == IPPROTO_ROUTING)) {
		layer->protocol = frame[layer->transport];
		layer->transport += 8 + 8 * frame[layer->transport + 1];
	}
	return layer->protocol != IPPROTO_FRAGMENT && layer->transport <= layer->end && layer->end <= bytes;
}

static bool read_ethernet(const uint8_t *frame, uint32_t start, uint32_t bytes, struct tb_layer *layer)
{
	struct tb_headers headers;

	if (start > bytes)
		return false;
	if (!tb_headers_parse_plain_ipv4(frame + start, bytes - start, &headers))
		tb_headers_parse(frame + start, bytes - start, &headers);
	if (headers.family == TB_FAMILY_OTHER)
		return false;
	layer->ip = headers.ip - frame;
	return read_ip(frame, bytes, layer);
}

static bool read_bare_ip(const uint8_t *frame, uint32_t start, uint32_t bytes, struct tb_layer *layer)
{
	layer->ip = start;
	return start + TB_IPV4_BYTES <= bytes && read_ip(frame, bytes, layer);
}

static bool read_udp_tunnel(const uint8_t *frame, const struct tb_layer *outer, struct tb_layer *inner)
{
	const uint32_t tunnel = outer->transport + TB_UDP_BYTES;

	if (tunnel + TUNNEL_BYTES > outer->end)
		return false;
	switch (tb_load_be16(frame + outer->transport + 2)) {
	case VXLAN_PORT:
	case LINUX_VXLAN_PORT:
		return read_ethernet(frame, tunnel + TUNNEL_BYTES, outer->end, inner);
	case GENEVE_PORT:
		return read_ethernet(frame, tunnel + TUNNEL_BYTES + 4 * (frame[tunnel] & 63), outer->end, inner);
	default:
		return false;
	}
}

/* GRE with a checksum or sequence numbers is not followed: segments would each need their own. */
static bool read_gre(const uint8_t *frame, const struct tb_layer *outer, struct tb_layer *inner)
{
	if (outer->transport + GRE_BYTES > outer->end)
		return false;

	const uint16_t flags = tb_load_be16(frame + outer->transport),
		       type = tb_load_be16(frame + outer->transport + 2);
	const uint32_t start = outer->transport + GRE_BYTES + (flags ? 4 : 0);

	if (flags & ~GRE_HAS_KEY)
		return false;
	if (type == ETH_P_TEB)
		return read_ethernet(frame, start, outer->end, inner);
	return (type == ETH_P_IP || type == ETH_P_IPV6) && read_bare_ip(frame, start, outer->end, inner);
}

uint32_t tb_layers_find(const uint8_t *frame, uint32_t bytes, struct tb_layer layers[TB_MAX_LAYERS])
{
	if (!read_ethernet(frame, 0, bytes, &layers[0]))
		return 0;
	switch (layers[0].protocol) {
	case IPPROTO_UDP:
		return 1 + read_udp_tunnel(frame, &layers[0], &layers[1]);
	case IPPROTO_GRE:
		return 1 + read_gre(frame, &layers[0], &layers[1]);
	case IPPROTO_IPIP:
	case IPPROTO_IPV6:
		return 1 + read_bare_ip(frame, layers[0].transport, layers[0].end, &layers[1]);
	default:
		return 1;
	}
}
