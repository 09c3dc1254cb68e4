/* A histogram of delays, fine enough to draw their tail: eight buckets to the octave, from 64 ns to 70 minutes. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define TB_TAIL_UNIT_SHIFT 6 /* the finest bucket is 64 ns, below any packet's time that matters */
#define TB_TAIL_BUCKETS 272  /* eight to an octave, which reaches past an hour */

struct tb_delay_tail {
	uint64_t packets[TB_TAIL_BUCKETS];
	uint64_t max_ns;
};

static inline void tb_delay_tail_add(struct tb_delay_tail *tail, uint64_t delay_ns)
{
	const uint64_t units = delay_ns >> TB_TAIL_UNIT_SHIFT;
	const unsigned octave = 60 - __builtin_clzll(units | 8);
	const uint64_t bucket = 8 * octave + (units >> octave);

	tail->packets[bucket < TB_TAIL_BUCKETS ? bucket : TB_TAIL_BUCKETS - 1]++;
	if (delay_ns > tail->max_ns)
		tail->max_ns = delay_ns;
}

/*
 * Writes, for rising delays, the share of the offered packets that waited so long or longer; one that was never sent
 * waits for ever. Stops at the longest delay seen, and returns how many points it wrote: at most TB_TAIL_BUCKETS.
 */
size_t tb_delay_tail_shares(const struct tb_delay_tail *tail, uint64_t offered_packets, double *delays_s,
			    double *shares);

/* How many were added. */
uint64_t tb_delay_tail_packets(const struct tb_delay_tail *tail);
