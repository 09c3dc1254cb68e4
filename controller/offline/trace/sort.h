/* A stable sort by time, quick where few rows are out of place, as in captures. */
#pragma once

#include "controller/offline/trace/trace.h"

/* `positions` may be NULL; it is moved along with the rows. Takes at most half their memory; false if there is none. */
bool tb_rows_sort(struct tb_trace_row *rows, uint32_t *positions, size_t count);
