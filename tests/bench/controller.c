/*
 * The controller's cost with many busy objective classes. The real controller reads a real region in virtual time, and
 * only its own calls are timed. Every class plays the same bursty tape of probe records, each from another place.
 */
#include <malloc.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "controller/cli/command.h"
#include "controller/cli/options.h"
#include "controller/text/units.h"
#include "controller/tuning/controller.h"
#include "tests/evaluate/pattern.h"

#define TAPE_SLOTS (1U << 18)
#define SLOT_PACKETS 3 /* on average, so that most slots have a record */
#define PACKET_BYTES 1000
#define REPORTS 4

static uint32_t class_count = 1000;
static double delay_s = 0.02, duration_s = 120;

static const struct tb_option options[] = {
	{ "classes", "N", "in place of 1000", &class_count, tb_count_option },
	{ "delay", "TIME", "in place of 20ms", &delay_s, tb_time_option },
	{ "duration", "TIME", "of virtual time, in place of 120s", &duration_s, tb_time_option },
	{ 0 },
};

struct bench {
	struct tb_config *config;
	struct tb_region *region;
	struct tb_controller *controller;
	struct tb_placement *placements;
	struct tb_counters *counters;
	uint16_t tape[TAPE_SLOTS]; /* the packets of each slot */
	uint32_t slot_shift;
	uint64_t now_ns, next_slot;
};

static _Noreturn void fail(const char *text)
{
	fprintf(stderr, "%s\n", text);
	exit(TB_EXIT_FAILURE);
}

static double cpu_s(void)
{
	struct timespec time;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
	return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

static struct tb_config *configure(void)
{
	struct tb_error error;
	char *text;
	size_t length;
	FILE *out = open_memstream(&text, &length);

	if (!out)
		fail("out of memory");
	fputs("[link up]\nrate = 800gbit\n", out);
	for (uint32_t i = 0; i < class_count; i++)
		fprintf(out,
			"[class c%u]\nlink = up\nmatch = udp dport %u\nceil = 2gbit\ndelay = %.9fs\nviolation = %s\n",
			i, 1 + i, delay_s, i % 2 ? "0.1%" : "0.001%");
	fclose(out);

	struct tb_config *config = tb_config_parse(text, length, "bench.ini", &error);

	free(text);
	if (!config)
		fail(error.text);
	return config;
}

static void record_tape(struct bench *bench)
{
	const double slot_s = ldexp(1e-9, (int)bench->slot_shift);
	const struct pattern pattern = {
		.mean_bps = 8 * SLOT_PACKETS * PACKET_BYTES / slot_s,
		.packet_bytes = PACKET_BYTES,
		.sources = 10,
		.on_s = delay_s,
		.off_s = 3 * delay_s,
	};
	struct generator generator;

	generator_start(&generator, &pattern, 1, 0);
	while (generator_next(&generator, TAPE_SLOTS * slot_s))
		bench->tape[(uint32_t)(generator.time_s / slot_s) % TAPE_SLOTS]++;
	generator_stop(&generator);
}

static void start(struct bench *bench)
{
	struct tb_error error;

	bench->config = configure();

	const struct tb_plan_link *plan = &bench->config->plan.links[TB_LINK_UP];

	bench->region = tb_region_create(&(struct tb_region_shape){ plan->class_count, plan->class_count, 1 }, &error);
	if (!bench->region)
		fail(error.text);
	bench->controller = tb_controller_create(&(struct tb_controller_options){ 0 });
	bench->placements = calloc(plan->class_count, sizeof(*bench->placements));
	bench->counters = aligned_alloc(64, plan->class_count * sizeof(*bench->counters));
	if (!bench->controller || !bench->placements || !bench->counters)
		fail("out of memory");
	for (uint32_t i = 0; i < plan->class_count; i++) {
		bench->placements[i] = (struct tb_placement){ .class_id = i, .probe_id = i };
		bench->counters[i] = (struct tb_counters){ 0 };
	}
	bench->slot_shift = plan->classes[0].slot_shift;
	record_tape(bench);
	if (!tb_controller_follow(bench->controller, bench->config, bench->region,
				  (struct tb_placement *[]){ bench->placements, NULL }, 0))
		fail("out of memory");
}

/* What the data plane would have done up to now, had it sent every packet at once. */
static void play_data_plane(struct bench *bench)
{
	struct tb_lane_counters *lane = tb_region_lane_counters(bench->region, TB_LINK_UP, 0);
	const uint64_t end_slot = bench->now_ns >> bench->slot_shift;
	struct tb_settings settings;

	for (uint32_t id; tb_region_take_settings(bench->region, TB_LINK_UP, 0, &id, &settings);)
		;
	for (uint32_t id = 0; id < class_count; id++) {
		struct tb_counters *counters = &bench->counters[id];

		for (uint64_t slot = bench->next_slot; slot < end_slot; slot++) {
			const uint32_t packets = bench->tape[(slot + id * 7919) % TAPE_SLOTS];
			const struct tb_probe_record record = { slot, packets, packets * PACKET_BYTES };

			if (packets)
				tb_region_put_record(bench->region, TB_LINK_UP, 0, id, &record);
			counters->sent_packets = counters->offered_packets += record.packets;
			counters->sent_bytes = counters->offered_bytes += record.bytes;
			lane->sent_packets += record.packets;
			lane->sent_bytes += record.bytes;
		}
		tb_region_write_class(bench->region, TB_LINK_UP, &bench->placements[id], counters);
	}
	bench->next_slot = end_slot;
}

static uint32_t count_met(const struct bench *bench)
{
	uint32_t met = 0;

	for (uint32_t i = 0; i < class_count; i++)
		met += tb_controller_decision(bench->controller, TB_LINK_UP, i)->state == TB_STATE_MET;
	return met;
}

static void run_until(struct bench *bench, double end_s)
{
	const double start_s = 1e-9 * (double)bench->now_ns;
	const struct tb_decision *decision = tb_controller_decision(bench->controller, TB_LINK_UP, class_count - 1);
	double busy_s = 0, longest_s = 0, rounds = 0;

	while (1e-9 * (double)bench->now_ns < end_s) {
		const uint64_t decided_ns = decision->time_ns;

		play_data_plane(bench);

		const double before_s = cpu_s();

		bench->now_ns = tb_controller_tick(bench->controller, bench->now_ns);

		const double call_s = cpu_s() - before_s;

		busy_s += call_s;
		longest_s = fmax(longest_s, call_s);
		rounds += decision->time_ns != decided_ns;
	}

	const struct mallinfo2 heap = mallinfo2();

	printf("%6.0f s %11.1f%% %10.1f ms %16.1f %8u %8.1f MB\n", end_s, 100 * busy_s / (end_s - start_s),
	       1e3 * longest_s, rounds / (end_s - start_s), count_met(bench),
	       1e-6 * (double)(heap.uordblks + heap.hblkhd));
	fflush(stdout);
}

int main(int argc, char **argv)
{
	static const struct tb_usage usage = { "bench-controller", NULL, "Times the controller.", { options } };
	static struct bench bench;

	tb_options_read(&usage, argc, argv, NULL);
	if (!class_count)
		fail("--classes: give at least 1");
	start(&bench);
	printf("%u busy classes with a delay of %s\n", class_count, tb_time_text(delay_s).text);
	printf("%8s %12s %13s %16s %8s %11s\n", "up to", "of one core", "longest call", "retunes a second", "met",
	       "heap");
	for (int report = 1; report <= REPORTS; report++)
		run_until(&bench, duration_s * report / REPORTS);
	return TB_EXIT_OK;
}
