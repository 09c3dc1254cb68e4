/* One's complement sums may be taken in either byte order (RFC 1071), so these stay in that of the frame. */
#include "dataplane/port/checksum.h"

#include <rte_hash_crc.h>

#include "dataplane/packet/headers.h"

#define IPV4_CHECKSUM 10
#define TCP_CHECKSUM 16
#define UDP_CHECKSUM 6
#define SCTP_CHECKSUM 8

static uint64_t sum_of(const uint8_t *data, uint32_t bytes)
{
	uint64_t low = 0, high = 0, word;

	for (; bytes >= sizeof(word); data += sizeof(word), bytes -= sizeof(word)) {
		memcpy(&word, data, sizeof(word));
		low += (uint32_t)word;
		high += word >> 32;
	}
	word = 0;
	memcpy(&word, data, bytes);
	return low + high + (uint32_t)word + (word >> 32);
}

static uint16_t fold(uint64_t sum)
{
	while (sum >> 16)
		sum = (sum & 0xffff) + (sum >> 16);
	return (uint16_t)sum;
}

static void store(uint8_t *field, uint16_t value)
{
	memcpy(field, &value, sizeof(value));
}

static uint16_t pseudo_header_sum(const uint8_t *frame, const struct tb_layer *layer)
{
	const uint64_t addresses =
		layer->is_ipv6 ? sum_of(frame + layer->ip + 8, 32) : sum_of(frame + layer->ip + 12, 8);

	return fold(addresses + htobe16(layer->protocol) + htobe16(layer->end - layer->transport));
}

/* To UDP, a checksum of zero means that there is none. */
static void finish_sum(uint8_t *header, uint32_t bytes, uint32_t offset)
{
	const uint16_t checksum = ~fold(sum_of(header, bytes));

	store(header + offset, checksum || offset != UDP_CHECKSUM ? checksum : 0xffff);
}

static void finish_crc(uint8_t *header, uint32_t bytes)
{
	uint32_t crc = UINT32_MAX;

	memset(header + SCTP_CHECKSUM, 0, sizeof(crc));
	for (uint32_t i = 0; i < bytes; i++)
		crc = rte_hash_crc_1byte(header[i], crc);
	crc = htole32(~crc);
	memcpy(header + SCTP_CHECKSUM, &crc, sizeof(crc));
}

bool tb_checksum_finish(uint8_t *frame, uint32_t bytes, uint32_t start, uint32_t offset)
{
	if (start + offset + (offset == SCTP_CHECKSUM ? 4 : 2) > bytes)
		return false;
	if (offset == SCTP_CHECKSUM)
		finish_crc(frame + start, bytes - start);
	else
		finish_sum(frame + start, bytes - start, offset);
	return true;
}

static uint32_t checksum_offset(const struct tb_layer *layer)
{
	return layer->protocol == IPPROTO_TCP ? TCP_CHECKSUM : UDP_CHECKSUM;
}

/* A right checksum that happens to equal the pseudo-header's sum comes out the same. */
static void finish_layer(uint8_t *frame, const struct tb_layer *layer)
{
	uint8_t *header = frame + layer->transport;
	const uint32_t bytes = layer->end - layer->transport, offset = checksum_offset(layer);

	if (layer->protocol == IPPROTO_SCTP && bytes >= SCTP_CHECKSUM + 4 && !tb_load_be32(header + SCTP_CHECKSUM))
		finish_crc(header, bytes);
	if (tb_is_tcp_or_udp(layer->protocol) && bytes >= offset + 2 &&
	    tb_load_be16(header + offset) == be16toh(pseudo_header_sum(frame, layer)))
		finish_sum(header, bytes, offset);
}

void tb_checksum_finish_unmarked(uint8_t *frame, uint32_t bytes)
{
	struct tb_layer layers[TB_MAX_LAYERS];

	for (uint32_t i = tb_layers_find(frame, bytes, layers); i--;)
		finish_layer(frame, &layers[i]);
}

void tb_checksum_set_ipv4(uint8_t *frame, const struct tb_layer *layer)
{
	store(frame + layer->ip + IPV4_CHECKSUM, 0);
	finish_sum(frame + layer->ip, layer->transport - layer->ip, IPV4_CHECKSUM);
}

void tb_checksum_set_transport(uint8_t *frame, const struct tb_layer *layer)
{
	store(frame + layer->transport + checksum_offset(layer), pseudo_header_sum(frame, layer));
	finish_sum(frame + layer->transport, layer->end - layer->transport, checksum_offset(layer));
}
