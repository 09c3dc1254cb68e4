#include "tests/evaluate/reshape.h"

#include <stdlib.h>

const struct shape shapes[] = {
	{ "", 0, 1, false },
	{ ", first half", 0, 0.5, false },
	{ ", second half", 0.5, 1, false },
	{ ", reversed", 0, 1, true },
	{ 0 },
};

bool reshape(const struct tb_trace *trace, const struct shape *shape, struct tb_trace *result)
{
	const size_t first = (size_t)(shape->from * (double)trace->row_count);
	const size_t count = (size_t)(shape->to * (double)trace->row_count) - first;
	const struct tb_trace_row *rows = trace->rows + first;

	*result = (struct tb_trace){ .rows = calloc(count + 1, sizeof(*rows)), .mtu_bytes = trace->mtu_bytes };
	if (!result->rows)
		return false;
	for (size_t i = 0; i < count; i++) {
		struct tb_trace_row row = rows[shape->is_reversed ? count - 1 - i : i];

		row.time_ns =
			shape->is_reversed ? rows[count - 1].time_ns - row.time_ns : row.time_ns - rows[0].time_ns;
		result->rows[result->row_count++] = row;
		result->packets += tb_trace_row_packets(&row, trace->mtu_bytes);
		result->bytes += row.bytes;
		result->duration_ns = row.time_ns;
	}
	return true;
}
