/*
 * Classifies a burst in two passes. The first parses each frame and files it under its family; the second asks each
 * family's tables about all its packets at once. The first pass is compiled once for each combination of what the rules
 * read and which hashes the classes need, so that a link pays only for what it uses.
 */
#include <rte_branch_prediction.h>
#include <rte_common.h>

#include "dataplane/classify/tables.h"

/* The packets of one family. */
struct batch {
	uint32_t places[TB_BURST]; /* in the burst */
	union {
		uint32_t ipv4[TB_BURST]; /* in host order */
		uint8_t ipv6[TB_BURST][16];
	} addresses[TB_SIDES];
	tb_fields fields[TB_BURST];
	const uint8_t *ips[TB_BURST];
};

/* The constants of one compiled form of the first pass. */
struct form {
	enum tb_reads reads;
	enum tb_hashes hashes;
};

static const uint8_t ecn_flags[4] = {
	[1] = TB_ARRIVAL_ECN | TB_ARRIVAL_L4S,
	[2] = TB_ARRIVAL_ECN,
	[3] = TB_ARRIVAL_ECN | TB_ARRIVAL_L4S,
};

static __rte_always_inline void describe_ip(const struct tb_classifier *classifier, struct form form,
					    const struct tb_headers *headers, struct tb_arrival *arrival)
{
	if (form.hashes != TB_HASHES_NONE)
		arrival->flow_hash = tb_hash_flow(&classifier->key, headers);
	if (form.hashes == TB_HASHES_FLOW_AND_HOST)
		arrival->host_hash = tb_hash_host(&classifier->key, headers, classifier->inside);
	arrival->flags = ecn_flags[headers->tos & 3];
}

/* Without IP, a flow is a pair of stations and an EtherType. */
static void describe_other(const struct tb_classifier *classifier, const struct tb_frame *frame,
			   struct tb_arrival *arrival)
{
	uint8_t ethernet[16] = { 0 };

	if (frame->captured_bytes >= TB_ETHERNET_BYTES)
		memcpy(ethernet, frame->data, TB_ETHERNET_BYTES);

	const uint64_t station = tb_hash_load(ethernet + (classifier->inside == TB_SIDE_SRC ? 6 : 0), 6);

	arrival->flow_hash =
		tb_hash_words(&classifier->key, tb_hash_load(ethernet, 8), tb_hash_load(ethernet + 8, 8)) >> 32;
	arrival->host_hash = tb_hash_words(&classifier->key, station, 0) >> 48;
	arrival->flags = 0;
}

static __rte_always_inline void file_address(struct batch *batch, uint32_t at, const struct tb_headers *headers,
					     enum tb_side side)
{
	if (headers->family == TB_FAMILY_IPV4)
		batch->addresses[side].ipv4[at] = tb_load_be32(tb_headers_address(headers, side));
	else if (headers->family == TB_FAMILY_IPV6)
		memcpy(batch->addresses[side].ipv6[at], tb_headers_address(headers, side), 16);
}

static __rte_always_inline void file_packet(struct batch *batch, uint32_t at, struct form form, enum tb_side side,
					    const struct tb_headers *headers, uint32_t place)
{
	if (form.reads == TB_READS_NOTHING)
		return;
	batch->places[at] = place;
	if (form.reads == TB_READS_ADDRESS) {
		file_address(batch, at, headers, side);
		return;
	}
	file_address(batch, at, headers, TB_SIDE_SRC);
	file_address(batch, at, headers, TB_SIDE_DST);
	batch->ips[at] = headers->ip;
	batch->fields[at] = tb_fields_of(headers);
}

