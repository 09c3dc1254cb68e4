/* One core: Tailbound beside rte_sched and bare forwarding, in packets received for each second of CPU time. */

#include <fnmatch.h>
#include <gsl/gsl_statistics_double.h>
#include <stdio.h>
#include <time.h>

#include <rte_cycles.h>

#include "tests/bench/forwarding/contestant.h"
#include "tests/bench/forwarding/parts.h"

#define RUN_S 0.06
#define WARM_UP_S 0.02

enum {
	BARE,
	PEER,
	OURS,
	CONTESTANTS
};

static double cpu_time_s(void)
{
	struct timespec time;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
	return (double)time.tv_sec + (double)time.tv_nsec * 1e-9;
}

static uint64_t run_for(const struct contestant *contestant, void *state, double *duration_s)
{
	const double began_s = cpu_time_s(), end_s = began_s + *duration_s;
	uint64_t received = 0;

	while (cpu_time_s() < end_s)
		for (int turn = 0; turn < 256; turn++)
			received += contestant->turn(state);
	*duration_s = cpu_time_s() - began_s;
	return received;
}

/* Returns packets a second, and the share of them that was sent. */
static double measure(const struct contestant *contestant, void *state, const struct wire *wire, double *sent_share)
{
	double duration_s = RUN_S;

	run_for(contestant, state, &(double){ WARM_UP_S });

	const uint64_t sent_before = wire_sent_packets(wire), received = run_for(contestant, state, &duration_s);

	*sent_share = (double)(wire_sent_packets(wire) - sent_before) / (double)received;
	return (double)received / duration_s;
}

static double median_ratio(const double *above, const double *below)
{
	double ratios[BENCH_RUNS];

	for (int run = 0; run < BENCH_RUNS; run++)
		ratios[run] = above[run] / below[run];
	return gsl_stats_median(ratios, 1, BENCH_RUNS);
}

static void run_scene(const struct scene *scene, const char *name)
{
	const struct contestant *contestants[CONTESTANTS] = { &bare, &peer, &ours };
	double pps[CONTESTANTS][BENCH_RUNS], shares[CONTESTANTS][BENCH_RUNS], medians[CONTESTANTS];
	struct wire wire = wire_open(scene, 1, NULL);
	void *states[CONTESTANTS];

	for (int who = 0; who < CONTESTANTS; who++)
		states[who] = contestants[who]->open(scene, &wire);
	for (int run = 0; run < BENCH_RUNS; run++)
		for (int who = 0; who < CONTESTANTS; who++)
			pps[who][run] = measure(contestants[who], states[who], &wire, &shares[who][run]);

	const double to_peer = median_ratio(pps[OURS], pps[PEER]), to_bare = median_ratio(pps[OURS], pps[BARE]);

	for (int who = 0; who < CONTESTANTS; who++) {
		const double share = gsl_stats_median(shares[who], 1, BENCH_RUNS);
		char complaint[200];

		snprintf(complaint, sizeof(complaint), "%s: %s sent %.1f%% of its packets, which does not fit the load",
			 name, who == OURS ? "Tailbound" : "a peer", 100 * share);
		require(scene->load == LOAD_OVER && who != BARE ? share > 0 && share < 0.9
								: share > 0.99 && share < 1.01,
			complaint);
		medians[who] = gsl_stats_median(pps[who], 1, BENCH_RUNS);
		contestants[who]->close(states[who]);
	}
	wire_close(&wire);
	printf("| %-34s | %5.1f | %9.1f | %9.1f | %6.0f | %11.2f | %6.2f |\n", name, medians[BARE] / 1e6,
	       medians[PEER] / 1e6, medians[OURS] / 1e6, (double)rte_get_tsc_hz() / medians[OURS], to_peer, to_bare);
	fflush(stdout);
}

static void run_if_named(const struct scene *scene, const char *only)
{
	static const char *const loads[LOADS] = { "under", "standing", "polled", "overload" };
	char name[80];

	snprintf(name, sizeof(name), "%s %u%s%s%s%s", loads[scene->load], scene->classes, scene->is_ipv6 ? " ipv6" : "",
		 scene->is_mixed ? " mixed" : "", scene->is_nested ? " nested" : "",
		 scene->isolates ? " isolated" : "");
	if (!only || !fnmatch(only, name, 0))
		run_scene(scene, name);
}

void bench_speed(const char *only)
{
	static const uint32_t counts[] = { 1, 64, 4096, SCENE_MAX_CLASSES };
	/* The first two run at every count, and the others at 4,096 classes. */
	static const struct scene forms[] = {
		{ 0 },
		{ .is_nested = true, .isolates = true },
		{ .is_nested = true },
		{ .isolates = true },
		{ .is_ipv6 = true },
		{ .is_mixed = true },
	};

	puts("| Load, classes                      | Bare  | rte_sched | Tailbound | Cycles | × rte_sched | × bare |\n"
	     "|---|---:|---:|---:|---:|---:|---:|");
	for (enum load load = 0; load < LOADS; load++) {
		for (size_t form = 0; form < RTE_DIM(forms); form++) {
			for (size_t count = 0; count < RTE_DIM(counts); count++) {
				struct scene scene = forms[form];

				scene.load = load;
				scene.classes = counts[count];
				if (form < 2 || scene.classes == 4096)
					run_if_named(&scene, only);
			}
		}
	}
}
