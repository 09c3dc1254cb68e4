#include <criterion/criterion.h>

#include "controller/daemon/carry.h"
#include "controller/watch/status/status.h"
#include "dataplane/shared/count.h"

static const char site[] = "[link down]\nrate = 100mbit\n"
			   "[class site]\nlink = down\nceil = 50mbit\n"
			   "[class video]\nparent = site\nmatch = udp dport 5004\ndelay = 10ms\nviolation = 0.1%\n"
			   "[class bulk]\nparent = site\nmatch = tcp\n";
enum {
	SITE,
	VIDEO,
	BULK,
	CLASSES = 4, /* with the built-in one */
};

static struct tb_placement placements[CLASSES];
static struct tb_config *config;
static struct tb_region *region;
static struct tb_controller *controller;
static struct tb_status *status;

static struct tb_region *new_region(void)
{
	struct tb_error error;

	return tb_region_create(&(struct tb_region_shape){ .max_classes = 8, .max_probes = 1, .lanes = 1 }, &error);
}

static void count(int class, const struct tb_counters *counters)
{
	tb_region_write_class(region, TB_LINK_DOWN, &placements[class], counters);
}

static void set_up(void)
{
	struct tb_error error;

	config = tb_config_parse(site, strlen(site), "site.ini", &error);
	cr_assert(config, "%s", error.text);
	cr_assert_str_eq(config->links[TB_LINK_DOWN].classes[BULK].name, "bulk");
	region = new_region();
	controller = tb_controller_create(&(struct tb_controller_options){ 0 });
	for (uint32_t i = 0; i < CLASSES; i++)
		placements[i] = (struct tb_placement){ .class_id = 7 - i, .probe_id = i == VIDEO ? 0 : TB_NO_CLASS };
	cr_assert(tb_controller_follow(controller, config, region, (struct tb_placement *[]){ NULL, placements }, 0));
	count(VIDEO, &(struct tb_counters){ .offered_packets = 1000,
					    .sent_packets = 990,
					    .queued_packets = 6,
					    .dropped_packets = { 1, 3 },
					    .late_packets = 16,
					    .delay_sum_us = 1980000 });
	count(BULK, &(struct tb_counters){ .offered_packets = 50, .sent_packets = 50 });
}

static void tear_down(void)
{
	tb_status_free(status);
	tb_controller_destroy(controller);
	tb_region_close(region);
	tb_config_free(config);
}

TestSuite(status, .init = set_up, .fini = tear_down);

static void take(const struct tb_status_instance *instance)
{
	status = tb_status_take(
		&(struct tb_status_source){ config, region, { NULL, placements }, controller, NULL, instance });
	cr_assert(status);
}

static char *tables(void)
{
	static char text[8192];
	FILE *out = fmemopen(text, sizeof(text), "w");

	cr_assert(tb_status_write_tables(out, status) && !fclose(out));
	return text;
}

static json_t *member(const json_t *document, const char *array, size_t index, const char *name)
{
	json_t *value = json_object_get(json_array_get(json_object_get(document, array), index), name);

	cr_assert(value, "%s[%zu] has no %s", array, index, name);
	return value;
}

static double figure(const json_t *document, int class, const char *name)
{
	return json_number_value(member(document, "classes", class, name));
}

Test(status, a_parent_and_an_offline_link_sum_their_leaves)
{
	take(NULL);

	json_t *document = tb_status_json(status);

	cr_assert_eq(figure(document, SITE, "offered_packets"), 1050);
	cr_assert_eq(figure(document, VIDEO, "dropped_packets"), 4);
	cr_assert_float_eq(figure(document, VIDEO, "mean_delay_s"), 0.002, 1e-12);
	cr_assert_float_eq(figure(document, VIDEO, "total_violation"), 0.02, 1e-12);
	cr_assert(json_is_null(member(document, "classes", BULK, "promised_violation")));
	cr_assert_str_eq(json_string_value(member(document, "links", 0, "name")), "down");
	cr_assert_eq(json_integer_value(member(document, "links", 0, "sent_packets")), 1040);
	cr_assert(!json_object_get(document, "ports"));
	json_decref(document);
}

