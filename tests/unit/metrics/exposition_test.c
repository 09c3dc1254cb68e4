#include <criterion/criterion.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "controller/watch/metrics/exposition.h"

/* A site holds a subscriber and a class with an objective; one more class lies directly under the link. */
enum {
	HOME,
	REST,
	SITE,
	VIDEO,
	CLASSES,
};

static struct tb_status_class classes[CLASSES] = {
	[HOME] = { .config = { "home", TB_CLASS_BORROWING, .parent = SITE }, .depth = 1, .counters.marked_packets = 1 },
	[REST] = { .config = { "rest", TB_CLASS_BORROWING, .parent = TB_NO_CLASS }, .counters.marked_packets = 10 },
	[SITE] = { .config = { "site", TB_CLASS_PARENT, .parent = TB_NO_CLASS }, .counters.marked_packets = 101 },
	[VIDEO] = { .config = { "video", TB_CLASS_OBJECTIVE, .parent = SITE, .delay_s = 0.01, .violation = 0.001 },
		    .depth = 1,
		    .counters = { .marked_packets = 100, .reserved_bps = 8000000 },
		    .decision = { .state = TB_STATE_MET, .promised_violation = NAN, .bound_bps = INFINITY } },
};
static struct tb_status status = {
	.links[TB_LINK_UP] = { .shown = true, .rate_bps = 400e9, .class_count = CLASSES, .classes = classes }
};
static char *text;

static void forget(void)
{
	free(text);
}

TestSuite(exposition, .fini = forget);

static void render(uint32_t max_classes)
{
	size_t length;

	forget();

	FILE *out = open_memstream(&text, &length);

	cr_assert(out && tb_metrics_write(out, &status, max_classes) && !fclose(out));
}

/* NAN if there is no such series. */
static double value_of(const char *series)
{
	char start[256];
	const int length = snprintf(start, sizeof(start), "\ntailbound_%s ", series);
	const char *line = strstr(text, start);

	return line ? strtod(line + length, NULL) : NAN;
}

#define OF(name) "{link=\"up\",class=\"" name "\"}"

Test(exposition, figures_are_in_base_units_and_exact)
{
	classes[VIDEO].counters.sent_bytes = UINT64_MAX;
	classes[VIDEO].counters.dropped_packets[TB_DROP_LIMIT] = 7;
	render(CLASSES);
	cr_expect_eq(value_of("link_rate_bytes_per_second{link=\"up\"}"), 50e9);
	cr_expect_eq(value_of("class_reserved_bytes_per_second" OF("video")), 1e6);
	cr_expect_eq(value_of("class_objective_violation_ratio" OF("video")), 0.001);
	cr_expect_eq(value_of("class_dropped_packets_total{link=\"up\",class=\"video\",cause=\"limit\"}"), 7);
	cr_expect_eq(value_of("class_state{link=\"up\",class=\"video\",state=\"met\"}"), 1);
	cr_expect_eq(value_of("class_state{link=\"up\",class=\"video\",state=\"learning\"}"), 0);
	cr_expect(strstr(text, "} 18446744073709551615\n"));
}

Test(exposition, what_is_unknown_or_does_not_apply_has_no_series)
{
	render(CLASSES);
	cr_expect(!strstr(text, "\ntailbound_class_promised_v") && !strstr(text, "\ntailbound_class_bound"));
	cr_expect(isnan(value_of("class_objective_delay_seconds" OF("home"))));
	cr_expect(!strstr(text, "link=\"down\""));
}

Test(exposition, a_name_cannot_leave_its_label)
{
	classes[SITE].config.name = "=<script>\"} 1\nup{a=\"\\\xff é";
	render(CLASSES);
	cr_expect_eq(value_of("class_marked_packets_total" OF("=<script>\\\"} 1\\nup{a=\\\"\\\\\ufffd é")), 101);
	cr_expect(!strstr(text, "\nup{"));
}

Test(exposition, the_limit_keeps_tuned_classes_then_parents_and_the_link_counts_all)
{
	const char *const order[] = { "class=\"video\"", "class=\"site\"", "class=\"rest\"", "class=\"home\"" };

	for (uint32_t limit = 0; limit <= CLASSES; limit++) {
		render(limit);
		for (uint32_t i = 0; i < CLASSES; i++)
			cr_expect_eq(!!strstr(text, order[i]), i < limit, "%s with a limit of %u", order[i], limit);
		cr_expect_eq(value_of("link_omitted_classes{link=\"up\"}"), CLASSES - limit);
		cr_expect_eq(value_of("link_marked_packets_total{link=\"up\"}"), 111);
	}
}

Test(exposition, each_bucket_counts_the_delays_below_its_edge)
{
	static const char series[] = "\ntailbound_class_delay_seconds_bucket{link=\"up\",class=\"rest\",le=\"";
	double delays_s[1000];
	int edges = 0;

	for (int i = 0; i < 1000; i++) {
		unsigned bucket = TB_DELAY_BUCKETS - 1;

		delays_s[i] = 1e-5 * pow(1e6, i / 1000.0);
		while ((double)tb_delay_bucket_start_ns(bucket) > delays_s[i] * 1e9)
			bucket--;
		classes[REST].counters.delays[bucket]++;
	}
	classes[REST].counters.delay_sum_us = 2500000;
	render(CLASSES);
	for (char *at = text; (at = strstr(at, series)); edges++) {
		const double edge_s = strtod(at + strlen(series), &at);
		long below = 0;

		while (below < 1000 && delays_s[below] <= edge_s)
			below++;
		cr_expect_eq(strtol(at + strlen("\"} "), NULL, 10), below, "at %g s", edge_s);
	}
	cr_expect_eq(edges, 2 * 13 + 2, "13 octaves, both their ends, and +Inf");
	cr_expect_eq(value_of("class_delay_seconds_count" OF("rest")), 1000);
	cr_expect_eq(value_of("class_delay_seconds_sum" OF("rest")), 2.5);
}

Test(exposition, a_stream_that_fails_is_reported)
{
	FILE *full = fopen("/dev/full", "w");

	cr_expect(full && !tb_metrics_write(full, &status, CLASSES));
	fclose(full);
}
