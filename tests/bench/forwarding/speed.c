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

/* A contestant in one scene. */
struct entry {
	const struct contestant *contestant;
	void *state;
	double link_pps; /* to try next, under LOAD_REAL */
	uint64_t received_packets, sent_packets;
	double pps[BENCH_RUNS];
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

/* Returns the packets received a second, and gives those sent. */
static double measure(struct entry *entry, const struct wire *wire, double *sent_pps)
{
	double duration_s = RUN_S;

	run_for(entry->contestant, entry->state, &(double){ WARM_UP_S });

	const uint64_t sent_before = wire_sent_packets(wire);
	const uint64_t received = run_for(entry->contestant, entry->state, &duration_s);
	const uint64_t sent = wire_sent_packets(wire) - sent_before;

	entry->received_packets += received;
	entry->sent_packets += sent;
	*sent_pps = (double)sent / duration_s;
	return (double)received / duration_s;
}

static double measure_full_link(struct entry *entry, const struct wire *wire)
{
	double sent_pps;

	entry->contestant->set_link(entry->state, entry->link_pps);

	const double received_pps = measure(entry, wire, &sent_pps);

	return follow_full_link(&entry->link_pps, received_pps, sent_pps);
}

static double median_ratio(const double *above, const double *below)
{
	double ratios[BENCH_RUNS];

	for (int run = 0; run < BENCH_RUNS; run++)
		ratios[run] = above[run] / below[run];
	return gsl_stats_median(ratios, 1, BENCH_RUNS);
}

/* Over all runs together, since a backlog of mixed sizes swells and shrinks by more than 1% of a single run. */
static void check_sent_share(const struct scene *scene, const struct entry *entry, const char *name)
{
	const double share = (double)entry->sent_packets / (double)entry->received_packets;
	const double most = scene->load == LOAD_OVER ? 0.9 : 1.01, least = scene_drops(scene) ? 0 : 0.99;
	char complaint[200];

	snprintf(complaint, sizeof(complaint), "%s: %s sent %.1f%% of its packets, which does not fit the load", name,
		 entry->contestant == &ours ? "Tailbound" : "rte_sched", 100 * share);
	expect(share > least && share < most, complaint);
}

static void run_scene(const struct scene *scene, const char *name)
{
	struct entry entries[CONTESTANTS] = { { .contestant = &bare },
					      { .contestant = &peer },
					      { .contestant = &ours } };
	struct wire wire = wire_open(scene, 1);
	const bool is_real = scene->load == LOAD_REAL;
	double medians[CONTESTANTS];

	for (struct entry *entry = entries; entry < entries + CONTESTANTS; entry++) {
		entry->state = entry->contestant->open(scene, &wire);
		entry->link_pps = FIRST_LINK_PPS;
	}
	for (int run = is_real ? -SEARCH_RUNS : 0; run < BENCH_RUNS; run++)
		for (int who = 0; who < CONTESTANTS; who++)
			entries[who].pps[RTE_MAX(run, 0)] = is_real && who != BARE
								    ? measure_full_link(&entries[who], &wire)
								    : measure(&entries[who], &wire, &(double){ 0 });

	const double to_peer = median_ratio(entries[OURS].pps, entries[PEER].pps);

	for (int who = 0; who < CONTESTANTS; who++) {
		if (who != BARE)
			check_sent_share(scene, &entries[who], name);
		medians[who] = gsl_stats_median(entries[who].pps, 1, BENCH_RUNS);
		entries[who].contestant->close(entries[who].state);
	}
	wire_close(&wire);
	printf("| %-40s | %5.1f | %9.1f | %9.1f | %6.0f | %11.2f |\n", name, medians[BARE] / 1e6, medians[PEER] / 1e6,
	       medians[OURS] / 1e6, (double)rte_get_tsc_hz() / medians[OURS], to_peer);
	fflush(stdout);
}

/* The rows that `only` names, under a heading that is printed with the first of them. */
struct table {
	const char *title, *only;
	bool has_rows;
};

static void add_row(struct table *table, struct scene scene, enum load load, uint32_t classes)
{
	static const char *const loads[LOADS] = { "under", "standing", "full", "overload", "real" };
	char name[80];

	scene.load = load;
	scene.classes = classes;
	snprintf(name, sizeof(name), "%s %u%s%s%s%s%s%s", loads[load], classes, scene.is_ipv6 ? " ipv6" : "",
		 scene.is_mixed ? " mixed" : "", scene.is_nested ? " nested" : "", scene.isolates ? " isolated" : "",
		 scene.is_crowd ? " crowd" : "",
		 scene.borrows && !scene.is_crowd && load != LOAD_REAL ? " borrowing" : "");
	if (table->only && fnmatch(table->only, name, 0))
		return;
	if (!table->has_rows)
		printf("\n| %-40s | Bare  | rte_sched | Tailbound | Cycles | × rte_sched "
		       "|\n|---|---:|---:|---:|---:|---:|\n",
		       table->title);
	table->has_rows = true;
	run_scene(&scene, name);
}

static void add_each_count(struct table *table, struct scene scene, enum load load)
{
	static const uint32_t counts[] = { 1, 64, 4096, SCENE_MAX_CLASSES };

	for (size_t i = 0; i < RTE_DIM(counts); i++)
		add_row(table, scene, load, counts[i]);
}

void bench_speed(const char *only)
{
	static const enum load loads[] = { LOAD_FULL, LOAD_OVER, LOAD_STANDING, LOAD_UNDER };
	static const struct scene other_forms[] = {
		{ .is_nested = true }, { .isolates = true }, { .is_ipv6 = true }, { .is_mixed = true }
	};
	const struct scene usual = { .is_nested = true, .isolates = true };
	const struct scene borrowing = { .is_nested = true, .isolates = true, .borrows = true };
	const struct scene crowd = { .is_nested = true, .isolates = true, .borrows = true, .is_crowd = true };
	struct table table = { "Nested and isolated", only, false };

	for (size_t load = 0; load < RTE_DIM(loads); load++)
		add_each_count(&table, usual, loads[load]);
	table = (struct table){ "Nothing reserved", only, false };
	add_row(&table, borrowing, LOAD_FULL, 4096);
	add_row(&table, crowd, LOAD_FULL, 4096);
	add_each_count(&table, borrowing, LOAD_REAL);
	table = (struct table){ "Flat", only, false };
	for (size_t load = 0; load < RTE_DIM(loads); load++)
		add_each_count(&table, (struct scene){ 0 }, loads[load]);
	table = (struct table){ "Other forms", only, false };
	for (size_t load = 0; load < RTE_DIM(loads); load++)
		for (size_t form = 0; form < RTE_DIM(other_forms); form++)
			add_row(&table, other_forms[form], loads[load], 4096);
}
