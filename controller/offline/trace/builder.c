#include "controller/offline/trace/builder.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "controller/offline/trace/sort.h"
#include "dataplane/shared/clock.h"

#define FINE_STEP_NS 1000 /* a tenth of the shortest delay, so a clock this fine never matters */

_Static_assert(sizeof(struct tb_trace_row) == 12, "a row's size is what a trace costs");

/* Until the first time is known, a row holds its signed time in an unsigned form of the same order. */
#define KEY_OF_ZERO (UINT64_C(1) << 63)

static uint64_t key_of(int64_t time_ns)
{
	return (uint64_t)time_ns + KEY_OF_ZERO;
}

void tb_builder_warn(struct tb_builder *builder, const char *format, ...)
{
	struct tb_trace *trace = builder->trace;
	char text[sizeof(builder->error->text)];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	if (trace->warning_count < TB_TRACE_MAX_WARNINGS &&
	    asprintf(&trace->warnings[trace->warning_count], "%s: %s", trace->name, text) >= 0)
		trace->warning_count++;
}

/* Large blocks grow by remapping, and their unused end is never touched, so a row costs only its own size. */
static bool grow(struct tb_builder *builder)
{
	const size_t capacity = builder->capacity + builder->capacity / 4 + 4096;
	struct tb_trace_row *rows = realloc(builder->trace->rows, capacity * sizeof(*rows));

	if (!rows)
		return tb_builder_fail(builder, "out of memory after %zu packets; take a part with --filter or editcap",
				       builder->capacity);
	builder->trace->rows = rows;
	builder->capacity = capacity;
	return true;
}

/* Rows without a time take that of the row before them, or else the first time in the file. */
static void note_time(struct tb_builder *builder, uint64_t key)
{
	for (size_t i = 0; !builder->has_time && i < builder->trace->row_count; i++)
		builder->trace->rows[i].time_ns = key;
	builder->has_time = true;
	builder->backward_rows += key < builder->last_key;
	builder->last_key = key;
}

bool tb_builder_add(struct tb_builder *builder, const int64_t *time_ns, uint32_t bytes, bool fits,
		    const struct tb_headers *headers)
{
	struct tb_trace *trace = builder->trace;

	if (trace->row_count == builder->capacity && !grow(builder))
		return false;
	if (trace->flows && !tb_flow_log_add(trace->flows, trace->row_count, headers))
		return tb_builder_fail(builder, "out of memory for its flows; take a part with --filter or editcap");
	if (time_ns)
		note_time(builder, key_of(*time_ns));
	else
		builder->untimed_rows++;

	const struct tb_trace_row row = {
		.time_ns = builder->last_key,
		.bytes = bytes,
		.whole = bytes <= trace->mtu_bytes || (fits && bytes <= UINT16_MAX),
	};

	trace->rows[trace->row_count++] = row;
	trace->file_packets++;
	trace->bytes += bytes;
	trace->packets += tb_trace_row_packets(&row, trace->mtu_bytes);
	builder->cut_rows += !row.whole;
	return trace->packets <= TB_TRACE_MAX_PACKETS ||
	       tb_builder_fail(builder, "over the limit of %d packets, once cut to the MTU; take a part of it",
			       TB_TRACE_MAX_PACKETS);
}

void tb_builder_remove(struct tb_builder *builder, size_t index)
{
	struct tb_trace *trace = builder->trace;
	struct tb_trace_row *row = &trace->rows[index];
	const size_t after = --trace->row_count - index;

	trace->file_packets--;
	trace->bytes -= row->bytes;
	trace->packets -= tb_trace_row_packets(row, trace->mtu_bytes);
	builder->cut_rows -= !row->whole;
	memmove(row, row + 1, after * sizeof(*row));
	if (trace->flows)
		memmove(trace->flows->ids + index, trace->flows->ids + index + 1, after * sizeof(*trace->flows->ids));
	builder->backward_rows = 0;
	for (size_t i = 1; i < trace->row_count; i++)
		builder->backward_rows += trace->rows[i].time_ns < trace->rows[i - 1].time_ns;
}

static bool put_in_order(struct tb_builder *builder)
{
	struct tb_trace *trace = builder->trace;

	if (builder->options->on_record && trace->is_capture) {
		if (!(trace->positions = malloc(trace->row_count * sizeof(*trace->positions))))
			return false;
		for (size_t i = 0; i < trace->row_count; i++)
			trace->positions[i] = (uint32_t)i;
	}
	return tb_rows_sort(trace->rows, trace->flows ? trace->flows->ids : trace->positions, trace->row_count);
}

