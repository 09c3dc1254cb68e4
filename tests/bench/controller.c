/*
 * The controller's cost with many subscribers that have an objective each. The real controller reads a real region in
 * virtual time, and only its own calls are timed. Every active class plays the same tape of probe records, each from
 * another place.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <time.h>

#include "controller/cli/command.h"
#include "controller/cli/options.h"
#include "controller/text/units.h"
#include "controller/tuning/controller.h"
#include "tests/evaluate/pattern.h"

#define TAPE_SLOTS (1U << 18)
#define SLOT_PACKETS 3 /* on average, so that most slots have a record */
#define PACKET_BYTES 1000
#define CALL_BPS 80e3 /* 50 packets a second */
#define CALL_PACKET_BYTES 200
#define SITE_SUBSCRIBERS 100
#define REPORTS 4

static uint32_t subscriber_count = 20000, active_count = 2000;
static double delay_s = 0.02, duration_s = 100, stay_s = INFINITY;
static bool has_calls, has_both_links;

static const struct tb_option options[] = {
	{ "subscribers", "N", "in place of 20000", &subscriber_count, tb_count_option },
	{ "active", "N", "of them, in place of 2000", &active_count, tb_count_option },
	{ "calls", NULL, "50 packets a second, in place of bursts that fill most slots", &has_calls, NULL },
	{ "both", NULL, "shape both links", &has_both_links, NULL },
	{ "stay", "TIME", "each is active for this long, and then another", &stay_s, tb_time_option },
	{ "delay", "TIME", "in place of 20ms", &delay_s, tb_time_option },
	{ "duration", "TIME", "of virtual time, in place of 100s", &duration_s, tb_time_option },
	{ 0 },
};

struct bench {
	struct tb_config *config;
	struct tb_region *region;
	struct tb_controller *controller;
	struct tb_placement *placements; /* the same on both links */
	uint32_t *objectives;            /* each subscriber's class */
	struct totals {
		uint64_t packets, bytes;
	} * totals; /* by subscriber */
	uint32_t packet_bytes;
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
	char ini[512], *plans;
	size_t length;
	FILE *out = open_memstream(&plans, &length);

	if (!out)
		fail("out of memory");
	fputs("name,parent,ipv4,up_ceil,down_ceil\n", out);
	for (uint32_t i = 0; i < subscriber_count; i++) {
		if (i % SITE_SUBSCRIBERS == 0)
			fprintf(out, "site%u,,,10gbit,10gbit\n", i / SITE_SUBSCRIBERS);
		fprintf(out, "s%u,site%u,10.%u.%u.%u,1gbit,1gbit\n", i, i / SITE_SUBSCRIBERS, i >> 16, i >> 8 & 255,
			i & 255);
	}
	fclose(out);
	snprintf(ini, sizeof(ini),
		 "[link up]\nrate = 400gbit\n%s[subscribers]\nfile = plans.csv\n"
		 "[class voice]\nfor = subscribers\nmatch = udp\ndelay = %.9fs\nviolation = 0.1%%\n",
		 has_both_links ? "[link down]\nrate = 400gbit\n" : "", delay_s);

	struct tb_config *config = tb_config_parse_texts(
		&(struct tb_config_texts){ .config = { ini, strlen(ini) }, .subscribers = { plans, length } },
		"bench.ini", &error);

	free(plans);
	if (!config)
		fail(error.text);
	return config;
}

static void record_tape(struct bench *bench)
{
	const double slot_s = ldexp(1e-9, (int)bench->slot_shift);
	const struct pattern call = { .mean_bps = CALL_BPS, .packet_bytes = CALL_PACKET_BYTES, .is_paced = true };
	const struct pattern bursts = {
		.mean_bps = 8 * SLOT_PACKETS * PACKET_BYTES / slot_s,
		.packet_bytes = PACKET_BYTES,
		.sources = 10,
		.on_s = delay_s,
		.off_s = 3 * delay_s,
	};
	struct generator generator;

	generator_start(&generator, has_calls ? &call : &bursts, 1, 0);
	bench->packet_bytes = generator.pattern.packet_bytes;
	while (generator_next(&generator, TAPE_SLOTS * slot_s))
		bench->tape[(uint32_t)(generator.time_s / slot_s) % TAPE_SLOTS]++;
	generator_stop(&generator);
}

static void start(struct bench *bench)
{
	struct tb_error error;

	bench->config = configure();

	const struct tb_plan_link *plan = &bench->config->plan.links[TB_LINK_UP];

	bench->region = tb_region_create(&(struct tb_region_shape){ TB_MAX_CLASSES, TB_MAX_PROBES, 1 }, &error);
	if (!bench->region)
		fail(error.text);
	bench->controller = tb_controller_create(&(struct tb_controller_options){ 0 });
	bench->placements = calloc(plan->class_count, sizeof(*bench->placements));
	bench->objectives = calloc(subscriber_count, sizeof(*bench->objectives));
	bench->totals = calloc(subscriber_count, sizeof(*bench->totals));
	if (!bench->controller || !bench->placements || !bench->objectives || !bench->totals)
		fail("out of memory");
	for (uint32_t i = 0, probes = 0; i < plan->class_count; i++) {
		bench->placements[i] = (struct tb_placement){ i, plan->classes[i].slot_shift ? probes : TB_NO_CLASS };
		if (plan->classes[i].slot_shift)
			bench->objectives[probes++] = i;
	}
	bench->slot_shift = plan->classes[bench->objectives[0]].slot_shift;
	record_tape(bench);
	if (!tb_controller_follow(bench->controller, bench->config, bench->region,
				  (struct tb_placement *[]){ bench->placements, bench->placements }, 0))
		fail("out of memory");
}

