#include <criterion/criterion.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

#include "controller/config/config.h"
#include "dataplane/control/sizing.h"
#include "dataplane/shared/payload.h"

static int ends[2];
static struct tb_error error;
static struct tb_message message;

static void connect_ends(void)
{
	cr_assert(!socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
}

TestSuite(protocol, .init = connect_ends);

/* Spelt out, since every version must agree on it. */
static void send_header(uint16_t version, uint16_t type, uint64_t length)
{
	char header[16] = "tbcp";

	memcpy(header + 4, &version, 2);
	memcpy(header + 6, &type, 2);
	memcpy(header + 8, &length, 8);
	cr_assert_eq(write(ends[0], header, sizeof(header)), sizeof(header));
}

static void expect_refusal(const char *words)
{
	cr_assert(!tb_message_receive(ends[1], &message, &error));
	cr_assert(strstr(error.text, words), "%s", error.text);
}

static struct tb_config *config_with(int classes)
{
	char *text;
	size_t length;
	FILE *out = open_memstream(&text, &length);

	fputs("[link up]\nrate = 1gbit\n[link down]\nrate = 10mbit\n", out);
	for (int i = 0; i < classes; i++)
		fprintf(out, "[class c%d]\nlink = %s\nmatch = udp dport %d\n", i, i % 3 ? "up" : "down", i + 1);
	fclose(out);

	struct tb_config *config = tb_config_parse(text, length, "test.ini", &error);

	cr_assert(config, "%s", error.text);
	free(text);
	return config;
}

static void *send_plan(void *plan)
{
	struct tb_error unused;

	return tb_payload_send_plan(ends[0], NULL, plan, &unused) ? plan : NULL;
}

Test(protocol, a_plan_larger_than_the_sockets_buffer_arrives_whole)
{
	struct tb_config *config = config_with(6000);
	struct tb_plan plan;
	pthread_t sender;

	pthread_create(&sender, NULL, send_plan, &config->plan);
	cr_assert(tb_message_receive(ends[1], &message, &error), "%s", error.text);
	pthread_join(sender, NULL);
	cr_assert(tb_payload_plan(&message, &plan, &error), "%s", error.text);
	for (int id = 0; id < TB_LINKS; id++) {
		const struct tb_plan_link *sent = &config->plan.links[id], *got = &plan.links[id];

		cr_assert_eq(got->spec.rate_bps, id ? 10000000 : 1000000000);
		cr_assert_eq(got->class_count, id ? 2001 : 4001);
		cr_assert_eq(got->rule_count, sent->rule_count);
		cr_assert_eq(got->default_class, sent->default_class);
		cr_assert_arr_eq(got->classes, sent->classes, sent->class_count * sizeof(*sent->classes));
		cr_assert_arr_eq(got->rules, sent->rules, sent->rule_count * sizeof(*sent->rules));
	}
	tb_plan_free(&plan);
	tb_message_release(&message);
	tb_config_free(config);
}

Test(protocol, a_plan_that_is_faulty_or_shorter_than_it_says_is_refused)
{
	struct tb_config *config = config_with(3);
	struct tb_plan plan;

	config->plan.links[TB_LINK_UP].rules[0].class_index = 99;
	cr_assert(send_plan(&config->plan) && tb_message_receive(ends[1], &message, &error));
	cr_assert(!tb_payload_plan(&message, &plan, &error) && strstr(error.text, "no leaf"), "%s", error.text);
	((struct tb_plan_head *)message.payload)->rule_count = UINT32_MAX;
	cr_assert(!tb_payload_plan(&message, &plan, &error) && strstr(error.text, "not as long"), "%s", error.text);
	tb_message_release(&message);
	tb_config_free(config);
}

Test(protocol, a_descriptor_crosses_with_its_message)
{
	int pipe_ends[2];
	char byte = 0;

	cr_assert(!pipe(pipe_ends));
	cr_assert(tb_message_send(ends[0], TB_MESSAGE_ATTACH, NULL, 0, pipe_ends[1], &error));
	cr_assert(tb_message_receive(ends[1], &message, &error));
	cr_assert(write(message.fd, "x", 1) == 1 && read(pipe_ends[0], &byte, 1) == 1 && byte == 'x');
	tb_message_release(&message);
}

Test(protocol, another_version_is_named)
{
	send_header(77, TB_MESSAGE_DONE, 0);
	expect_refusal("version 77");
}

Test(protocol, a_length_past_the_limit_is_refused_from_the_header_alone)
{
	send_header(TB_PROTOCOL_VERSION, TB_MESSAGE_LOAD, TB_MAX_PLAN_BYTES + 1);
	expect_refusal("bytes long");
	send_header(TB_PROTOCOL_VERSION, TB_MESSAGE_STOP, 1);
	expect_refusal("bytes long");
	send_header(TB_PROTOCOL_VERSION, TB_MESSAGE_TYPES, 0);
	expect_refusal("unknown");
}

Test(protocol, a_message_that_is_cut_off_is_no_message)
{
	send_header(TB_PROTOCOL_VERSION, TB_MESSAGE_FAILED, 10);
	close(ends[0]);
	expect_refusal("hung up");
}

Test(protocol, placements_outside_the_shared_memory_are_refused)
{
	const struct tb_region_shape shape = { .max_classes = 4, .max_probes = 2, .lanes = 1 };
	const struct tb_plan plan = { .links[TB_LINK_DOWN].class_count = 1 };
	struct tb_placement given[] = { { 3, 1 }, { 4, 1 }, { 3, 2 } }, *placements[TB_LINKS];

	for (int i = 0; i < 3; i++) {
		message = (struct tb_message){ TB_MESSAGE_PLACEMENTS, sizeof(*given), &given[i], -1 };
		cr_assert_eq(tb_payload_placements(&message, &plan, &shape, placements, &error), i == 0);
	}
	cr_assert_eq(placements[TB_LINK_DOWN]->class_id, 3);
	free(placements[0]);
}

Test(protocol, each_links_buffer_follows_its_own_rate_unless_it_is_set)
{
	struct tb_plan plan = { .links[TB_LINK_DOWN].spec.rate_bps = 1000000000 };
	struct tb_setup setup = { 0 };

	cr_assert_eq(tb_sizing_buffer_packets(&setup, &plan, TB_LINK_DOWN), 62500);
	cr_assert_eq(tb_sizing_buffer_packets(&setup, &plan, TB_LINK_UP), TB_MIN_BUFFER_PACKETS);
	plan.links[TB_LINK_UP].spec.rate_bps = 400000000000;
	cr_assert_eq(tb_sizing_buffer_packets(&setup, &plan, TB_LINK_UP), TB_MAX_BUFFER_PACKETS);
	cr_assert_eq(tb_sizing_buffer_packets(&setup, &plan, TB_LINK_DOWN), 62500);
	setup.buffer_packets = 300;
	cr_assert_eq(tb_sizing_buffer_packets(&setup, &plan, TB_LINK_UP), 300);
}
