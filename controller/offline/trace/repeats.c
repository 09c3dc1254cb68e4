#include "controller/offline/trace/repeats.h"

#include <inttypes.h>
#include <stdio.h>

#define QUEUE_NS 1000000000 /* the longest that a packet may wait between two interfaces */
#define MIRROR_NS 200000    /* at one place; a retransmission comes later than this */
#define NOTABLE_PERCENT 2   /* fewer repeats than this hardly move the rate, and may be chance */
#define LEAST_REPEATS 10    /* and so may fewer than this */
#define MOST_PLACES 4       /* a VLAN on a bridge and its two ports; a packet seen oftener is a generator's */
#define EXAMINED_PACKETS                                                                                               \
	100000          /* a capture's interfaces do not change, so its start tells, and the rest is read faster */
#define PAYLOAD_BYTES 8 /* that go into a fingerprint: TCP's sequence numbers, or the start of UDP's data */
#define GOLDEN_RATIO_Q64 UINT64_C(0x9e3779b97f4a7c15)

/* The cooked headers of `tcpdump -i any`. Only the second version names the interface. */
#define COOKED_DIRECTION_OFFSET 1
#define COOKED_2_INTERFACE_OFFSET 4
#define COOKED_2_DIRECTION_OFFSET 10

static uint64_t mix(uint64_t hash, uint64_t word)
{
	return (hash ^ hash >> 32 ^ word) * GOLDEN_RATIO_Q64;
}

static bool is_cooked(const struct tb_record *record)
{
	return record->link_type == TB_LINKTYPE_COOKED || record->link_type == TB_LINKTYPE_COOKED_2;
}

/* Leaves out what a router changes: the hop limit and the checksums, and on the router itself what NAT rewrites. */
static uint64_t fingerprint_of(const struct tb_parsed_record *parsed)
{
	const struct tb_headers *headers = &parsed->headers;
	const struct tb_record *record = &parsed->record;
	const uint32_t payload =
		tb_parsed_ip_offset(parsed) + tb_ip_header_bytes(headers) + (headers->protocol == IPPROTO_UDP ? 8 : 4);
	const bool is_ipv4 = headers->family == TB_FAMILY_IPV4;
	/* IPv4's length, identification and fragment offset; or IPv6's flow label and length. */
	uint64_t hash = mix(headers->protocol, tb_load_be64(headers->ip) << (is_ipv4 ? 16 : 12) >> (is_ipv4 ? 16 : 28));

	if (payload + PAYLOAD_BYTES <= record->captured_bytes)
		hash = mix(hash, tb_load_be64(record->data + payload));
	if (!is_cooked(record))
		hash = mix(mix(hash, headers->ports), tb_load_be64(headers->ip + (is_ipv4 ? 12 : 20)));
	return mix(hash, 0);
}

static uint16_t place_of(const struct tb_record *record)
{
	uint64_t place = record->interface;

	if (record->link_type == TB_LINKTYPE_COOKED)
		place = mix(place, record->data[COOKED_DIRECTION_OFFSET]);
	if (record->link_type == TB_LINKTYPE_COOKED_2)
		place = mix(mix(place, tb_load_be32(record->data + COOKED_2_INTERFACE_OFFSET)),
			    record->data[COOKED_2_DIRECTION_OFFSET]);
	return (uint16_t)(mix(place, 0) >> 48);
}

void tb_repeats_add(struct tb_repeats *repeats, const struct tb_parsed_record *parsed)
{
	const struct tb_record *record = &parsed->record;
	const struct tb_headers *headers = &parsed->headers;

	if (repeats->examined == EXAMINED_PACKETS || headers->family == TB_FAMILY_OTHER)
		return;
	repeats->examined++;

	const uint64_t hash = fingerprint_of(parsed);
	const struct tb_sighting now = { (uint32_t)(hash >> 16), place_of(record), 1, record->time_ns };
	struct tb_sighting *before = &repeats->recent[(hash >> 48) % TB_REPEAT_BUCKETS];

	if (!before->count || before->fingerprint != now.fingerprint) {
		*before = now;
		return;
	}

	const uint64_t early_ns = (uint64_t)(now.time_ns < before->time_ns ? now.time_ns : before->time_ns);
	const uint64_t apart_ns = (uint64_t)now.time_ns + (uint64_t)before->time_ns - 2 * early_ns;

	if (now.place != before->place) {
		before->count += before->count <= MOST_PLACES;
		repeats->elsewhere += apart_ns <= QUEUE_NS && (before->count <= MOST_PLACES || is_cooked(record));
		repeats->link_type = record->link_type;
		if (record->link_type == TB_LINKTYPE_COOKED_2)
			repeats->interface = tb_load_be32(record->data + COOKED_2_INTERFACE_OFFSET);
		return;
	}
	/* A generator may send one packet over and over. That is no mirror, and nor is a pair without an
	 * identification. */
	repeats->alike += before->count == 1 && apart_ns <= MIRROR_NS && headers->family == TB_FAMILY_IPV4 &&
			  tb_load_be16(headers->ip + 4);
	before->count += before->count == 1;
	before->time_ns = now.time_ns;
}

void tb_repeats_warn(const struct tb_repeats *repeats, struct tb_builder *builder)
{
	const uint64_t packets = repeats->examined, count = repeats->elsewhere + repeats->alike;
	char cure[96] = "keep one interface with tshark -Y frame.interface_id==0 -w NEW";

	if (count < LEAST_REPEATS || 100 * count <= NOTABLE_PERCENT * packets)
		return;
	if (repeats->alike > repeats->elsewhere)
		snprintf(cure, sizeof(cure), "remove the repeats with editcap -d, since no --filter tells them apart");
	else if (repeats->link_type == TB_LINKTYPE_COOKED_2)
		snprintf(cure, sizeof(cure), "keep one interface with --filter 'ifindex %u'", repeats->interface);
	else if (repeats->link_type == TB_LINKTYPE_COOKED)
		snprintf(cure, sizeof(cure), "keep one of each with --filter inbound, or --filter outbound");
	tb_builder_warn(builder,
			"%" PRIu64 " of %s%" PRIu64
			" IP packets were captured twice, as on two interfaces of a bridge or a "
			"router, so the rate is too high; %s",
			count, packets == EXAMINED_PACKETS ? "its first " : "", packets, cure);
}
