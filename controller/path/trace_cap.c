#include "controller/path/trace_cap.h"

#include "dataplane/shared/clock.h"

static uint64_t bits_in(const struct tb_trace_step *step)
{
	return step[1].start_bits - step->start_bits;
}

static uint64_t room_in(const struct tb_trace_step *step, uint64_t cap_bps)
{
	/* As a difference, so that rounding does not add up over many steps. */
	return (uint64_t)((unsigned __int128)cap_bps * step[1].start_ns / TB_SECOND_NS -
			  (unsigned __int128)cap_bps * step->start_ns / TB_SECOND_NS);
}

/* Fills a step from the excess as far as the cap allows. Until the end, start_bits holds the step's own bits. */
static uint64_t spread(const struct tb_trace_step *source, uint64_t cap_bps, uint64_t excess_bits,
		       struct tb_trace_step *step)
{
	const uint64_t bits = step->start_bits + excess_bits, room_bits = room_in(source, cap_bps);

	step->start_bits = bits < room_bits ? bits : room_bits;
	return bits - step->start_bits;
}

/*
 * A trace of delivery chances is lumpy: 6 Mbit/s is 12 Mbit/s in every other millisecond, and a cap of 10 should take
 * nothing from it. So there, what a step has above the cap goes to later steps of its frame, and then to earlier ones.
 */
uint32_t tb_trace_cap(const struct tb_rate_trace *trace, uint64_t cap_bps, struct tb_trace_step *steps)
{
	const struct tb_trace_step *source = trace->steps;
	uint64_t total_bits = 0;

	for (uint32_t first = 0, end; first < trace->step_count; first = end) {
		const uint64_t frame = source[first].start_ns / TB_TRACE_FRAME_NS;
		uint64_t excess_bits = 0;

		end = first;
		do {
			steps[end] = (struct tb_trace_step){ source[end].start_ns, bits_in(&source[end]) };
			excess_bits = spread(&source[end], cap_bps, excess_bits, &steps[end]);
		} while (++end < trace->step_count && trace->is_lumpy &&
			 source[end].start_ns / TB_TRACE_FRAME_NS == frame);
		for (uint32_t i = end; excess_bits && i-- > first;)
			excess_bits = spread(&source[i], cap_bps, excess_bits, &steps[i]);
		for (uint32_t i = first; i < end; i++) {
			const uint64_t bits = steps[i].start_bits;

			steps[i].start_bits = total_bits;
			total_bits += bits;
		}
	}
	steps[trace->step_count] = (struct tb_trace_step){ source[trace->step_count].start_ns, total_bits ?: 1 };
	return trace->step_count;
}
