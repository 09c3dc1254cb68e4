#include "controller/offline/trace/progress.h"

#include <math.h>
#include <stdio.h>
#include <unistd.h>

#include "controller/text/units.h"
#include "dataplane/shared/clock.h"

#define PERIOD_NS 100000000 /* looks steady, and a quick command shows nothing */

struct tb_progress tb_progress_start(const char *task, bool wanted)
{
	return (struct tb_progress){
		.task = task,
		.due_ns = tb_clock_ns() + PERIOD_NS,
		.enabled = wanted && isatty(STDERR_FILENO),
	};
}

void tb_progress_show(struct tb_progress *progress, double share, uint64_t packets)
{
	char percent[16] = "", count[48] = "";

	if (!progress->enabled || tb_clock_ns() < progress->due_ns)
		return;
	if (!isnan(share))
		snprintf(percent, sizeof(percent), " %.0f%%", floor(100 * fmin(share, 1)));
	if (packets)
		snprintf(count, sizeof(count), " (%s packets)", tb_count_text((double)packets).text);
	fprintf(stderr, "\r%s%s%s\033[K", progress->task, percent, count);
	progress->due_ns = tb_clock_ns() + PERIOD_NS;
	progress->shown = true;
}

void tb_progress_end(struct tb_progress *progress)
{
	if (progress->shown)
		fputs("\r\033[K", stderr);
	progress->shown = false;
}
