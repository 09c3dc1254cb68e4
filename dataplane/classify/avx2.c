#include "dataplane/classify/avx2.h"

#include <rte_common.h>

#ifdef __x86_64__

#include <immintrin.h>
#include <rte_cpuflags.h>
#include <rte_vect.h>

#define AVX2 __attribute__((target("avx2")))
#define INLINE static __rte_always_inline AVX2
#define VECTOR_WORDS 8 /* of 32 bits, in an AVX2 register */

/* A word from each of eight frames, as the CPU loads it: the first byte is the lowest. */
typedef uint32_t words __attribute__((vector_size(4 * VECTOR_WORDS)));
typedef uint64_t products __attribute__((vector_size(4 * VECTOR_WORDS)));

struct columns {
	words at[4];
};

/* The results so far, by frame. */
struct results {
	uint32_t addresses[TB_BURST], indices[TB_BURST], flow_hashes[TB_BURST], host_hashes[TB_BURST], flags[TB_BURST];
} __attribute__((aligned(sizeof(words))));

bool tb_avx2_is_usable(void)
{
	return rte_cpu_get_flag_enabled(RTE_CPUFLAG_AVX2) > 0 && rte_vect_get_max_simd_bitwidth() >= RTE_VECT_SIMD_256;
}

INLINE __m256i load_pair(const struct tb_frame *frames, size_t offset)
{
	return _mm256_loadu2_m128i((const __m128i *)(frames[4].data + offset),
				   (const __m128i *)(frames[0].data + offset));
}

/* The four words from `offset` on. */
INLINE struct columns load_columns(const struct tb_frame *frames, size_t offset)
{
	const __m256i a = load_pair(frames, offset), b = load_pair(frames + 1, offset);
	const __m256i c = load_pair(frames + 2, offset), d = load_pair(frames + 3, offset);
	const __m256i low[2] = { _mm256_unpacklo_epi32(a, b), _mm256_unpacklo_epi32(c, d) };
	const __m256i high[2] = { _mm256_unpackhi_epi32(a, b), _mm256_unpackhi_epi32(c, d) };

	return (struct columns){ {
		(words)_mm256_unpacklo_epi64(low[0], low[1]),
		(words)_mm256_unpackhi_epi64(low[0], low[1]),
		(words)_mm256_unpacklo_epi64(high[0], high[1]),
		(words)_mm256_unpackhi_epi64(high[0], high[1]),
	} };
}

INLINE void store(uint32_t *at, words value)
{
	memcpy(at, &value, sizeof(value));
}

INLINE bool any(words bits)
{
	return !_mm256_testz_si256((__m256i)bits, (__m256i)bits);
}

INLINE bool are_long_enough(const struct tb_frame *frames)
{
	_Static_assert(sizeof(*frames) == 16 && offsetof(struct tb_frame, captured_bytes) == 8,
		       "lengths are words 2, 6");
	const __m256i *pairs = (const __m256i *)frames;
	const words least =
		(words)_mm256_min_epu32(_mm256_min_epu32(_mm256_loadu_si256(pairs), _mm256_loadu_si256(pairs + 1)),
					_mm256_min_epu32(_mm256_loadu_si256(pairs + 2), _mm256_loadu_si256(pairs + 3)));

	return !any((words)(least < (words){ 0, 0, TB_PLAIN_IPV4_BYTES, 0, 0, 0, TB_PLAIN_IPV4_BYTES }));
}

INLINE words swap_bytes(words value)
{
	const words order = { 0x00010203, 0x04050607, 0x08090a0b, 0x0c0d0e0f,
			      0x00010203, 0x04050607, 0x08090a0b, 0x0c0d0e0f };

	return (words)_mm256_shuffle_epi8((__m256i)value, (__m256i)order);
}

/* Of the even words. */
INLINE products multiply(products a, products b)
{
	return (products)_mm256_mul_epu32((__m256i)a, (__m256i)b);
}

