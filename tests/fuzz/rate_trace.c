/* Any text as a rate trace: it is refused with its place, or its capped sum rises and can be inverted. */

#include <stdlib.h>
#include <string.h>

#include "controller/path/trace_cap.h"
#include "dataplane/path/gate.h"

static void check(const struct tb_rate_trace *trace)
{
	struct tb_trace_step *steps = malloc((trace->step_count + 1) * sizeof(*steps));
	const uint32_t count = tb_trace_cap(trace, 20000000, steps);

	for (uint32_t i = 0; i < count; i++)
		if (steps[i + 1].start_ns < steps[i].start_ns || steps[i + 1].start_bits < steps[i].start_bits ||
		    tb_trace_time_of(steps, count, steps[i].start_bits) < steps[i].start_ns)
			abort();
	free(steps);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct tb_error error = { "" };
	struct tb_lines *lines = tb_lines_open_memory(data, size, "fuzz", &error);
	struct tb_rate_trace *trace = lines ? tb_rate_trace_read(lines, &error) : NULL;

	if (trace)
		check(trace);
	else if (strncmp(error.text, "fuzz:", 5) != 0)
		abort();
	tb_rate_trace_free(trace);
	tb_lines_close(lines);
	return 0;
}
