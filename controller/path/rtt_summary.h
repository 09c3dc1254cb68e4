/* The round trips of one half of a class's connections. */
#pragma once

#include <stdint.h>

struct tb_rtt_figures {
	uint64_t samples;
	double sum_s;
	double median_s, min_s; /* NAN without samples */
};

struct tb_rtt_summary;

/*
 * Makes the summary at its first sample, for free(); a sample is lost if memory runs out. The median follows the last
 * few seconds of `now_ns`, so with a constant there it covers all samples.
 */
void tb_rtt_summary_add(struct tb_rtt_summary **summary, uint32_t rtt_us, uint64_t now_ns);

/* Takes NULL for no samples. The median is NAN after a minute without any. */
struct tb_rtt_figures tb_rtt_summary_read(const struct tb_rtt_summary *summary, uint64_t now_ns);
