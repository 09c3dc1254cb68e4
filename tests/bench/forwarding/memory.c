/* What an idle class costs: the growth of the resident set, once every class has passed a packet. */

#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tests/bench/forwarding/contestant.h"
#include "tests/bench/forwarding/parts.h"
#include "tests/bench/forwarding/site.h"

static double resident_bytes(void)
{
	FILE *file = fopen("/proc/self/statm", "r");
	char line[200];

	malloc_trim(0);
	require(file && fgets(line, sizeof(line), file), "cannot read /proc/self/statm");
	fclose(file);
	return strtod(strchr(line, ' '), NULL) * (double)sysconf(_SC_PAGESIZE);
}

/* The data plane frees a plan once it is loaded; the benchmark keeps it, as the controller does. */
static double plan_bytes(const struct scene *scene)
{
	const double before_bytes = resident_bytes();
	struct site site = site_plan(scene);
	const double bytes = resident_bytes() - before_bytes;

	site_close(&site);
	return bytes;
}

void bench_memory(void)
{
	const struct scene scene = { .classes = SCENE_MAX_CLASSES, .isolates = true };
	struct wire wire = wire_open(&scene, 1);

	for (uint32_t received = 0; received < 4 * scene.classes;)
		received += bare_forward(&wire, 0);

	const double before_bytes = resident_bytes();
	void *state = ours.open(&scene, &wire);

	for (uint32_t received = 0; received < 4 * scene.classes;)
		received += ours.turn(state);

	const double class_bytes = (resident_bytes() - before_bytes) / scene.classes;

	ours.close(state);
	wire_close(&wire);
	printf("| Bytes for each of 65,536 idle classes | |\n|---|---:|\n"
	       "| Tailbound's data plane, with its classifier and fixed tables | %.0f |\n"
	       "| The same with a copy of the plan, which only the controller keeps | %.0f |\n"
	       "| rte_sched, with only the 4 best-effort queues of 64 packets | %.0f |\n",
	       class_bytes - plan_bytes(&scene) / scene.classes, class_bytes, peer_pipe_bytes());
}
