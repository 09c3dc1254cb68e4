/*
 * Classifies a burst. Where one address decides, as with subscriber plans, a single pass parses, hashes and takes the
 * first step in the trie, which is mostly the last. Otherwise one pass gathers what the rules read, and then each table
 * is asked about all the packets at once. The passes are compiled with the hashes and without.
 */
#include <rte_branch_prediction.h>
#include <rte_common.h>

#include "dataplane/classify/avx2.h"

#define INLINE static __rte_always_inline

/* The constants of one compiled form of the first pass. */
struct form {
	bool hashes;
	bool by_address;
	enum tb_side side;
};

/* What the rules read of a burst. */
struct gathered {
	tb_fields fields[TB_BURST];
	struct tb_trie_key keys[TB_SIDES][TB_BURST];
	const uint8_t *ips[TB_BURST];
	uint8_t families[TB_BURST];
};

INLINE void describe_ip(const struct tb_classifier *classifier, bool hashes, const struct tb_headers *headers,
			struct tb_arrival *arrival)
{
	if (hashes) {
		arrival->flow_hash = tb_hash_flow(&classifier->key, headers);
		arrival->host_hash = tb_hash_host(&classifier->key, headers, classifier->inside);
	}
	arrival->flags = tb_ecn_flags[headers->tos & 3];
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

static __rte_noinline void read_any_frame(const struct tb_classifier *classifier, const struct tb_frame *frame,
					  struct tb_headers *headers, struct tb_arrival *arrival)
{
	tb_headers_parse(frame->data, frame->captured_bytes, headers);
	if (headers->family == TB_FAMILY_OTHER)
		describe_other(classifier, frame, arrival);
	else
		describe_ip(classifier, classifier->hashes, headers, arrival);
	if (headers->control)
		arrival->flags = TB_ARRIVAL_CONTROL;
	if (headers->fragment && classifier->fragments)
		tb_fragments_share_ports(classifier->fragments, &classifier->key, headers);
}

INLINE struct tb_trie_key key_of(const struct tb_headers *headers, enum tb_side side)
{
	if (headers->family == TB_FAMILY_OTHER)
		return (struct tb_trie_key){ 0 };
	return tb_trie_key_of(tb_headers_address(headers, side), headers->family);
}

/* Takes from a packet what its class depends on. By address, returns the root's slot, left in place of the class. */
INLINE uint32_t note(const struct tb_classifier *classifier, struct form form, const struct tb_headers *headers,
		     struct gathered *burst, size_t at, struct tb_arrival *arrival)
{
	if (form.by_address) {
		const struct tb_trie_key key = key_of(headers, form.side);

		burst->keys[form.side][at].halves[0] = key.halves[0];
		if (headers->family == TB_FAMILY_IPV6)
			burst->keys[form.side][at].halves[1] = key.halves[1];
		arrival->class_id = tb_trie_enter(&classifier->roots[form.side][headers->family], key.halves[0]);
		return arrival->class_id;
	}
	burst->fields[at] = tb_fields_of(headers);
	burst->keys[TB_SIDE_SRC][at] = key_of(headers, TB_SIDE_SRC);
	burst->keys[TB_SIDE_DST][at] = key_of(headers, TB_SIDE_DST);
	burst->ips[at] = headers->ip;
	burst->families[at] = headers->family;
	return 0;
}

INLINE uint32_t note_plain(const struct tb_classifier *classifier, struct form form, const struct tb_headers *headers,
			   struct gathered *burst, size_t at, struct tb_arrival *arrival)
{
	describe_ip(classifier, form.hashes, headers, arrival);
	return note(classifier, form, headers, burst, at, arrival);
}

/* Each short cut has its own call, so that what it knows of the headers is constant there. */
INLINE uint32_t read_frame(const struct tb_classifier *classifier, struct form form, const struct tb_frame *frame,
			   struct gathered *burst, size_t at, struct tb_arrival *arrival)
{
	struct tb_headers plain, any;

