#include "tests/evaluate/fifo.h"

#include <math.h>

#define RATE_TOLERANCE 1.0005

static void drain(struct fifo *fifo, double time_s)
{
	if (time_s <= fifo->time_s)
		return;
	fifo->backlog_bits = fmax(fifo->backlog_bits - (time_s - fifo->time_s) * fifo->rate_bps, 0);
	fifo->time_s = time_s;
}

void fifo_set_rate(struct fifo *fifo, double time_s, double rate_bps)
{
	drain(fifo, time_s);
	fifo->rate_bps = rate_bps;
}

void fifo_offer(struct fifo *fifo, double time_s, uint32_t bytes)
{
	drain(fifo, time_s);
	fifo->offered++;
	if (fifo->backlog_bits > fifo->delay_s * fifo->rate_bps)
		fifo->lost[0]++;
	else
		fifo->backlog_bits += 8.0 * bytes;
	if (fifo->free_s > time_s + fifo->delay_s)
		fifo->lost[1]++;
	else
		fifo->free_s = fmax(fifo->free_s, time_s) + 8.0 * bytes / fifo->rate_bps;
}

double fifo_lost_share(const struct fifo *fifo)
{
	return fmax(fifo->lost[0], fifo->lost[1]) / fifo->offered;
}

static bool is_enough(const struct tb_trace *trace, double rate_bps, double delay_s, double violation)
{
	const uint64_t allowed = (uint64_t)(violation * (double)trace->packets);
	const double byte_ns = 8e9 / rate_bps, delay_ns = delay_s * 1e9;
	struct tb_trace_cursor cursor = tb_trace_cursor(trace, 0, trace->row_count);
	struct tb_trace_packet packet;
	double free_ns = 0;
	uint64_t late = 0;

	while (late <= allowed && tb_trace_next(&cursor, &packet)) {
		const double time_ns = (double)(int64_t)packet.time_ns;

		late += free_ns > time_ns + delay_ns;
		free_ns = (free_ns > time_ns ? free_ns : time_ns) + packet.bytes * byte_ns;
	}
	return late <= allowed;
}

double fifo_least_rate_bps(const struct tb_trace *trace, double delay_s, double violation)
{
	double low_bps = 1e2, high_bps = 1e12;

	while (high_bps > RATE_TOLERANCE * low_bps) {
		const double middle_bps = sqrt(low_bps * high_bps);

		*(is_enough(trace, middle_bps, delay_s, violation) ? &high_bps : &low_bps) = middle_bps;
	}
	return high_bps;
}
