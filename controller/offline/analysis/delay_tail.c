#include "controller/offline/analysis/delay_tail.h"

static uint64_t bucket_start_ns(unsigned bucket)
{
	const uint64_t units = bucket < 8 ? bucket : (8ULL + bucket % 8) << (bucket / 8 - 1);

	return units << TB_TAIL_UNIT_SHIFT;
}

size_t tb_delay_tail_shares(const struct tb_delay_tail *tail, uint64_t offered_packets, double *delays_s,
			    double *shares)
{
	uint64_t left = offered_packets;
	size_t count = 0;

	for (; left && count < TB_TAIL_BUCKETS && bucket_start_ns(count) <= tail->max_ns; count++) {
		delays_s[count] = (double)bucket_start_ns(count) / 1e9;
		shares[count] = (double)left / (double)offered_packets;
		left -= tail->packets[count];
	}
	return count;
}

uint64_t tb_delay_tail_packets(const struct tb_delay_tail *tail)
{
	uint64_t packets = 0;

	for (unsigned bucket = 0; bucket < TB_TAIL_BUCKETS; bucket++)
		packets += tail->packets[bucket];
	return packets;
}
