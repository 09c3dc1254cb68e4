/* The pages, from a made-up instance on a virtual clock whose counters the tests set. */
#include <criterion/criterion.h>
#include <stdlib.h>
#include <string.h>

#include "controller/watch/console/pages.h"
#include "dataplane/shared/clock.h"

#define LINK "[link up]\nrate = 100mbit\n"
#define PLANS "[subscribers]\nfile = plans.csv\n"
#define HEADER "name,ipv4,up_ceil,delay,violation\n"

static struct tb_config *config;
static struct tb_region *region;
static struct tb_placement *placements;
static struct tb_status_class *classes; /* what the instance says of each */
static struct tb_recorder *recorder;
static uint64_t now_ns = TB_SECOND_NS, generation, snapshots;
static json_t *page;

static uint64_t clock_ns(void)
{
	return now_ns;
}

static bool read_instance(struct tb_reading *reading, void *unused)
{
	const uint32_t count = config->links[TB_LINK_UP].class_count;

	(void)unused;
	reading->generation = generation;
	if (reading->wants_status || generation != reading->known_generation) {
		struct tb_status *status = reading->status = aligned_alloc(64, sizeof(*status));

		*status = (struct tb_status){ .live = true, .instance.dataplane_pid = 1 };
		for (int link = 0; link < TB_LINKS; link++) {
			status->links[link] = (struct tb_status_link){ .shown = true, .promised_bps = NAN };
			status->instance.ports[link].state.link_up = true;
		}
		status->links[TB_LINK_UP].rate_bps = config->plan.links[TB_LINK_UP].spec.rate_bps;
		status->links[TB_LINK_UP].path.current_bps = status->links[TB_LINK_UP].rate_bps / 2;
		status->links[TB_LINK_UP].class_count = count;
		status->links[TB_LINK_UP].classes =
			memcpy(aligned_alloc(64, count * sizeof(*classes)), classes, count * sizeof(*classes));
		snapshots++;
	}
	tb_reading_take(reading, config, region, (struct tb_placement *[]){ placements, NULL });
	return true;
}

static void unload(void)
{
	tb_config_free(config);
	free(placements);
	free(classes);
}

static void load(const char *text, const char *plans)
{
	const struct tb_config_texts texts = { .config = { text, strlen(text) },
					       .subscribers = { plans, strlen(plans) } };
	struct tb_error error;

	unload();
	config = tb_config_parse_texts(&texts, "site.ini", &error);
	cr_assert(config, "%s", error.text);

	const uint32_t count = config->links[TB_LINK_UP].class_count;

	placements = calloc(count, sizeof(*placements));
	classes = aligned_alloc(64, count * sizeof(*classes));
	for (uint32_t i = 0; i < count; i++) {
		placements[i].class_id = count - i; /* not its index */
		classes[i] = (struct tb_status_class){ .config = config->links[TB_LINK_UP].classes[i],
						       .decision = { .reason = "why", TB_DECISION_UNKNOWNS } };
		classes[i].path = (struct tb_path_figures){ .rtt = { { .median_s = NAN }, { .median_s = NAN } },
							    .current_bps = classes[i].config.ceil_bps };
	}
	generation++;
}

static void start(void)
{
	region = tb_region_create(&(struct tb_region_shape){ 4, 1, 1 }, &(struct tb_error){ "" });
	recorder = tb_recorder_create(read_instance, NULL);
}

static void stop(void)
{
	json_decref(page);
	tb_recorder_destroy(recorder);
	tb_region_close(region);
	unload();
}

TestSuite(pages, .init = start, .fini = stop);

static void pass_second(void)
{
	now_ns += TB_SECOND_NS;
	tb_recorder_tick(recorder, clock_ns);
}

static struct tb_status_class *class_of(const char *name)
{
	struct tb_status_class *class = classes;

	while (strcmp(class->config.name, name) != 0)
		class ++;
	return class;
}

/* Packets of 1,000 bits. */
static void send_packets(const char *name, uint64_t sent, uint64_t dropped, uint64_t delay_us)
{
	struct tb_counters *counters = &class_of(name)->counters;

	counters->offered_packets += sent + dropped;
	counters->offered_bytes += 125 * (sent + dropped);
	counters->sent_packets += sent;
	counters->sent_bytes += 125 * sent;
	counters->dropped_packets[TB_DROP_LIMIT] += dropped;
	counters->delay_sum_us += sent * delay_us;
}

static void put_sample(const char *name, uint8_t first_byte, uint8_t host, uint16_t port, float bytes)
{
	const struct tb_sample sample = { now_ns,
					  placements[class_of(name) - classes].class_id,
					  bytes,
					  { { first_byte, 0, 0, host }, { 192, 0, 2, 1 }, port, 443, 4, 6 } };

	tb_region_put_sample(region, TB_LINK_UP, 0, &sample);
}

