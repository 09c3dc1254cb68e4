/*
 * Picks a lane's packets at random, each with the same chance, which follows the load so that the samples a second
 * stay bounded. A burst without a pick costs two comparisons.
 */
#pragma once

#include "dataplane/classify/classifier.h"
#include "dataplane/shared/region.h"

/* The caller sets the first five members and zeroes the rest. */
struct tb_sampler {
	struct tb_region *region;
	const struct tb_link_spec *spec;
	enum tb_link_id link;
	uint32_t lane;
	uint64_t random;

	uint64_t packets;   /* seen in this period */
	uint64_t next_pick; /* the value of `packets` at the next one to pick */
	uint64_t period_start_ns, period_end_ns;
	uint32_t picks;  /* in this period */
	double mean_gap; /* one packet in so many is picked */
};

/* The slow half of tb_sampler_see(). */
void tb_sampler_pick(struct tb_sampler *sampler, const struct tb_frame *frames, const struct tb_arrival *arrivals,
		     uint32_t count, uint64_t now_ns);

/* Takes a burst that has been classified. */
static inline void tb_sampler_see(struct tb_sampler *sampler, const struct tb_frame *frames,
				  const struct tb_arrival *arrivals, uint32_t count, uint64_t now_ns)
{
	if (sampler->packets + count > sampler->next_pick || now_ns >= sampler->period_end_ns)
		tb_sampler_pick(sampler, frames, arrivals, count, now_ns);
	sampler->packets += count;
}