static uint64_t common_divisor(uint64_t a, uint64_t b)
{
	while (b) {
		const uint64_t rest = a % b;

		a = b;
		b = rest;
	}
	return a;
}

/* Clocks tick in whole seconds, or in tenths, hundredths and so on. */
static bool is_usual_tick(uint64_t step_ns)
{
	return step_ns % TB_SECOND_NS == 0 || step_ns == TB_SECOND_NS / 10 || step_ns == TB_SECOND_NS / 100;
}

/*
 * Bursts at a fixed period look just like a coarse clock. Where a text has more digits than that step needs, they are
 * believed, except at a usual tick: exports pad those with zeros.
 */
static void measure_clock(const struct tb_builder *builder)
{
	struct tb_trace *trace = builder->trace;
	uint64_t step_ns = 0, least_gap_ns = trace->duration_ns;

	for (size_t i = 1; i < trace->row_count; i++) {
		const uint64_t gap_ns = trace->rows[i].time_ns - trace->rows[i - 1].time_ns;

		trace->tied_rows += !gap_ns;
		if (gap_ns && gap_ns < least_gap_ns)
			least_gap_ns = gap_ns;
		if (!step_ns || step_ns > FINE_STEP_NS)
			step_ns = common_divisor(gap_ns, step_ns);
	}
	if (builder->written_step_ns && builder->written_step_ns < step_ns && !is_usual_tick(step_ns))
		step_ns = builder->written_step_ns;
	/* A row for each whole second that is cut into packets is that second's total, and no video frame. */
	if (step_ns >= TB_SECOND_NS)
		trace->tied_rows += trace->packets - trace->row_count;
	trace->least_gap_ns = least_gap_ns;
	trace->clock_step_ns = step_ns > FINE_STEP_NS ? step_ns : 0;
}

static void warn_of_oddities(struct tb_builder *builder)
{
	const struct tb_trace *trace = builder->trace;
	const char *rows = trace->is_capture ? "packets" : "rows";
	const bool may_be_gaps = !trace->is_capture && 4 * builder->backward_rows > trace->row_count;

	if (builder->untimed_rows)
		tb_builder_warn(builder,
				"no timestamp on %" PRIu64 " of %zu packets; each is counted at its neighbour's time",
				builder->untimed_rows, trace->row_count);
	if (builder->backward_rows)
		tb_builder_warn(builder, "time steps back at %" PRIu64 " of %zu %s, so they were sorted%s",
				builder->backward_rows, trace->row_count, rows,
				may_be_gaps ? "; if the column holds the gaps between rows, give --gaps" : "");
	if (builder->cut_rows)
		tb_builder_warn(builder,
				"%" PRIu64
				" of %zu %s exceed the MTU of %u bytes%s and were cut into packets that arrive "
				"at once, so burstiness is overstated; on a link with larger frames, give --mtu%s",
				builder->cut_rows, trace->row_count, rows, trace->mtu_bytes,
				trace->is_capture ? ", as offloaded ones do," : "",
				builder->guessed_bytes ? "; if the sizes are bits, give --size-unit bits" : "");
}

bool tb_builder_finish(struct tb_builder *builder)
{
	struct tb_trace *trace = builder->trace;

	if (!trace->row_count) {
		tb_builder_warn(builder, "it holds no packets%s",
				builder->options->filter ? " that match the filter" : "");
		return true;
	}
	if (builder->backward_rows && !put_in_order(builder))
		return tb_builder_fail(builder, "out of memory for sorting; sort it first, as reordercap does");

	const uint64_t first_key = trace->rows[0].time_ns;

	trace->start_ns = builder->has_time ? (int64_t)(first_key - KEY_OF_ZERO) : 0;
	trace->duration_ns = trace->rows[trace->row_count - 1].time_ns - first_key;
	if (trace->duration_ns > TB_TRACE_MAX_DURATION_NS)
		return tb_builder_fail(builder, "its times span over the limit of 146 years; check %s",
				       trace->is_capture ? "the file for damage" : "--time-unit");
	for (size_t i = 0; i < trace->row_count; i++)
		trace->rows[i].time_ns -= first_key;
	if (!builder->options->as_is)
		measure_clock(builder);
	warn_of_oddities(builder);
	return true;
}
