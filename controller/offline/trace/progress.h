/* One line of progress on standard error. It shows only on a terminal, and only once the work has lasted a moment. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct tb_progress {
	const char *task;
	uint64_t due_ns;
	bool enabled, shown;
};

/* `task` is borrowed: "reading". */
struct tb_progress tb_progress_start(const char *task, bool wanted);

/* Reads the clock, so call it every few thousand packets. `share` is from 0 to 1, or NAN; `packets` may be 0. */
void tb_progress_show(struct tb_progress *progress, double share, uint64_t packets);

/* Wipes the line. */
void tb_progress_end(struct tb_progress *progress);
