/* Walks the slots of a trace that hold traffic. Empty slots cost nothing. */
#pragma once

#include "controller/offline/trace/trace.h"

struct tb_slots {
	const struct tb_trace_row *row, *end;
	uint64_t slot_ns;
};

static inline struct tb_slots tb_slots_of(const struct tb_trace *trace, uint64_t slot_ns)
{
	return (struct tb_slots){ trace->rows, trace->rows + trace->row_count, slot_ns };
}

static inline bool tb_slots_next(struct tb_slots *slots, uint64_t *slot, uint64_t *bytes)
{
	if (slots->row == slots->end)
		return false;
	*slot = slots->row->time_ns / slots->slot_ns;

	const uint64_t end_ns = (*slot + 1) * slots->slot_ns;

	for (*bytes = 0; slots->row != slots->end && slots->row->time_ns < end_ns; slots->row++)
		*bytes += slots->row->bytes;
	return true;
}