static __rte_noinline void read_any_frame(const struct tb_classifier *classifier, const struct tb_frame *frame,
					  uint32_t place, struct tb_arrival *arrival, struct batch *batches,
					  uint32_t *counts)
{
	const struct form form = { classifier->reads, classifier->hashes };
	struct tb_headers headers;

	tb_headers_parse(frame->data, frame->captured_bytes, &headers);
	if (headers.family == TB_FAMILY_OTHER)
		describe_other(classifier, frame, arrival);
	else
		describe_ip(classifier, form, &headers, arrival);
	if (headers.control)
		arrival->flags = TB_ARRIVAL_CONTROL;
	if (headers.fragment && form.reads == TB_READS_ALL)
		tb_fragments_share_ports(classifier->fragments, &classifier->key, &headers);
	file_packet(&batches[headers.family], counts[headers.family]++, form, classifier->read_side, &headers, place);
}

static __rte_always_inline void read_frames(const struct tb_classifier *restrict classifier, struct form form,
					    const struct tb_frame *frames, uint32_t count,
					    struct tb_arrival *restrict arrivals, struct batch *restrict batches,
					    uint32_t *counts)
{
	const enum tb_side side = classifier->read_side;
	uint32_t ipv4_count = 0, ipv6_count = 0; /* kept in registers but for the odd frame */

	for (uint32_t i = 0; i < count; i++) {
		struct tb_headers headers;

		if (likely(tb_headers_parse_plain_ipv4(frames[i].data, frames[i].captured_bytes, &headers))) {
			file_packet(&batches[TB_FAMILY_IPV4], ipv4_count++, form, side, &headers, i);
			describe_ip(classifier, form, &headers, &arrivals[i]);
		} else if (tb_headers_parse_plain_ipv6(frames[i].data, frames[i].captured_bytes, &headers)) {
			file_packet(&batches[TB_FAMILY_IPV6], ipv6_count++, form, side, &headers, i);
			describe_ip(classifier, form, &headers, &arrivals[i]);
		} else {
			counts[TB_FAMILY_IPV4] = ipv4_count;
			counts[TB_FAMILY_IPV6] = ipv6_count;
			read_any_frame(classifier, &frames[i], i, &arrivals[i], batches, counts);
			ipv4_count = counts[TB_FAMILY_IPV4];
			ipv6_count = counts[TB_FAMILY_IPV6];
		}
	}
	counts[TB_FAMILY_IPV4] = ipv4_count;
	counts[TB_FAMILY_IPV6] = ipv6_count;
}

static __rte_always_inline void read_frames_hashing(const struct tb_classifier *classifier, enum tb_reads reads,
						    const struct tb_frame *frames, uint32_t count,
						    struct tb_arrival *arrivals, struct batch *batches,
						    uint32_t *counts)
{
	if (classifier->hashes == TB_HASHES_NONE)
		read_frames(classifier, (struct form){ reads, TB_HASHES_NONE }, frames, count, arrivals, batches,
			    counts);
	else if (classifier->hashes == TB_HASHES_FLOW)
		read_frames(classifier, (struct form){ reads, TB_HASHES_FLOW }, frames, count, arrivals, batches,
			    counts);
	else
		read_frames(classifier, (struct form){ reads, TB_HASHES_FLOW_AND_HOST }, frames, count, arrivals,
			    batches, counts);
}

static inline bool guard_passes(const struct tb_guard *guard, enum tb_family family, const struct batch *batch,
				uint32_t at)
{
	typedef uint64_t halves __attribute__((vector_size(16)));
	const halves outside = (halves)(batch->fields[at] - guard->low > guard->span);
	const struct tb_headers headers = { .ip = batch->ips[at], .family = family };

	return !(outside[0] | outside[1]) &&
	       (!guard->prefix.length ||
		tb_prefix_holds(&guard->prefix, tb_headers_address(&headers, guard->prefix_side)));
}