/* The active subscribers are spread over the sites. With --stay they are replaced one by one. */
static uint32_t active_subscriber(const struct bench *bench, uint32_t place)
{
	const uint64_t turn = (uint64_t)(1e-9 * (double)bench->now_ns / stay_s + (double)place / active_count);

	return (uint32_t)(((uint64_t)place * subscriber_count / active_count + turn) % subscriber_count);
}

static void play_subscriber(struct bench *bench, uint32_t subscriber, uint64_t end_slot)
{
	struct totals *totals = &bench->totals[subscriber];

	for (uint64_t slot = bench->next_slot; slot < end_slot; slot++) {
		const uint32_t packets = bench->tape[(slot + subscriber * 7919) % TAPE_SLOTS];
		const struct tb_probe_record record = { slot, packets, packets * bench->packet_bytes };

		for (int link = 0; packets && link <= has_both_links; link++) {
			tb_region_put_record(bench->region, link, 0, subscriber, &record);
			tb_region_lane_counters(bench->region, link, 0)->sent_packets += record.packets;
			tb_region_lane_counters(bench->region, link, 0)->sent_bytes += record.bytes;
		}
		totals->packets += record.packets;
		totals->bytes += record.bytes;
	}
	for (int link = 0; link <= has_both_links; link++)
		tb_region_write_class(bench->region, link, &bench->placements[bench->objectives[subscriber]],
				      &(struct tb_counters){ .offered_packets = totals->packets,
							     .offered_bytes = totals->bytes,
							     .sent_packets = totals->packets,
							     .sent_bytes = totals->bytes });
}

/* What the data plane would have done up to now, had it sent every packet at once. */
static void play_data_plane(struct bench *bench)
{
	const uint64_t end_slot = bench->now_ns >> bench->slot_shift;
	struct tb_settings settings;

	for (int link = 0; link < TB_LINKS; link++)
		for (uint32_t id; tb_region_take_settings(bench->region, link, 0, &id, &settings);)
			;
	for (uint32_t place = 0; place < active_count; place++)
		play_subscriber(bench, active_subscriber(bench, place), end_slot);
	bench->next_slot = end_slot;
}

static const struct tb_decision *decision_of(const struct bench *bench, uint32_t place)
{
	return tb_controller_decision(bench->controller, TB_LINK_UP,
				      bench->objectives[active_subscriber(bench, place)]);
}

static uint32_t count_met(const struct bench *bench)
{
	uint32_t met = 0;

	for (uint32_t place = 0; place < active_count; place++)
		met += decision_of(bench, place)->state == TB_STATE_MET;
	return met;
}

static void run_until(struct bench *bench, double end_s)
{
	const double start_s = 1e-9 * (double)bench->now_ns;
	double busy_s = 0, longest_s = 0, rounds = 0;

	while (1e-9 * (double)bench->now_ns < end_s) {
		const struct tb_decision *decision = decision_of(bench, 0);
		const uint64_t decided_ns = decision->time_ns;

		play_data_plane(bench);

		const double before_s = cpu_s();

		bench->now_ns = tb_controller_tick(bench->controller, bench->now_ns);

		const double call_s = cpu_s() - before_s;

		busy_s += call_s;
		longest_s = fmax(longest_s, call_s);
		rounds += decision->time_ns != decided_ns;
	}

	struct rusage usage;

	getrusage(RUSAGE_SELF, &usage);
	printf("%6.0f s %11.1f%% %10.1f ms %16.1f %8u %8.1f MB\n", end_s, 100 * busy_s / (end_s - start_s),
	       1e3 * longest_s, rounds / (end_s - start_s), count_met(bench), 1024e-6 * (double)usage.ru_maxrss);
	fflush(stdout);
}

int main(int argc, char **argv)
{
	static const struct tb_usage usage = { "bench-controller", NULL, "Times the controller.", { options } };
	static struct bench bench;

	tb_options_read(&usage, argc, argv, NULL);
	if (!active_count || active_count > subscriber_count)
		fail("--active: give at least 1, and no more than --subscribers");
	start(&bench);
	printf("%u of %u subscribers active, with a delay of %s\n", active_count, subscriber_count,
	       tb_time_text(delay_s).text);
	printf("%8s %12s %13s %16s %8s %11s\n", "up to", "of one core", "longest call", "retunes a second", "met",
	       "peak memory");
	for (int report = 1; report <= REPORTS; report++)
		run_until(&bench, duration_s * report / REPORTS);
	return TB_EXIT_OK;
}
