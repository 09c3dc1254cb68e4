/* Checksums and segments, against the plain sum of RFC 1071. */
#include <criterion/criterion.h>

#include "dataplane/packet/headers.h"
#include "dataplane/port/checksum.h"
#include "dataplane/port/segments.h"

#define VXLAN_PORT 4789
#define FIRST_SEQUENCE 0xffffff00U /* wraps within a super-packet */
#define FIRST_ID 0xfffe
#define FIN_PUSH_CWR 0x89
#define ACK 0x10

struct shape {
	bool is_ipv6, is_tagged, is_tunnelled;
	uint8_t protocol;
};

/* Where the test put the headers: the innermost, and a tunnel's. */
struct frame {
	uint8_t data[66000];
	uint32_t bytes, payload;
	struct tb_layer inner, outer;
};

static struct frame whole;

static void put16(uint8_t *at, uint32_t value)
{
	at[0] = (uint8_t)(value >> 8);
	at[1] = (uint8_t)value;
}

static uint32_t sum(const uint8_t *data, uint32_t bytes, uint32_t total)
{
	for (uint32_t i = 0; i < bytes; i++)
		total += i % 2 ? data[i] : data[i] << 8;
	return total % 0xffff ? total % 0xffff : 0xffff;
}

static uint32_t pseudo_sum(const uint8_t *data, uint32_t bytes, const struct tb_layer *layer)
{
	return sum(data + layer->ip + (layer->is_ipv6 ? 8 : 12), layer->is_ipv6 ? 32 : 8,
		   layer->protocol + bytes - layer->transport);
}

static bool verifies(const uint8_t *data, uint32_t bytes, const struct tb_layer *layer)
{
	return sum(data + layer->transport, bytes - layer->transport, pseudo_sum(data, bytes, layer)) == 0xffff;
}

static uint32_t checksum_offset(const struct tb_layer *layer)
{
	return layer->protocol == IPPROTO_TCP ? 16 : 6;
}

static uint32_t lay_out(struct tb_layer *layer, uint32_t start, const struct shape *shape, uint8_t protocol)
{
	*layer = (struct tb_layer){ .ip = start + 14 + 4 * shape->is_tagged,
				    .protocol = protocol,
				    .is_ipv6 = shape->is_ipv6 };
	layer->transport = layer->ip + (shape->is_ipv6 ? 40 : 20);
	return layer->transport + (protocol == IPPROTO_TCP ? 32 : 8);
}

/* As a kernel leaves it to a NIC: the checksum field holds the pseudo-header's sum. */
static void write_headers(const struct tb_layer *layer, bool is_tagged, uint16_t port)
{
	uint8_t *ip = whole.data + layer->ip, *transport = whole.data + layer->transport;

	if (is_tagged)
		put16(ip - 6, 0x8100);
	put16(ip - 2, layer->is_ipv6 ? 0x86dd : 0x0800);
	ip[0] = layer->is_ipv6 ? 0x60 : 0x45;
	ip[layer->is_ipv6 ? 6 : 9] = layer->protocol;
	put16(ip + 4, layer->is_ipv6 ? whole.bytes - layer->transport : FIRST_ID);
	if (!layer->is_ipv6) {
		put16(ip + 2, whole.bytes - layer->ip);
		put16(ip + 6, 0x4000);
	}
	put16(transport + 2, port);
	put16(transport + 4, layer->protocol == IPPROTO_TCP ? FIRST_SEQUENCE >> 16 : whole.bytes - layer->transport);
	if (layer->protocol == IPPROTO_TCP) {
		put16(transport + 6, FIRST_SEQUENCE & 0xffff);
		put16(transport + 12, 8 << 12 | FIN_PUSH_CWR | ACK);
	}
	put16(transport + checksum_offset(layer), pseudo_sum(whole.data, whole.bytes, layer));
}

static void build(const struct shape *shape, uint32_t payload_bytes)
{
	const uint32_t start = shape->is_tunnelled ? lay_out(&whole.outer, 0, shape, IPPROTO_UDP) + 8 : 0;

	whole.payload = lay_out(&whole.inner, start, shape, shape->protocol);
	whole.bytes = whole.payload + payload_bytes;
	for (uint32_t i = 0; i < whole.bytes; i++)
		whole.data[i] = (uint8_t)lrand48();
	write_headers(&whole.inner, shape->is_tagged, 5001);
	if (shape->is_tunnelled)
		write_headers(&whole.outer, shape->is_tagged, VXLAN_PORT);
}

/* The sixteen shapes in turn. */
static struct shape shape_of(int round)
{
	return (struct shape){ round & 1, round & 2, round & 4, round & 8 ? IPPROTO_TCP : IPPROTO_UDP };
}

Test(checksum, an_unfinished_one_is_finished_with_or_without_the_kernel_saying_so)
{
	static uint8_t marked[sizeof(whole.data)];

	for (int round = 0; round < 1600; round++) {
		const struct shape shape = shape_of(round);

		build(&shape, round / 16);
		memcpy(marked, whole.data, whole.bytes);
		cr_assert(
			tb_checksum_finish(marked, whole.bytes, whole.inner.transport, checksum_offset(&whole.inner)));
		cr_assert(verifies(marked, whole.bytes, &whole.inner), "round %d", round);
		tb_checksum_finish_unmarked(whole.data, whole.bytes);
		cr_assert(verifies(whole.data, whole.bytes, &whole.inner), "round %d", round);
		cr_assert(!shape.is_tunnelled || verifies(whole.data, whole.bytes, &whole.outer), "round %d", round);
	}
}

