/* The writer's side of the counters. There is one writer, so an addition needs no locked instruction. */
#pragma once

#include <stddef.h>

#include "dataplane/shared/counters.h"

#define TB_TOTALS_BYTES offsetof(struct tb_counters, delays)

/* A class's totals: the struct up to its histogram, which lies elsewhere. */
static inline struct tb_counters *tb_totals(struct tb_counter_table table, uint32_t class_id)
{
	return (struct tb_counters *)(table.totals + class_id * TB_TOTALS_BYTES);
}

static inline uint64_t *tb_delay_count(struct tb_counter_table table, uint32_t class_id, unsigned bucket)
{
	return &table.delays[bucket * table.classes + class_id];
}

/* The partner of the loads in tb_count_copy(). GCC reloads everything after an atomic, but not after a volatile. */
static inline void tb_count_set(uint64_t *counter, uint64_t value)
{
#ifdef __clang__
	__atomic_store_n(counter, value, __ATOMIC_RELAXED);
#else
	*(volatile uint64_t *)counter = value;
#endif
}

static inline void tb_count(uint64_t *counter, uint64_t amount)
{
	tb_count_set(counter, *counter + amount);
}

/* Copies a struct of 64-bit counters that another thread may be writing. */
static inline void tb_count_copy(void *copy, const void *live, unsigned bytes)
{
	for (unsigned i = 0; i < bytes / sizeof(uint64_t); i++)
		((uint64_t *)copy)[i] = __atomic_load_n((const uint64_t *)live + i, __ATOMIC_RELAXED);
}

/* The octave of the delay, and the two bits after its leading one. */
static inline unsigned tb_delay_bucket(uint64_t delay_ns)
{
	const uint64_t units = delay_ns >> TB_DELAY_UNIT_SHIFT;
	const unsigned shift = 61 - __builtin_clzll(units | 4);
	const unsigned bucket = 4 * shift + (unsigned)(units >> shift);

	return bucket < TB_DELAY_BUCKETS ? bucket : TB_DELAY_BUCKETS - 1;
}

/* The start of the delay's bucket. */
static inline uint64_t tb_delay_bucket_floor_ns(uint64_t delay_ns)
{
	const unsigned shift = 61 - __builtin_clzll(delay_ns | 4ULL << TB_DELAY_UNIT_SHIFT);

	return delay_ns >> shift << shift;
}
