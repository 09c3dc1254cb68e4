/* A link's capacity over time, read from a file. It starts again at its end. */
#pragma once

#include "controller/text/lines.h"
#include "dataplane/shared/path_memory.h"

#define TB_MAX_TRACE_BYTES (256 << 20) /* after decompression */
#define TB_MAX_TRACE_S 2592000         /* 30 days, whose bits at the highest rate still fit in 63 */

/* No step of a lumpy trace crosses a multiple of this. */
#define TB_TRACE_FRAME_NS 100000000

struct tb_rate_trace {
	struct tb_trace_step *steps; /* and one more entry, with the period and its bits, both above 0 */
	uint32_t step_count;
	bool is_lumpy; /* mahimahi's format: whole packets in whole milliseconds */
};

/*
 * Reads mahimahi's format, a line for each chance to deliver 1,500 bytes with its millisecond, or rows of time and
 * rate. Each returns NULL with an error that names the file, the line and the cure.
 */
struct tb_rate_trace *tb_rate_trace_load(const char *path, struct tb_error *error); /* compressed or not */
struct tb_rate_trace *tb_rate_trace_read(struct tb_lines *lines, struct tb_error *error);

void tb_rate_trace_free(struct tb_rate_trace *trace);

double tb_rate_trace_period_s(const struct tb_rate_trace *trace);
double tb_rate_trace_mean_bps(const struct tb_rate_trace *trace);