/* As tb_hash_ipv4_flow(). */
INLINE words hash_flows(const struct tb_hash_key *key, words src, words dst, words ports, words protocol)
{
	const products a = (products)(src + key->ipv4[0]), b = (products)(dst + key->ipv4[1]);
	const products c = (products)(ports + key->ipv4[2]);
	const products d = (products)(protocol + (((uint32_t)TB_NO_VLAN << 16) + key->ipv4[3]));
	const products even = multiply(a, b) + multiply(c, d);
	const products odd = multiply(a >> 32, b >> 32) + multiply(c >> 32, d >> 32);
	const words mixed = (words)_mm256_blend_epi32((__m256i)(even ^ even >> 32), (__m256i)(odd ^ odd << 32), 0xaa) *
			    TB_HASH_ODD_32;

	return mixed ^ mixed >> 16;
}

INLINE words flags_of(words ecn)
{
	const __m128i table = _mm_cvtsi32_si128((int)tb_hash_load(tb_ecn_flags, sizeof(tb_ecn_flags)));

	return (words)_mm256_shuffle_epi8(_mm256_broadcastsi128_si256(table), (__m256i)ecn);
}

/* Fills in the results of eight frames, unless a frame is not plain IPv4. */
INLINE bool read_eight(const struct tb_classifier *classifier, bool hashes, const struct tb_frame *frames,
		       struct results *results, size_t first)
{
	if (!are_long_enough(frames))
		return false;

	const struct tb_trie_root *root = &classifier->roots[classifier->side][TB_FAMILY_IPV4];
	const struct columns front = load_columns(frames, 12), back = load_columns(frames, 22);
	const words type_to_tos = front.at[0], fragment_and_protocol = front.at[2] & 0xff00ff3f;
	const words src = back.at[1], dst = back.at[2], ports = back.at[3];
	const words address = swap_bytes(classifier->side == TB_SIDE_SRC ? src : dst);
	const words index = (address - (uint32_t)root->base) >> root->shift;

	if (any((words)(((type_to_tos & 0xffffff) != 0x450008) |
			((fragment_and_protocol != IPPROTO_TCP << 24) & (fragment_and_protocol != IPPROTO_UDP << 24)))))
		return false;
	store(results->addresses + first, address);
	store(results->indices + first, (words)_mm256_min_epu32((__m256i)index, _mm256_set1_epi32((int)root->count)));
	store(results->flags + first, flags_of(type_to_tos >> 24 & 3));
	if (hashes) {
		const words inside = swap_bytes(classifier->inside == TB_SIDE_SRC ? src : dst);

		store(results->flow_hashes + first,
		      hash_flows(&classifier->key, src, dst, ports, fragment_and_protocol >> 24));
		/* As tb_hash_host(). */
		store(results->host_hashes + first, (inside ^ classifier->key.ipv4[0]) * TB_HASH_ODD_32 >> 16);
	}
	return true;
}

/* The slots are read one by one, since a gather is slower on many CPUs. */
INLINE struct tb_avx2_result enter(const struct tb_classifier *restrict classifier, bool hashes,
				   const struct tb_frame *frames, uint32_t count, struct tb_arrival *arrivals,
				   struct tb_trie_key *keys)
{
	const uint32_t *slots = classifier->roots[classifier->side][TB_FAMILY_IPV4].slots;
	struct results results;
	uint32_t all_slots = 0;
	size_t done = 0;

	while (done + VECTOR_WORDS <= count && read_eight(classifier, hashes, frames + done, &results, done))
		done += VECTOR_WORDS;
#pragma GCC unroll 8
	for (size_t i = 0; i < done; i++) {
		arrivals[i].class_id = slots[results.indices[i]];
		all_slots |= arrivals[i].class_id;
		arrivals[i].flags = (uint8_t)results.flags[i];
		if (hashes) {
			arrivals[i].flow_hash = results.flow_hashes[i];
			arrivals[i].host_hash = (uint16_t)results.host_hashes[i];
		}
	}
	for (size_t i = 0; all_slots & TB_TRIE_NODE && i < done; i++)
		keys[i].halves[0] = results.addresses[i];
	return (struct tb_avx2_result){ done, all_slots };
}

AVX2 struct tb_avx2_result tb_avx2_enter(const struct tb_classifier *classifier, const struct tb_frame *frames,
					 uint32_t count, struct tb_arrival *arrivals, struct tb_trie_key *keys)
{
	return !classifier->hashes ? enter(classifier, false, frames, count, arrivals, keys)
				   : enter(classifier, true, frames, count, arrivals, keys);
}

#endif