Test(checksum, a_right_one_and_a_wrong_one_stay_as_they_are)
{
	static uint8_t before[sizeof(whole.data)];

	for (int round = 0; round < 320; round++) {
		const struct shape shape = shape_of(round);

		build(&shape, 1 + round);
		tb_checksum_finish_unmarked(whole.data, whole.bytes);
		whole.data[whole.bytes - 1] ^= round & 16;
		memcpy(before, whole.data, whole.bytes);
		tb_checksum_finish_unmarked(whole.data, whole.bytes);
		cr_assert_arr_eq(whole.data, before, whole.bytes, "round %d", round);
	}
}

Test(checksum, udp_never_gets_the_zero_that_means_none)
{
	build(&(struct shape){ .protocol = IPPROTO_UDP }, 2);
	put16(whole.data + whole.payload, 0);
	put16(whole.data + whole.payload, ~sum(whole.data + whole.inner.transport, 10, 0));
	tb_checksum_finish_unmarked(whole.data, whole.bytes);
	cr_assert_eq(tb_load_be16(whole.data + whole.inner.transport + 6), 0xffff);
}

/* The CRC-32C of 32 zero bytes is 0x8a9136aa, and SCTP sends it least byte first. */
Test(checksum, sctp_gets_its_crc)
{
	uint8_t packet[32] = { 0 };

	cr_assert(tb_checksum_finish(packet, sizeof(packet), 0, 8));
	cr_assert_eq(tb_load_be32(packet + 8), 0xaa36918a);
	cr_assert(!tb_checksum_finish(packet, 11, 0, 8), "the field lies beyond the frame");
}

static void check_layer(const uint8_t *segment, uint32_t bytes, const struct tb_layer *layer, uint32_t index)
{
	const uint8_t *ip = segment + layer->ip;

	cr_assert(verifies(segment, bytes, layer));
	if (layer->protocol == IPPROTO_UDP)
		cr_assert_eq(tb_load_be16(segment + layer->transport + 4), bytes - layer->transport);
	if (layer->is_ipv6) {
		cr_assert_eq(tb_load_be16(ip + 4), bytes - layer->transport);
		return;
	}
	cr_assert_eq(tb_load_be16(ip + 2), bytes - layer->ip);
	cr_assert_eq(tb_load_be16(ip + 4), (uint16_t)(FIRST_ID + index));
	cr_assert_eq(sum(ip, 20, 0), 0xffff);
}

static void check_tcp(const uint8_t *tcp, uint32_t offset, bool is_last)
{
	cr_assert_eq(tb_load_be32(tcp + 4), FIRST_SEQUENCE + offset);
	cr_assert_eq(tcp[13], ACK | (offset ? 0 : 0x80) | (is_last ? 0x09 : 0), "CWR goes first, FIN and PSH last");
}

Test(segments, carry_the_whole_payload_in_valid_frames)
{
	uint8_t segment[9200];

	for (int round = 0; round < 160; round++) {
		const struct shape shape = shape_of(round);
		const uint32_t payload_bytes = 1 + lrand48() % 65000, step_bytes = 200 + lrand48() % 8800;
		struct tb_segments segments;
		uint32_t offset = 0;

		build(&shape, payload_bytes);
		cr_assert(tb_segments_begin(&segments, whole.data, whole.bytes, round & 16 ? whole.inner.transport : 0,
					    step_bytes));
		for (uint32_t bytes, index = 0; (bytes = tb_segments_next_bytes(&segments)); index++) {
			const uint32_t carried = bytes - whole.payload;

			cr_assert(carried == step_bytes || offset + carried == payload_bytes);
			tb_segments_take(&segments, segment);
			cr_assert(!memcmp(segment + whole.payload, whole.data + whole.payload + offset, carried));
			check_layer(segment, bytes, &whole.inner, index);
			if (shape.is_tunnelled)
				check_layer(segment, bytes, &whole.outer, index);
			if (shape.protocol == IPPROTO_TCP)
				check_tcp(segment + whole.inner.transport, offset, offset + carried == payload_bytes);
			offset += carried;
		}
		cr_assert_eq(offset, payload_bytes, "round %d", round);
	}
}

Test(segments, are_not_made_of_what_cannot_be_cut)
{
	struct tb_segments segments;

	build(&(struct shape){ .protocol = IPPROTO_TCP }, 3000);
	cr_expect(!tb_segments_begin(&segments, whole.data, whole.bytes, 0, 0), "no segment size");
	cr_expect(!tb_segments_begin(&segments, whole.data, whole.bytes - 1, 0, 1000), "cut off");
	cr_expect(!tb_segments_begin(&segments, whole.data, whole.bytes, 99, 1000), "no header there");
	whole.data[whole.inner.ip + 9] = IPPROTO_ICMP;
	cr_expect(!tb_segments_begin(&segments, whole.data, whole.bytes, 0, 1000), "neither TCP nor UDP");
	cr_expect_eq(tb_segments_next_bytes(&segments), 0);
}
