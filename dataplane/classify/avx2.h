/* The pass for a link that classifies by address, on eight plain IPv4 frames at a time. */
#pragma once

#include "dataplane/classify/tables.h"

struct tb_avx2_result {
	uint32_t count;     /* of frames done */
	uint32_t all_slots; /* theirs, ORed; their keys are filled in if it has TB_TRIE_NODE */
};

#ifdef __x86_64__

/* Whether the CPU has AVX2 and DPDK's limit on vector width allows it. */
bool tb_avx2_is_usable(void);

/* Does what the scalar pass does, up to the first eight frames that are not all plain IPv4. */
struct tb_avx2_result tb_avx2_enter(const struct tb_classifier *classifier, const struct tb_frame *frames,
				    uint32_t count, struct tb_arrival *arrivals, struct tb_trie_key *keys);

#else

#define tb_avx2_is_usable() false
#define tb_avx2_enter(...) ((struct tb_avx2_result){ 0 })

#endif
