#include "controller/path/rtt_summary.h"

#include <math.h>
#include <stdlib.h>

#include "dataplane/shared/clock.h"

/* Eight buckets to the octave up to 16 s, so a median is within 6% at worst. */
#define STEP_BITS 3
#define STEPS (1U << STEP_BITS)
#define BUCKETS (22 * STEPS)
/* Old samples lose half their weight this often, so the median has followed a change after a few seconds. */
#define HALF_LIFE_NS TB_SECOND_NS
#define STALE_NS (60 * TB_SECOND_NS)

struct tb_rtt_summary {
	uint64_t samples, sum_us;
	uint64_t aged_ns;
	uint32_t min_us, max_us;
	uint32_t weights[BUCKETS];
};

static unsigned bucket_of(uint32_t rtt_us)
{
	const unsigned shift = 31 - STEP_BITS - __builtin_clz(rtt_us | STEPS);
	const unsigned bucket = STEPS * shift + (rtt_us >> shift);

	return bucket < BUCKETS ? bucket : BUCKETS - 1;
}

static double start_us(unsigned bucket)
{
	return bucket < STEPS ? bucket : (STEPS + bucket % STEPS) << (bucket / STEPS - 1);
}

void tb_rtt_summary_add(struct tb_rtt_summary **summary, uint32_t rtt_us, uint64_t now_ns)
{
	if (!*summary) {
		*summary = malloc(sizeof(**summary));
		if (!*summary)
			return;
		**summary = (struct tb_rtt_summary){ .aged_ns = now_ns, .min_us = rtt_us };
	}

	struct tb_rtt_summary *own = *summary;
	const uint64_t halvings = (now_ns - own->aged_ns) / HALF_LIFE_NS;

	for (unsigned bucket = 0; halvings && bucket < BUCKETS; bucket++)
		own->weights[bucket] = halvings < 32 ? own->weights[bucket] >> halvings : 0;
	own->aged_ns += halvings * HALF_LIFE_NS;
	own->weights[bucket_of(rtt_us)]++;
	own->samples++;
	own->sum_us += rtt_us;
	own->min_us = rtt_us < own->min_us ? rtt_us : own->min_us;
	own->max_us = rtt_us > own->max_us ? rtt_us : own->max_us;
}

static double median_us(const struct tb_rtt_summary *summary)
{
	double rank = 0;
	unsigned bucket = 0;

	for (unsigned i = 0; i < BUCKETS; i++)
		rank += summary->weights[i] / 2.0;
	while (rank > summary->weights[bucket])
		rank -= summary->weights[bucket++];

	const double low_us = fmax(start_us(bucket), summary->min_us);
	const double high_us = fmin(start_us(bucket + 1), summary->max_us);

	return low_us + (high_us - low_us) * rank / summary->weights[bucket];
}

struct tb_rtt_figures tb_rtt_summary_read(const struct tb_rtt_summary *summary, uint64_t now_ns)
{
	if (!summary)
		return (struct tb_rtt_figures){ .median_s = NAN, .min_s = NAN };
	return (struct tb_rtt_figures){
		.samples = summary->samples,
		.sum_s = (double)summary->sum_us / 1e6,
		.median_s = now_ns - summary->aged_ns < STALE_NS ? median_us(summary) / 1e6 : NAN,
		.min_s = summary->min_us / 1e6,
	};
}
