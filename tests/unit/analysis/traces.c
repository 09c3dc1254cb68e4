#include "tests/unit/analysis/traces.h"

#include <stdlib.h>
#include <string.h>

#define MAX_ROWS 2000000

double uniform(void)
{
	static unsigned short state[3] = { 7, 11, 13 };

	return erand48(state);
}

double exponential(double mean)
{
	return -mean * log(1 - uniform());
}

struct tb_trace *empty_trace(void)
{
	static struct tb_trace_row rows[MAX_ROWS];
	static struct tb_trace trace;

	trace = (struct tb_trace){ .rows = rows, .mtu_bytes = 1514, .name = "test" };
	return &trace;
}

void add_packet(struct tb_trace *trace, double time_s, uint32_t bytes)
{
	if (trace->row_count == MAX_ROWS)
		abort();
	if (!trace->row_count)
		trace->start_ns = llround(time_s * 1e9);
	trace->duration_ns = llround(time_s * 1e9) - trace->start_ns;
	trace->rows[trace->row_count++] = (struct tb_trace_row){ trace->duration_ns, bytes, bytes <= 1514 };
	trace->file_packets++;
	trace->packets += (bytes + 1513) / 1514;
	trace->bytes += bytes;
}

double add_poisson(struct tb_trace *trace, double time_s, double packets_per_s, uint32_t bytes, size_t packets)
{
	while (packets--)
		add_packet(trace, time_s += exponential(1 / packets_per_s), bytes);
	return time_s;
}

double add_on_off(struct tb_trace *trace, double time_s, double on_s, double off_s, double packets_per_s,
		  size_t packets)
{
	while (packets) {
		time_s += exponential(1 / (packets_per_s + 1 / on_s));
		if (uniform() * (packets_per_s + 1 / on_s) < 1 / on_s) {
			time_s += exponential(off_s);
		} else {
			add_packet(trace, time_s, 1000);
			packets--;
		}
	}
	return time_s;
}

double plain_late_share(const struct tb_trace *trace, double rate_bps, double delay_s)
{
	long double free_s = 0;
	double late = 0, packets = 0;

	for (size_t i = 0; i < trace->row_count; i++) {
		const long double arrival_s = trace->rows[i].time_ns / 1e9L;

		for (int left = trace->rows[i].bytes; left > 0; left -= 1514, packets++) {
			free_s = free_s > arrival_s ? free_s : arrival_s;
			late += free_s - arrival_s > delay_s;
			free_s += 8 * (left < 1514 ? left : 1514) / rate_bps;
		}
	}
	return late / packets;
}

const struct tb_analysis *analyse(const struct tb_trace *trace, double delay_s, double violation)
{
	static struct tb_analysis analysis;
	struct tb_error error;

	tb_analysis_release(&analysis);
	cr_assert(tb_analysis_run(trace, &(struct tb_question){ .delay_s = delay_s, .violation = violation }, &analysis,
				  &error));
	return &analysis;
}

bool has_note(const struct tb_analysis *analysis, const char *kind)
{
	struct tb_wording wording;

	tb_wording_make(analysis, &wording);
	for (unsigned i = 0; i < wording.note_count; i++)
		if (!strcmp(wording.notes[i].kind, kind))
			return true;
	return false;
}
