#include "dataplane/port/segments.h"

#include <linux/if_ether.h>
#include <netinet/tcp.h>

#include "dataplane/packet/headers.h"
#include "dataplane/port/checksum.h"

#define TCP_CWR 0x80
#define PPPOE_BYTES 8 /* with PPP's protocol */

static void store_be16(uint8_t *at, uint32_t value)
{
	at[0] = (uint8_t)(value >> 8);
	at[1] = (uint8_t)value;
}

/* Returns 0 unless the layer has a whole TCP or UDP header. */
static uint32_t transport_header_bytes(const uint8_t *frame, const struct tb_layer *layer)
{
	const uint32_t room = layer->end - layer->transport;

	if (layer->protocol == IPPROTO_UDP)
		return room >= TB_UDP_BYTES ? TB_UDP_BYTES : 0;
	if (layer->protocol != IPPROTO_TCP || room < TB_TCP_BYTES)
		return 0;

	const uint32_t bytes = 4 * (frame[layer->transport + 12] >> 4);

	return bytes >= TB_TCP_BYTES && bytes <= room ? bytes : 0;
}

bool tb_segments_begin(struct tb_segments *segments, const uint8_t *whole, uint32_t bytes, uint32_t transport,
		       uint32_t step_bytes)
{
	*segments = (struct tb_segments){ .whole = whole, .step_bytes = step_bytes };
	segments->layer_count = tb_layers_find(whole, bytes, segments->layers);
	while (transport && segments->layer_count && segments->layers[segments->layer_count - 1].transport != transport)
		segments->layer_count--;
	if (!segments->layer_count || !step_bytes)
		return false;

	const struct tb_layer *last = &segments->layers[segments->layer_count - 1];
	const uint32_t header_bytes = transport_header_bytes(whole, last);

	if (!header_bytes)
		return false;
	segments->header_bytes = last->transport + header_bytes;
	segments->payload_bytes = last->end - segments->header_bytes;
	segments->count = (segments->payload_bytes + step_bytes - 1) / step_bytes;
	return segments->count;
}

uint32_t tb_segments_next_bytes(const struct tb_segments *segments)
{
	if (segments->index == segments->count)
		return 0;

	const uint32_t left_bytes = segments->payload_bytes - segments->index * segments->step_bytes;

	return segments->header_bytes + (left_bytes < segments->step_bytes ? left_bytes : segments->step_bytes);
}

static void mend_ip(uint8_t *frame, const struct tb_layer *layer, uint32_t index)
{
	uint8_t *ip = frame + layer->ip;

	if (layer->is_ipv6) {
		store_be16(ip + 4, layer->end - layer->ip - TB_IPV6_BYTES);
		return;
	}
	store_be16(ip + 2, layer->end - layer->ip);
	store_be16(ip + 4, tb_load_be16(ip + 4) + index);
	tb_checksum_set_ipv4(frame, layer);
}

static void mend_pppoe(uint8_t *frame, uint32_t ip, uint32_t bytes)
{
	if (ip >= TB_ETHERNET_BYTES + PPPOE_BYTES &&
	    tb_load_be32(frame + ip - PPPOE_BYTES - 2) == ((uint32_t)ETH_P_PPP_SES << 16 | 0x1100))
		store_be16(frame + ip - 4, bytes - ip + 2);
}

static void mend_tcp(uint8_t *tcp, const struct tb_segments *segments)
{
	const uint32_t sequence = htobe32(tb_load_be32(tcp + 4) + segments->index * segments->step_bytes);

	memcpy(tcp + 4, &sequence, sizeof(sequence));
	if (segments->index)
		tcp[13] &= ~TCP_CWR;
	if (segments->index + 1 < segments->count)
		tcp[13] &= ~(TH_FIN | TH_PUSH);
}

/* From the inside out, since a tunnel's checksum covers what it carries. */
static void mend(uint8_t *frame, uint32_t bytes, const struct tb_segments *segments)
{
	for (uint32_t i = segments->layer_count; i--;) {
		struct tb_layer layer = segments->layers[i];
		uint8_t *header = frame + layer.transport;

		layer.end = bytes;
		mend_ip(frame, &layer, segments->index);
		if (layer.protocol == IPPROTO_TCP)
			mend_tcp(header, segments);
		if (layer.protocol == IPPROTO_UDP)
			store_be16(header + 4, bytes - layer.transport);
		if (layer.protocol == IPPROTO_TCP || (layer.protocol == IPPROTO_UDP && tb_load_be16(header + 6)))
			tb_checksum_set_transport(frame, &layer);
	}
	mend_pppoe(frame, segments->layers[0].ip, bytes);
}

void tb_segments_take(struct tb_segments *segments, uint8_t *frame)
{
	const uint32_t bytes = tb_segments_next_bytes(segments), header_bytes = segments->header_bytes;

	if (frame) {
		memcpy(frame, segments->whole, header_bytes);
		memcpy(frame + header_bytes, segments->whole + header_bytes + segments->index * segments->step_bytes,
		       bytes - header_bytes);
		mend(frame, bytes, segments);
	}
	segments->index++;
}
