#include "dataplane/path/gate.h"

static uint64_t coordinate(const struct tb_trace_step *step, bool in_bits)
{
	return in_bits ? step->start_bits : step->start_ns;
}

/* From time to bits or back. The steps may be anything, since they lie in shared memory. */
static uint64_t convert(const struct tb_trace_step *steps, uint32_t count, uint64_t value, bool from_bits)
{
	const uint64_t period = coordinate(&steps[count], from_bits);
	uint32_t low = 0, high = count;

	if (!period)
		return 0;

	const uint64_t within = value % period;

	/* The last step that starts by then, which skips an outage when counting bits. */
	while (high - low > 1) {
		const uint32_t middle = low + (high - low) / 2;

		if (coordinate(&steps[middle], from_bits) <= within)
			low = middle;
		else
			high = middle;
	}

	const struct tb_trace_step first = steps[low], next = steps[low + 1];
	const uint64_t run = coordinate(&next, from_bits) - coordinate(&first, from_bits);
	const unsigned __int128 rise = coordinate(&next, !from_bits) - coordinate(&first, !from_bits);
	const uint64_t part = run ? (uint64_t)(rise * (within - coordinate(&first, from_bits)) / run) : 0;

	return value / period * coordinate(&steps[count], !from_bits) + coordinate(&first, !from_bits) + part;
}

uint64_t tb_trace_bits_by(const struct tb_trace_step *steps, uint32_t count, uint64_t time_ns)
{
	return convert(steps, count, time_ns, false);
}

uint64_t tb_trace_time_of(const struct tb_trace_step *steps, uint32_t count, uint64_t bits)
{
	return convert(steps, count, bits, true);
}

struct tb_shared_trace *tb_gate_trace(struct tb_path_link *link)
{
	struct tb_shared_trace *trace =
		&link->traces[atomic_load_explicit(&link->trace_serial, memory_order_acquire) % 2];

	return trace->step_count ? trace : NULL;
}

void tb_gate_charge(struct tb_shared_trace *trace, uint32_t wire_bytes)
{
	atomic_fetch_add_explicit(&trace->used_bits, 8 * (uint64_t)wire_bytes, memory_order_relaxed);
}

uint64_t tb_gate_open_ns(struct tb_shared_trace *trace, uint64_t since_ns)
{
	const uint32_t stated = trace->step_count, count = stated < TB_MAX_TRACE_STEPS ? stated : TB_MAX_TRACE_STEPS;
	const uint64_t origin_ns = trace->origin_ns;
	const uint64_t past_bits =
		tb_trace_bits_by(trace->steps, count, since_ns > origin_ns ? since_ns - origin_ns : 0);
	uint64_t used_bits = atomic_load_explicit(&trace->used_bits, memory_order_relaxed);

	while (used_bits < past_bits && !atomic_compare_exchange_weak(&trace->used_bits, &used_bits, past_bits))
		continue;
	return origin_ns + tb_trace_time_of(trace->steps, count, used_bits > past_bits ? used_bits : past_bits);
}
