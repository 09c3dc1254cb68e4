/* What the trace reader's fuzz targets share: a trace that was read must be whole, and a refusal must say why. */
#pragma once

#include <stdlib.h>

#include "controller/offline/trace/flows.h"
#include "controller/offline/trace/trace.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline void require(bool condition)
{
	if (!condition)
		abort();
}

static inline void require_whole(const struct tb_trace *trace)
{
	uint64_t bytes = 0, packets = 0, last_ns = 0;

	for (size_t i = 0; i < trace->row_count; i++) {
		const struct tb_trace_row *row = &trace->rows[i];

		require(i ? row->time_ns >= last_ns : !row->time_ns);
		require(row->whole ? row->bytes <= UINT16_MAX : row->bytes > trace->mtu_bytes);
		require(!trace->positions || trace->positions[i] < trace->row_count);
		require(!trace->flows || trace->flows->ids[i] < trace->flows->flow_count);
		bytes += row->bytes;
		packets += tb_trace_row_packets(row, trace->mtu_bytes);
		last_ns = row->time_ns;
	}
	require(bytes == trace->bytes && packets == trace->packets && last_ns == trace->duration_ns);
	require(trace->file_packets >= trace->row_count && trace->tcp_packets <= trace->file_packets);
	require(trace->row_count || trace->warning_count);
}

/* Returns the trace's bytes, or UINT64_MAX if it was refused. */
static inline uint64_t read_and_check(const uint8_t *data, size_t size, const struct tb_trace_options *options)
{
	struct tb_error error = { "" };
	struct tb_trace trace;

	if (tb_trace_read_memory(data, size, "fuzz", options, &trace, &error) != TB_TRACE_OK) {
		require(*error.text && !trace.rows);
		return UINT64_MAX;
	}
	require_whole(&trace);

	const uint64_t bytes = trace.bytes;

	tb_trace_release(&trace);
	return bytes;
}
