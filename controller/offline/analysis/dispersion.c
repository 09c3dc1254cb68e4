#include "controller/offline/analysis/dispersion.h"

#include <math.h>

#define FINEST_SHIFT 17          /* 131 us; powers of two line up with the probe's slots */
#define LEAST_INTERVALS 8        /* of a scale; a variance from fewer is mostly noise */
#define HURST_LEAST_INTERVALS 32 /* the slope needs steadier variances than the plot does */
#define HURST_LEAST_PACKETS 1    /* in an interval, on average; anything looks like Poisson arrivals below that */
#define HURST_LEAST_SCALES 4     /* fewer give no trustworthy slope */
#define HURST_MOST_SCALES 6      /* the longest ones, since memory shows only there */

struct amount {
	double packets, bytes;
};

/* One time scale. The interval that holds the last packet is incomplete, and is never closed. */
struct level {
	struct amount closed; /* the sum over the closed intervals, which is also all that came before the open one */
	struct amount squares;
};

static void close_interval(struct level *level, struct amount total)
{
	const double packets = total.packets - level->closed.packets, bytes = total.bytes - level->closed.bytes;

	level->squares.packets += packets * packets;
	level->squares.bytes += bytes * bytes;
	level->closed = total;
}

static void sum_levels(const struct tb_trace *trace, unsigned shift, struct level *levels)
{
	struct tb_trace_cursor cursor = tb_trace_cursor(trace, 0, trace->row_count);
	struct amount total = { 0 };
	struct tb_trace_packet packet;
	uint64_t open = 0;

	while (tb_trace_next(&cursor, &packet)) {
		const uint64_t interval = packet.time_ns >> shift;
		struct level *level = levels;

		/* Two times share an interval at every scale above the highest bit in which they differ. */
		for (uint64_t differing = interval ^ open; differing; differing >>= 1)
			close_interval(level++, total);
		open = interval;
		total.packets++;
		total.bytes += packet.bytes;
	}
}

static double variance(double sum, double squares, double count)
{
	return fmax(0, (squares - sum * sum / count) / (count - 1));
}

/* The sum of (a - b)^2 over the pairs of intervals that make up those of the next level: 2 a^2 + 2 b^2 - (a + b)^2. */
static double pair_energy(const struct level *level)
{
	const double unpaired = level[0].closed.packets - level[1].closed.packets;

	return 2 * (level[0].squares.packets - unpaired * unpaired) - level[1].squares.packets;
}

/*
 * Haar wavelets: the mean square of the difference between neighbouring intervals grows as scale^(2H). Unlike the
 * variance it needs no mean, which long memory makes uncertain. The slope is taken over the longest scales that have
 * enough intervals, and a scale with more of them weighs more.
 */
static double estimate_hurst(const struct tb_dispersion *dispersion, const struct level *levels,
			     const struct tb_trace *trace)
{
	double n = 0, sum_x = 0, sum_y = 0, sum_xx = 0, sum_xy = 0;
	int scales = 0;

	for (unsigned i = dispersion->count; i-- > 0 && scales < HURST_MOST_SCALES;) {
		const double intervals = (double)trace->duration_ns / 1e9 / dispersion->scale_s[i];

		if (intervals < HURST_LEAST_INTERVALS || (double)trace->packets < HURST_LEAST_PACKETS * intervals ||
		    pair_energy(&levels[i]) <= 0)
			continue;

		const double x = i, y = log2(pair_energy(&levels[i]) / floor(intervals / 2)), weight = sqrt(intervals);

		scales++;
		n += weight;
		sum_x += weight * x;
		sum_y += weight * y;
		sum_xx += weight * x * x;
		sum_xy += weight * x * y;
	}
	if (scales < HURST_LEAST_SCALES)
		return NAN;

	const double slope = (n * sum_xy - sum_x * sum_y) / (n * sum_xx - sum_x * sum_x);

	return fmax(0, fmin(1, slope / 2));
}

void tb_dispersion_measure(const struct tb_trace *trace, unsigned resolution_shift, struct tb_dispersion *dispersion)
{
	const unsigned shift = resolution_shift > FINEST_SHIFT ? resolution_shift : FINEST_SHIFT;
	struct level levels[64 - FINEST_SHIFT] = { 0 };

	*dispersion = (struct tb_dispersion){ 0 };
	sum_levels(trace, shift, levels);
	for (unsigned i = 0; trace->duration_ns >> (shift + i) >= LEAST_INTERVALS; i++) {
		const double intervals = (double)(trace->duration_ns >> (shift + i));
		const struct level *level = &levels[i];

		dispersion->scale_s[i] = ldexp(1e-9, (int)(shift + i));
		dispersion->index[i] = variance(level->closed.packets, level->squares.packets, intervals) /
				       (level->closed.packets / intervals);
		dispersion->byte_variance[i] = variance(level->closed.bytes, level->squares.bytes, intervals);
		dispersion->count++;
	}
	dispersion->hurst = estimate_hurst(dispersion, levels, trace);
}

unsigned tb_dispersion_nearest(const struct tb_dispersion *dispersion, double scale_s)
{
	return (unsigned)fmax(0, fmin(dispersion->count - 1, round(log2(scale_s / dispersion->scale_s[0]))));
}