Test(status, a_port_without_a_probe_has_null_for_its_count)
{
	take(&(struct tb_status_instance){
		.controller_pid = 41,
		.ports = { { .name = "eth1", .state = { .has_probe = true, .counters.probe_packets = 9 } },
			   { .name = "net_null0", .state.counters.missed_packets = 777 } } });

	json_t *document = tb_status_json(status);

	cr_assert_eq(json_integer_value(member(document, "ports", 0, "probe_packets")), 9);
	cr_assert(json_is_null(member(document, "ports", 1, "probe_packets")));
	cr_assert_eq(json_integer_value(json_object_get(document, "controller_pid")), 41);
	cr_assert(json_is_null(json_object_get(document, "dataplane_pid")));
	cr_assert_eq(json_array_size(json_object_get(document, "links")), 2);
	cr_assert(strstr(tables(), "data plane DOWN") && strstr(tables(), " 777 "));
	json_decref(document);
}

Test(status, the_promise_stands_beside_the_measurement_and_a_misfit_is_told)
{
	take(NULL);

	struct tb_decision *decision = &status->links[TB_LINK_DOWN].classes[VIDEO].decision;
	char allowed[16], promised[16], measured[16];

	decision->state = TB_STATE_MET;
	decision->promised_violation = 0.0005;
	decision->measured_violation = 0.004;
	decision->model_fits = false;

	const char *tuned = strstr(tables(), "TUNED");

	cr_assert_eq(sscanf(strchr(tuned, '\n'), " video down 10 ms %15s %15s %15s", allowed, promised, measured), 3);
	cr_assert(!strcmp(allowed, "0.1%") && !strcmp(promised, "0.05%") && !strcmp(measured, "0.4%"), "%s", tuned);
	cr_assert(strstr(tuned, "  no  ") && !strstr(tuned, "bulk"), "%s", tuned);
}

Test(status, a_name_stays_text)
{
	static char name[] = "=<script>\"a\\\n\x1b[2J\xc3\xa9";

	take(NULL);
	status->links[TB_LINK_DOWN].classes[BULK].config.name = name;

	json_t *document = tb_status_json(status);

	cr_assert_str_eq(json_string_value(member(document, "classes", BULK, "name")), name);
	cr_assert(!strchr(tables(), '\x1b') && strstr(tables(), "\\n"));
	json_decref(document);
}

Test(status, counts_of_any_size_can_be_read_back)
{
	count(BULK, &(struct tb_counters){ .offered_bytes = INT64_MAX, .sent_bytes = UINT64_MAX });
	take(NULL);

	json_t *document = tb_status_json(status);

	cr_assert_eq(json_integer_value(member(document, "classes", BULK, "offered_bytes")), INT64_MAX);
	cr_assert_eq(figure(document, BULK, "sent_bytes"), 0x1p64);
	json_decref(document);
}

Test(status, packets_that_die_with_a_data_plane_are_counted_as_dropped_by_the_next)
{
	struct tb_session dead = { .region = region, .placements = { NULL, placements } }, next = dead;

	*tb_region_lane_counters(region, TB_LINK_DOWN, 0) =
		(struct tb_lane_counters){ .received_packets = 1050, .sent_packets = 1038, .held_packets = 8 };
	region = next.region = new_region();
	tb_carry_counters(&dead, &next, &config->plan);
	tb_region_close(dead.region);
	take(&(struct tb_status_instance){ 0 });

	const struct tb_status_link *link = &status->links[TB_LINK_DOWN];
	const struct tb_counters *video = &link->classes[VIDEO].counters;

	cr_assert(video->sent_packets == 990 && tb_counters_dropped(video) == 10 && !video->queued_packets);
	cr_assert(link->counters.sent_packets == 1038 && link->counters.port_dropped_packets == 2);
	cr_assert_eq(link->counters.held_packets, 0);
}

Test(status, a_parent_covers_its_children_s_reservations_and_shows_what_its_promises_need)
{
	const struct tb_counter_table table = tb_counter_table(tb_region_counters(region, TB_LINK_DOWN), 8);

	tb_totals(table, placements[SITE].class_id)->reserved_bps = 4000000;
	tb_totals(table, placements[VIDEO].class_id)->reserved_bps = 3000000;
	tb_totals(table, placements[BULK].class_id)->reserved_bps = 2000000;
	take(NULL);

	json_t *document = tb_status_json(status);

	cr_assert_eq(figure(document, SITE, "reserved_bps"), 5e6);
	cr_assert(json_is_integer(member(document, "classes", SITE, "promised_bps")));
	cr_assert(json_is_integer(member(document, "links", 0, "promised_bps")));
	cr_assert(json_is_null(member(document, "classes", VIDEO, "promised_bps")));
	json_decref(document);
}