static const char *parameter(const char *name, void *pairs)
{
	for (const char **pair = pairs; *pair; pair += 2)
		if (!strcmp(*pair, name))
			return pair[1];
	return NULL;
}

static json_t *ask_with(tb_page *make, const char **pairs)
{
	struct tb_page_request request = { .recorder = recorder, .parameter = parameter, .context = pairs };

	json_decref(page);
	page = make(&request);
	cr_assert(page, "%s", request.error.text);
	return page;
}

#define ask(make, ...) ask_with(make, (const char *[]){ __VA_ARGS__, NULL })

/* A part of the last page, by a path such as "up.flows.0.src". */
static json_t *at(const char *path)
{
	json_t *value = page;

	for (size_t length; *path; path += length + (path[length] == '.')) {
		length = strcspn(path, ".");
		value = json_is_array(value) ? json_array_get(value, strtoul(path, NULL, 10))
					     : json_object_getn(value, path, length);
	}
	cr_assert(value);
	return value;
}

/* One field of each of a list's objects, with spaces between. */
static const char *column(const char *path, const char *field)
{
	static char text[512];
	char *end = text;

	*text = '\0';
	for (size_t i = 0; i < json_array_size(at(path)); i++)
		end += sprintf(end, "%s%s", i ? " " : "",
			       json_string_value(json_object_get(json_array_get(at(path), i), field)));
	return text;
}

#define expect_near(path, value) cr_expect_float_eq(json_number_value(at(path)), (value), 0.002 * (value), "%s", path)

Test(pages, the_history_is_the_last_ten_minutes_and_outlasts_a_reload)
{
	load(LINK PLANS, HEADER "b,10.0.0.2,50mbit,,\n");
	for (uint64_t second = 1; second <= 1000; second++) {
		send_packets("b", second, second, 10 * second);
		pass_second();
	}
	load(LINK PLANS, HEADER "a,10.0.0.1,50mbit,,\nb,10.0.0.2,50mbit,,\n");
	pass_second();
	ask(tb_page_class, "name", "b");
	cr_expect_eq(json_array_size(at("up.history.age_s")), 600);
	expect_near("up.history.age_s.0", 599);
	expect_near("up.history.sent_bps.0", 402e3);
	expect_near("up.history.offered_bps.598", 2e6);
	expect_near("up.history.delay_s.598", 0.01);
	cr_expect(json_is_null(at("up.now.sent_bps")), "counters that start again give no rate");
}

Test(pages, many_classes_are_read_less_often)
{
	char *plans = malloc(1 << 20), *end = stpcpy(plans, HEADER);

	for (int i = 0; i < 20000; i++)
		end += sprintf(end, "s%d,10.0.%d.%d,1mbit,,\n", i, i / 256, i % 256);
	load(LINK PLANS, plans);
	free(plans);
	for (int second = 0; second < 7; second++) {
		send_packets("s7", 100, 0, 0);
		pass_second();
	}
	cr_expect_eq(snapshots, 3);
	ask(tb_page_class, "name", "s7");
	expect_near("step_s", 3);
	expect_near("up.now.sent_bps", 1e5);
}

Test(pages, lists_sort_by_each_figure_with_the_unknown_last)
{
	load(LINK PLANS, HEADER "a,10.0.0.0/8,50mbit,,\nb,10.0.0.2,50mbit,,\nÉcole,10.0.0.0/24,50mbit,,\n");
	pass_second();
	send_packets("a", 300, 3, 20);
	send_packets("b", 200, 1, 30);
	send_packets("École", 100, 2, 10);
	class_of("b")->path.rtt[TB_HALF_INSIDE].median_s = class_of("b")->path.rtt[TB_HALF_OUTSIDE].median_s = 0.02;
	class_of("École")->path.rtt[TB_HALF_OUTSIDE].median_s = 0.03;
	pass_second();

	const char *cases[][3] = {
		{ "up", "0", "a b École default" },    { "delay", "0", "b a École default" },
		{ "delay", "1", "École a b default" }, { "drops", "0", "École a b default" },
		{ "rtt", "0", "b École a default" },   { "name", "1", "École default b a" },
	};

	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++) {
		ask(tb_page_classes, "sort", cases[i][0], "reverse", cases[i][1]);
		cr_expect_str_eq(column("rows", "name"), cases[i][2]);
	}
	ask(tb_page_classes, "q", "10.0.0.2");
	cr_expect_str_eq(column("rows", "name"), "b École a", "the longest prefix is the one that gets the packets");
	ask(tb_page_classes, "q", "éCO");
	cr_expect_str_eq(column("rows", "name"), "École");
}