	if (likely(tb_headers_parse_plain_ipv4(frame->data, frame->captured_bytes, &plain)))
		return note_plain(classifier, form, &plain, burst, at, arrival);
	if (likely(tb_headers_parse_plain_ipv6(frame->data, frame->captured_bytes, &plain)))
		return note_plain(classifier, form, &plain, burst, at, arrival);
	if (tb_headers_parse_tagged(frame->data, frame->captured_bytes, TB_FAMILY_IPV4, &plain))
		return note_plain(classifier, form, &plain, burst, at, arrival);
	if (tb_headers_parse_tagged(frame->data, frame->captured_bytes, TB_FAMILY_IPV6, &plain))
		return note_plain(classifier, form, &plain, burst, at, arrival);
	read_any_frame(classifier, frame, &any, arrival);
	return note(classifier, form, &any, burst, at, arrival);
}

static __rte_noinline void descend(const struct tb_classifier *classifier, const struct tb_trie_key *keys,
				   uint32_t count, struct tb_arrival *arrivals)
{
	uint32_t slots[TB_BURST];

	for (uint32_t i = 0; i < count; i++)
		slots[i] = arrivals[i].class_id;
	tb_tries_descend(&classifier->tries, keys, slots, count);
	for (uint32_t i = 0; i < count; i++)
		arrivals[i].class_id = slots[i];
}

INLINE bool guard_passes(const struct tb_guard *guard, const struct gathered *burst, uint32_t at)
{
	typedef uint64_t halves __attribute__((vector_size(16)));
	const halves outside = (halves)(burst->fields[at] - guard->low > guard->span);
	const struct tb_headers headers = { .ip = burst->ips[at], .family = burst->families[at] };

	if (guard->prefix.length && !tb_prefix_holds(&guard->prefix, tb_headers_address(&headers, guard->prefix_side)))
		return false;
	return !(outside[0] | outside[1]);
}

/* The least of `rank` and the ranks that a packet earns along the chain from `hop`. */
INLINE uint32_t follow_chain(const struct tb_classifier *classifier, const struct gathered *burst, uint32_t at,
			     uint32_t hop, uint32_t rank)
{
	while (hop >= classifier->rank_count) {
		const struct tb_guard *guard = &classifier->guards[hop - classifier->rank_count];

		/* All ones if it fails: a branch here would be as unpredictable as the traffic. */
		rank = RTE_MIN(rank, guard->rank | ((uint32_t)guard_passes(guard, burst, at) - 1));
		hop = guard->next_hop;
	}
	return RTE_MIN(hop, rank);
}

static void rank_by_prefix(const struct tb_classifier *classifier, enum tb_side side, const struct gathered *burst,
			   uint32_t count, uint32_t *ranks)
{
	uint32_t hops[TB_BURST], all_slots = 0;

	for (uint32_t i = 0; i < count; i++) {
		hops[i] = tb_trie_enter(&classifier->roots[side][burst->families[i]], burst->keys[side][i].halves[0]);
		all_slots |= hops[i];
	}
	if (all_slots & TB_TRIE_NODE)
		tb_tries_descend(&classifier->tries, burst->keys[side], hops, count);
	for (uint32_t i = 0; i < count; i++)
		ranks[i] = follow_chain(classifier, burst, i, hops[i], ranks[i]);
}

static __rte_noinline void find_classes(const struct tb_classifier *classifier, const struct gathered *burst,
					uint32_t count, struct tb_arrival *arrivals)
{
	uint32_t ranks[TB_BURST];

	for (uint32_t i = 0; i < count; i++)
		ranks[i] = follow_chain(classifier, burst, i, classifier->first_hops[burst->families[i]], UINT32_MAX);
	for (enum tb_family family = 0; family < TB_FAMILIES; family++)
		if (classifier->acls[family])
			tb_acl_match(classifier->acls[family], family, burst->families, burst->fields, burst->ips,
				     count, ranks);
	for (enum tb_side side = 0; side < TB_SIDES; side++)
		if (classifier->has_prefixes[side])
			rank_by_prefix(classifier, side, burst, count, ranks);
	for (uint32_t i = 0; i < count; i++)
		arrivals[i].class_id = classifier->rank_class_ids[ranks[i]];
}

INLINE void run(const struct tb_classifier *classifier, struct form form, const struct tb_frame *frames, uint32_t count,
		struct tb_arrival *arrivals)
{
	struct gathered burst;
	struct tb_avx2_result vector = { 0 };

	if (form.by_address && classifier->uses_avx2)
		vector = tb_avx2_enter(classifier, frames, count, arrivals, burst.keys[form.side]);

	uint32_t all_slots = vector.all_slots;

	for (size_t i = vector.count; i < count; i++)
		all_slots |= read_frame(classifier, form, &frames[i], &burst, i, &arrivals[i]);
	if (!form.by_address)
		find_classes(classifier, &burst, count, arrivals);
	else if (all_slots & TB_TRIE_NODE)
		descend(classifier, burst.keys[form.side], count, arrivals);
}

INLINE void run_hashing(const struct tb_classifier *classifier, bool hashes, const struct tb_frame *frames,
			uint32_t count, struct tb_arrival *arrivals)
{
	if (!classifier->by_address)
		run(classifier, (struct form){ .hashes = hashes }, frames, count, arrivals);
	else if (classifier->side == TB_SIDE_SRC)
		run(classifier, (struct form){ hashes, true, TB_SIDE_SRC }, frames, count, arrivals);
	else
		run(classifier, (struct form){ hashes, true, TB_SIDE_DST }, frames, count, arrivals);
}

__attribute__((flatten)) void tb_classifier_run(const struct tb_classifier *classifier, const struct tb_frame *frames,
						uint32_t count, struct tb_arrival *arrivals)
{
	if (!count)
		return;
	if (classifier->hashes)
		run_hashing(classifier, true, frames, count, arrivals);
	else
		run_hashing(classifier, false, frames, count, arrivals);
}
