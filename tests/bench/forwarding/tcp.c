/* What timing TCP costs: the worker's loop on TCP segments, in turn with the monitor and with its ration at nothing. */

#include <gsl/gsl_statistics_double.h>
#include <time.h>

#include "dataplane/shared/clock.h"
#include "tests/bench/forwarding/contestant.h"
#include "tests/bench/forwarding/parts.h"

/* Runs are short and many, since the difference is smaller than the machine's drift. */
#define RUN_NS (10 * TB_MILLISECOND_NS)
#define PAIRS 99

static double measure_pps(void *state, bool times_tcp)
{
	struct tb_path *path = ours_path(state);
	const uint64_t began_ns = tb_clock_ns();
	uint64_t received = 0, now_ns = began_ns;

	path->arrivals.next_ns = path->departures.next_ns = times_tcp ? began_ns : TB_NEVER;
	for (; now_ns - began_ns < RUN_NS; now_ns = tb_clock_ns())
		for (int turn = 0; turn < 16; turn++)
			received += ours.turn(state);
	return 1e9 * (double)received / (double)(now_ns - began_ns);
}

static void add_row(uint32_t classes)
{
	const struct scene scene = { .load = LOAD_UNDER, .classes = classes, .is_tcp = true };
	struct wire wire = wire_open(&scene, 1);
	void *state = ours.open(&scene, &wire);
	double pps[PAIRS], costs[PAIRS];

	for (int pair = 0; pair < PAIRS; pair++) {
		pps[pair] = measure_pps(state, true);
		costs[pair] = 1 - pps[pair] / measure_pps(state, false);
	}

	const struct tb_path_memory *memory = &ours_path(state)->memory;
	uint64_t segments = 0;

	for (uint32_t class_id = 0; class_id < memory->max_classes; class_id++)
		segments += memory->tcp[class_id].segments;
	expect(segments, "the monitor saw no segment");
	printf("| %u | %.1f | %.1f%% |\n", classes, gsl_stats_median(pps, 1, PAIRS) / 1e6,
	       100 * gsl_stats_median(costs, 1, PAIRS));
	ours.close(state);
	wire_close(&wire);
}

void bench_tcp(void)
{
	puts("\n| Classes of TCP | Mpps | Cost of timing it |\n|---|---:|---:|");
	add_row(1);
	add_row(4096);
	add_row(SCENE_MAX_CLASSES);
}