Test(pages, attention_goes_to_the_worst_and_only_a_met_promise_counts_as_kept)
{
	char plans[4096],
		*end = stpcpy(
			plans, HEADER
			"fine,10.1.0.1,9mbit,10ms,1%\nbad,10.1.0.2,9mbit,10ms,1%\nworse,10.1.0.3,9mbit,10ms,1%\n");
	char name[8];

	for (int i = 0; i < 30; i++)
		end += sprintf(end, "a%d,10.0.0.%d,1mbit,,\n", i, i);
	load(LINK PLANS, plans);
	pass_second();
	for (int i = 0; i < 30; i++) {
		sprintf(name, "a%d", i);
		send_packets(name, 100, 10 + i * 7 % 30, 0);
	}
	class_of("fine")->decision.state = TB_STATE_MET;
	class_of("bad")->decision.state = TB_STATE_INFEASIBLE;
	class_of("bad")->decision.needed_bps = 12e6;
	class_of("worse")->decision.state = TB_STATE_MISSED;
	class_of("worse")->decision.measured_violation = 0.2;
	pass_second();
	ask(tb_page_overview, NULL);
	expect_near("attention_total", 32);
	cr_expect_eq(json_array_size(at("attention")), TB_MAX_CONCERNS);
	cr_expect(!strncmp(column("attention", "class"), "worse bad a17 a4 a21 ", 21), "%s",
		  column("attention", "class"));
	cr_expect(strstr(json_string_value(at("attention.0.cause")), "20% of its packets"));
	cr_expect(strstr(json_string_value(at("attention.1.cure")), "12 Mbit/s"));
	expect_near("up.promises.met", 1);
	expect_near("up.room_bps", 50e6); /* the rate in force, of which nothing is promised */
}

Test(pages, the_tail_counts_lost_packets_as_an_objective_does)
{
	load(LINK PLANS, HEADER "a,10.0.0.1,50mbit,,\n");
	send_packets("a", 90, 10, 0);
	class_of("a")->counters.delays[0] = 70;
	class_of("a")->counters.delays[2] = 20;
	pass_second();
	ask(tb_page_class, "name", "a");
	cr_expect_eq(json_array_size(at("up.tail")), 3);
	expect_near("up.tail.1.delay_s", 65.536e-6);
	expect_near("up.tail.1.late_share", 0.2);
	expect_near("up.tail.1.late_or_lost_share", 0.3);
	expect_near("up.tail.2.late_or_lost_share", 0.1);
}

Test(pages, flows_and_strays_are_those_of_the_last_seconds)
{
	load(LINK "[class dns]\nmatch = udp src 10.0.0.9\n" PLANS, HEADER "a,10.0.0.1,50mbit,,\n");
	pass_second();
	put_sample("a", 10, 1, 999, 1e9F);
	/* More than the window has room for, so that it covers less time. */
	for (int second = 0; second < 30; second++) {
		for (int i = 0; i < 1000; i++) {
			put_sample("a", 10, 1, 1000, 125);
			put_sample("a", 10, 1, 2000, 250);
			put_sample("default", 10, 7, i, 125);
			put_sample("default", 10, 9, i, 125);
			put_sample("default", 0, 0, 68, 125);
		}
		pass_second();
	}
	ask(tb_page_class, "name", "a");
	cr_expect_eq(json_array_size(at("up.flows")), 2);
	expect_near("up.flows.0.sport", 2000);
	cr_expect_float_eq(json_number_value(at("up.flows.0.offered_bps")), 2e6, 0.15e6);
	ask(tb_page_unplanned, NULL);
	cr_expect_str_eq(column("rows", "address"), "10.0.0.7");
	for (int second = 0; second < TB_FLOW_WINDOW_S; second++)
		pass_second();
	ask(tb_page_unplanned, NULL);
	cr_expect_str_eq(column("rows", "address"), "");
}

Test(pages, a_subscriber_with_classes_in_its_plan_is_found_as_one)
{
	load(LINK "[class voice]\nfor = subscribers\nmatch = dscp ef\ndelay = 10ms\n" PLANS,
	     HEADER "ann,10.0.0.1,50mbit,,\nbob,10.0.0.2,50mbit,,\n");
	pass_second();
	ask(tb_page_classes, "q", "10.0.0.2");
	cr_expect_str_eq(column("rows", "name"), "bob");
	ask(tb_page_classes, "q", "an");
	cr_expect_str_eq(column("rows", "name"), "ann");
	ask(tb_page_classes, "q", "voice");
	cr_expect_str_eq(column("rows", "name"), "ann/voice bob/voice");
	ask(tb_page_classes, "leaves", "1");
	cr_expect_str_eq(column("rows", "name"), "ann bob default");
	ask(tb_page_class, "name", "bob");
	cr_expect_str_eq(column("parts", "name"), "bob/other bob/voice");
}
