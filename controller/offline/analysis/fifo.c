#include "controller/offline/analysis/fifo.h"

#include <math.h>

#include "dataplane/shared/settings.h"

/* Without a branch, and without the care for NaNs that keeps fmax() from being inlined. */
static inline double not_negative(double value)
{
	return 0.5 * (value + fabs(value));
}

/* The loops over the lanes have a fixed length and no branches, so that compilers turn them into vector code. */
static inline __attribute__((always_inline)) void run(const struct tb_trace *trace, struct tb_fifo_trial *trials,
						      unsigned count)
{
	double byte_ns[TB_FIFO_LANES] = { 0 }, delay_ns[TB_FIFO_LANES] = { 0 };
	double work_ns[TB_FIFO_LANES] = { 0 }, late[TB_FIFO_LANES] = { 0 };
	struct tb_trace_cursor cursor = tb_trace_cursor(trace, 0, trace->row_count);
	struct tb_trace_packet packet;
	uint64_t last_ns = 0;

	for (unsigned lane = 0; lane < count; lane++) {
		byte_ns[lane] = 8e9 / trials[lane].rate_bps;
		delay_ns[lane] = trials[lane].delay_s * 1e9;
	}
	while (tb_trace_next(&cursor, &packet)) {
		const double gap_ns = (double)(int64_t)(packet.time_ns - last_ns), bytes = packet.bytes;

#pragma GCC unroll 4
		for (int lane = 0; lane < TB_FIFO_LANES; lane++) {
			const double left_ns = work_ns[lane] - gap_ns;

			late[lane] += left_ns > delay_ns[lane] ? 1.0 : 0.0;
			work_ns[lane] = not_negative(left_ns) + bytes * byte_ns[lane];
		}
		last_ns = packet.time_ns;
	}
	for (unsigned lane = 0; lane < count; lane++)
		trials[lane].late_packets = (uint64_t)late[lane];
}

#ifdef __x86_64__
/* The same arithmetic, and so the same result, on vectors twice as wide. */
static __attribute__((target("avx2"))) void run_wide(const struct tb_trace *trace, struct tb_fifo_trial *trials,
						     unsigned count)
{
	run(trace, trials, count);
}
#endif

void tb_fifo_run(const struct tb_trace *trace, struct tb_fifo_trial *trials, unsigned count)
{
#ifdef __x86_64__
	if (__builtin_cpu_supports("avx2")) {
		run_wide(trace, trials, count);
		return;
	}
#endif
	run(trace, trials, count);
}

double tb_fifo_late_share(const struct tb_trace *trace, double rate_bps, double delay_s)
{
	struct tb_fifo_trial trial = { .rate_bps = rate_bps, .delay_s = delay_s };

	tb_fifo_run(trace, &trial, 1);
	return (double)trial.late_packets / (double)trace->packets;
}

uint64_t tb_fifo_late_bursts(const struct tb_trace *trace, double rate_bps, double delay_s)
{
	struct tb_trace_cursor cursor = tb_trace_cursor(trace, 0, trace->row_count);
	const double byte_ns = 8e9 / rate_bps, delay_ns = delay_s * 1e9;
	struct tb_trace_packet packet;
	uint64_t bursts = 0, last_ns = 0;
	bool is_counted = false;
	double work_ns = 0;

	while (tb_trace_next(&cursor, &packet)) {
		const double left_ns = work_ns - (double)(int64_t)(packet.time_ns - last_ns);
		const bool is_late = left_ns > delay_ns;

		bursts += is_late & !is_counted;
		is_counted = (is_counted | is_late) & (left_ns > 0);
		work_ns = not_negative(left_ns) + packet.bytes * byte_ns;
		last_ns = packet.time_ns;
	}
	return bursts;
}

uint64_t tb_fifo_allowance(uint64_t packets, double violation)
{
	/* 0.07% of 10,000 is 7, though the product of the doubles falls just short. */
	return (uint64_t)((double)packets * violation * (1 + 1e-12));
}

/* Tries `lanes` rates inside each search's range, evenly spaced on a log scale. */
static void narrow_once(const struct tb_trace *trace, struct tb_fifo_search *searches, unsigned count,
			uint64_t allowance)
{
	const unsigned lanes = TB_FIFO_LANES / count;
	struct tb_fifo_trial trials[TB_FIFO_LANES] = { 0 };

	for (unsigned i = 0; i < count * lanes; i++) {
		const struct tb_fifo_search *search = &searches[i / lanes];
		const double position = (i % lanes + 1.0) / (lanes + 1);

		trials[i].rate_bps = search->fails_bps * pow(search->meets_bps / search->fails_bps, position);
		trials[i].delay_s = search->delay_s;
	}
	tb_fifo_run(trace, trials, count * lanes);
	for (unsigned i = 0; i < count * lanes; i++) {
		struct tb_fifo_search *search = &searches[i / lanes];

		if (trials[i].late_packets <= allowance)
			search->meets_bps = fmin(search->meets_bps, trials[i].rate_bps);
		else
			search->fails_bps = fmax(search->fails_bps, trials[i].rate_bps);
	}
}

static bool is_narrow(const struct tb_fifo_search *searches, unsigned count, double tolerance)
{
	for (unsigned i = 0; i < count; i++)
		if (searches[i].meets_bps > searches[i].fails_bps * (1 + tolerance))
			return false;
	return true;
}

void tb_fifo_narrow(const struct tb_trace *trace, struct tb_fifo_search *searches, unsigned count, double violation,
		    double tolerance)
{
	while (!is_narrow(searches, count, tolerance))
		narrow_once(trace, searches, count, tb_fifo_allowance(trace->packets, violation));
}

double tb_fifo_least_rate(const struct tb_trace *trace, double delay_s, double violation, double tolerance)
{
	/* At this rate the whole trace takes no longer than the delay. */
	const double ample_bps = 8.0 * (double)trace->bytes / delay_s;
	struct tb_fifo_search search = { delay_s, TB_MIN_RATE_BPS, fmax(ample_bps, TB_MIN_RATE_BPS) };

	tb_fifo_narrow(trace, &search, 1, violation, tolerance);
	return search.meets_bps <= TB_MAX_RATE_BPS ? search.meets_bps : INFINITY;
}