/* The least of `rank` and the ranks that a packet earns along the chain from `hop`. */
static inline uint64_t follow_chain(const struct tb_classifier *classifier, enum tb_family family,
				    const struct batch *batch, uint32_t at, uint64_t hop, uint64_t rank)
{
	while (hop >= classifier->rank_count) {
		const struct tb_guard *guard = &classifier->guards[hop - classifier->rank_count];

		if (guard->rank < rank && guard_passes(guard, family, batch, at))
			rank = guard->rank;
		hop = guard->next_hop;
	}
	return RTE_MIN(hop, rank);
}

/* Returns false if there is no table for this side. */
static inline bool look_up(const struct tb_family_tables *tables, enum tb_side side, struct batch *batch,
			   uint32_t count, uint64_t *hops)
{
	const struct tb_prefix_table *table = &tables->sides[side];

	if (table->ipv4)
		rte_fib_lookup_bulk(table->ipv4, batch->addresses[side].ipv4, hops, (int)count);
	else if (table->ipv6)
		rte_fib6_lookup_bulk(table->ipv6, batch->addresses[side].ipv6, hops, (int)count);
	return table->ipv4 || table->ipv6;
}

static void rank_batch(const struct tb_classifier *classifier, enum tb_family family, struct batch *batch,
		       uint32_t count, uint64_t *ranks)
{
	const struct tb_family_tables *tables = &classifier->families[family];
	uint64_t hops[TB_BURST];

	for (uint32_t i = 0; i < count; i++)
		ranks[i] = follow_chain(classifier, family, batch, i, tables->first_hop, UINT32_MAX);
	if (tables->acl)
		tb_acl_match(tables->acl, family, batch->fields, batch->ips, count, ranks);
	for (enum tb_side side = 0; side < TB_SIDES; side++) {
		if (!look_up(tables, side, batch, count, hops))
			continue;
		for (uint32_t i = 0; i < count && tables->reads_fields; i++)
			if (hops[i] >= classifier->rank_count)
				__builtin_prefetch(&classifier->guards[hops[i] - classifier->rank_count]);
		for (uint32_t i = 0; i < count; i++)
			ranks[i] = follow_chain(classifier, family, batch, i, hops[i], ranks[i]);
	}
}

static void classify_batch(const struct tb_classifier *classifier, enum tb_family family, struct batch *batch,
			   uint32_t count, struct tb_arrival *arrivals)
{
	const struct tb_family_tables *tables = &classifier->families[family];
	uint64_t found[TB_BURST];

	if (tables->direct &&
	    (look_up(tables, TB_SIDE_SRC, batch, count, found) || look_up(tables, TB_SIDE_DST, batch, count, found))) {
		for (uint32_t i = 0; i < count; i++)
			arrivals[batch->places[i]].class_id = (uint32_t)found[i];
		return;
	}
	rank_batch(classifier, family, batch, count, found);
	for (uint32_t i = 0; i < count; i++)
		arrivals[batch->places[i]].class_id = classifier->rank_class_ids[found[i]];
}

void tb_classifier_run(const struct tb_classifier *classifier, const struct tb_frame *frames, uint32_t count,
		       struct tb_arrival *arrivals)
{
	struct batch batches[TB_FAMILIES];
	uint32_t counts[TB_FAMILIES] = { 0 };

	if (classifier->reads == TB_READS_NOTHING) {
		const uint32_t class_id = classifier->rank_class_ids[classifier->families[0].first_hop];

		read_frames_hashing(classifier, TB_READS_NOTHING, frames, count, arrivals, batches, counts);
		for (uint32_t i = 0; i < count; i++)
			arrivals[i].class_id = class_id;
		return;
	}
	if (classifier->reads == TB_READS_ADDRESS)
		read_frames_hashing(classifier, TB_READS_ADDRESS, frames, count, arrivals, batches, counts);
	else
		read_frames_hashing(classifier, TB_READS_ALL, frames, count, arrivals, batches, counts);
	for (enum tb_family family = 0; family < TB_FAMILIES; family++)
		if (counts[family])
			classify_batch(classifier, family, &batches[family], counts[family], arrivals);
}
