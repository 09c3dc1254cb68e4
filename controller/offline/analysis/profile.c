#include "controller/offline/analysis/profile.h"

#include <math.h>

#include "controller/offline/analysis/slots.h"

/* Slides the window so that it ends at each packet in turn. */
static void measure_peaks(const struct tb_trace *trace, uint64_t window_ns, uint64_t bin_ns, struct tb_profile *profile)
{
	struct tb_trace_cursor head = tb_trace_cursor(trace, 0, trace->row_count), tail = head;
	struct tb_trace_packet newest, oldest = { 0 };
	const double byte_bps = 8e9 / (double)window_ns;
	uint64_t bytes = 0, bin = 0;

	tb_trace_next(&tail, &oldest);
	while (tb_trace_next(&head, &newest)) {
		for (bytes += newest.bytes; newest.time_ns - oldest.time_ns >= window_ns; tb_trace_next(&tail, &oldest))
			bytes -= oldest.bytes;
		while (newest.time_ns - bin * bin_ns >= bin_ns)
			bin++;
		if ((double)bytes * byte_bps > profile->bin_peak_bps[bin])
			profile->bin_peak_bps[bin] = (double)bytes * byte_bps;
	}
	for (unsigned i = 0; i < profile->bin_count; i++)
		profile->peak_bps = fmax(profile->peak_bps, profile->bin_peak_bps[i]);
}

static struct tb_periods periods_of(uint64_t count, uint64_t windows, uint64_t bytes, uint64_t window_ns)
{
	const double total_s = (double)windows * (double)window_ns / 1e9;

	if (!count)
		return (struct tb_periods){ 0, NAN, NAN };
	return (struct tb_periods){ count, total_s / (double)count, 8.0 * (double)bytes / total_s };
}

void tb_profile_measure(const struct tb_trace *trace, uint64_t window_ns, struct tb_profile *profile)
{
	const uint64_t windows = trace->duration_ns / window_ns + 1;
	const uint64_t bin_windows = (windows + TB_PROFILE_BINS - 1) / TB_PROFILE_BINS;
	uint64_t on_windows = 0, on_bytes = 0, on_count = 0, off_count = 0, after_on = 0;
	struct tb_slots slots = tb_slots_of(trace, window_ns);
	uint64_t window, bytes, after_busy = 0, longest_gap = 0;

	*profile = (struct tb_profile){
		.bin_count = (windows + bin_windows - 1) / bin_windows,
		.bin_s = (double)bin_windows * (double)window_ns / 1e9,
	};
	while (tb_slots_next(&slots, &window, &bytes)) {
		const uint64_t bin = window / bin_windows, left = windows - bin * bin_windows;

		profile->bin_mean_bps[bin] +=
			8e9 * (double)bytes / (double)window_ns / (double)(left < bin_windows ? left : bin_windows);
		longest_gap = window - after_busy > longest_gap ? window - after_busy : longest_gap;
		after_busy = window + 1;
		if ((double)bytes * (double)windows <= (double)trace->bytes)
			continue;
		off_count += window > after_on;
		on_count += window > after_on || !on_windows;
		on_windows++;
		on_bytes += bytes;
		after_on = window + 1;
	}
	off_count += windows > after_on;
	profile->longest_gap_s = (double)longest_gap * (double)window_ns / 1e9;
	profile->on = periods_of(on_count, on_windows, on_bytes, window_ns);
	profile->off = periods_of(off_count, windows - on_windows, trace->bytes - on_bytes, window_ns);
	measure_peaks(trace, window_ns, bin_windows * window_ns, profile);
}
