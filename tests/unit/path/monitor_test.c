/* The TCP monitor on made-up connections, whose round trips and retransmissions are known. */
#include <criterion/criterion.h>
#include <math.h>
#include <stdlib.h>

#include "controller/path/rtt_summary.h"
#include "tests/unit/path/frames.h"

#define MS UINT64_C(1000000)
/* The monitor's clock of 32-bit microseconds wraps 10 ms after this. */
#define START_NS ((UINT64_C(1) << 32) * 1000 - 10 * MS)

static struct tb_tcp_monitor *monitor;

static void start(void)
{
	monitor = tb_tcp_monitor_create(1);
}

static void stop(void)
{
	tb_tcp_monitor_destroy(monitor);
}

TestSuite(monitor, .init = start, .fini = stop);

/* The frame's class is 7 upwards and 9 downwards. */
static struct tb_tcp_findings cross(struct tcp_frame frame, uint64_t arrival_ns, uint64_t wait_ns)
{
	const struct tb_tcp_arrival arrival = { frame.link, 7 + 2 * frame.link, false, START_NS + arrival_ns };
	uint8_t bytes[MAX_HEADER_BYTES];
	struct tb_segment segment;

	cr_assert(tb_segment_parse(bytes, write_frame(&frame, bytes), &segment));

	const struct tb_tcp_findings findings = tb_tcp_monitor_arrive(monitor, &segment, &arrival);

	tb_tcp_monitor_depart(monitor, &segment, frame.link, arrival.time_ns + wait_ns);
	return findings;
}

static struct tb_tcp_findings data(uint32_t sequence, uint64_t time_ns)
{
	return cross((struct tcp_frame){ .sequence = sequence, .payload_bytes = 1000 }, time_ns, 0);
}

static struct tb_tcp_findings ack(uint32_t number, uint64_t time_ns)
{
	return cross((struct tcp_frame){ .link = TB_LINK_DOWN, .acknowledgment = number }, time_ns, 0);
}

Test(monitor, a_round_trip_leaves_out_the_shapers_own_queue)
{
	for (int kind = 0; kind < 4; kind++) {
		struct tcp_frame frame = { .client_port = 40000 + kind, .is_ipv6 = kind & 1, .is_tagged = kind & 2 };

		frame.sequence = UINT32_MAX - 499;
		frame.payload_bytes = 1000;
		cross(frame, 0, 5 * MS);
		frame.link = TB_LINK_DOWN;
		frame.acknowledgment = 500;
		frame.payload_bytes = 0;

		const struct tb_tcp_findings found = cross(frame, 35 * MS, 0);

		cr_assert(found.has_sample);
		cr_assert_eq(found.sample.rtt_us, 30000);
		cr_assert(found.sample.half == TB_HALF_OUTSIDE && found.sample.bulk_link == TB_LINK_UP);
		cr_assert(found.sample.class_ids[TB_LINK_UP] == 7 && found.sample.class_ids[TB_LINK_DOWN] == 9);
		cr_assert_not(cross(frame, 36 * MS, 0).has_sample, "a duplicate is no answer");
	}
}

Test(monitor, data_that_left_twice_is_counted_and_not_timed)
{
	cr_assert_not(data(0, 0).is_retransmitted);
	cr_assert(data(0, 200 * MS).is_retransmitted);
	cr_assert_not(ack(1000, 220 * MS).has_sample);
}

Test(monitor, a_gap_filled_at_once_is_reordering_and_one_filled_later_a_retransmission)
{
	data(0, 0);
	data(2000, MS);
	cr_assert_not(data(1000, 2 * MS).is_retransmitted);
	data(4000, 10 * MS);
	cr_assert(data(3000, 30 * MS).is_retransmitted);
}

Test(monitor, only_a_lone_segment_may_have_waited_for_a_timer)
{
	for (uint32_t i = 0; i < 4; i++)
		data(1000 * i, i * MS);
	ack(1000, 20 * MS);
	cr_assert_not(ack(3000, 70 * MS).sample.may_be_delayed);
	cr_assert(ack(4000, 120 * MS).sample.may_be_delayed);
}

Test(monitor, an_acknowledgment_that_waited_for_a_repair_says_so)
{
	data(0, 0);
	data(2000, MS);
	data(1000, 15 * MS);
	cr_assert_not(ack(1000, 20 * MS).sample.followed_repair);
	cr_assert(ack(3000, 35 * MS).sample.followed_repair);
}

static struct tb_tcp_findings download(uint32_t sequence, uint32_t echo, uint64_t time_ns)
{
	return cross((struct tcp_frame){ TB_LINK_DOWN, .sequence = sequence, .payload_bytes = 1000, .echo = echo },
		     time_ns, 0);
}

Test(monitor, the_half_towards_a_sender_is_timed_by_its_echo_unless_it_paused)
{
	download(0, 1, 0);
	cross((struct tcp_frame){ .acknowledgment = 1000, .timestamp = 50 }, MS, 0);
	download(1000, 1, 20 * MS);

	const struct tb_tcp_findings found = download(2000, 50, 21 * MS);

	cr_assert(found.has_sample && found.sample.rtt_us == 20000);
	cr_assert(found.sample.half == TB_HALF_OUTSIDE && found.sample.bulk_link == TB_LINK_DOWN);
	cross((struct tcp_frame){ .acknowledgment = 3000, .timestamp = 51 }, 22 * MS, 0);
	download(3000, 50, 23 * MS);
	cr_assert_not(download(4000, 51, 2000 * MS).has_sample);
	cr_assert_not(download(5000, 51, 2001 * MS).has_sample);
}

Test(monitor, leaving_packets_out_gives_fewer_samples_but_no_wrong_one)
{
	unsigned short seed[3] = { 1, 2, 3 };
	unsigned samples = 0;

	for (uint32_t i = 0; i < 20000; i++) {
		if (erand48(seed) < 0.1)
			data(1000 * i, i * MS);
		if (i < 25 || erand48(seed) >= 0.1)
			continue;

		const struct tb_tcp_findings found = ack(1000 * (i - 24), i * MS);

		cr_assert(!found.has_sample || found.sample.rtt_us == 25000);
		samples += found.has_sample;
	}
	cr_assert(samples > 150 && samples < 250, "%u, where 1%% of 20,000 were due", samples);
}

Test(monitor, no_frame_is_read_beyond_its_capture)
{
	uint8_t whole[MAX_HEADER_BYTES];
	const uint32_t length = write_frame(&(struct tcp_frame){ .is_ipv6 = true, .timestamp = 5 }, whole);
	struct tb_segment segment;

	for (uint32_t kept = 1; kept <= length; kept++) {
		uint8_t *cut = memcpy(malloc(kept), whole, kept);
		const bool parsed = tb_segment_parse(cut, kept, &segment);

		cr_assert_eq(parsed, kept >= length - 12);
		cr_assert(!parsed || segment.timestamp == (kept == length ? 5 : 0));
		free(cut);
	}
}

Test(summary, the_median_is_that_of_the_law_and_follows_a_change)
{
	unsigned short seed[3] = { 4, 5, 6 };
	struct tb_rtt_summary *summary = NULL;

	for (uint64_t i = 0; i < 20000; i++) {
		const double mean_us = i < 10000 ? 20000 : 300;

		tb_rtt_summary_add(&summary, (uint32_t)(-mean_us * log(1 - erand48(seed))), i * MS);
		if (i % 10000 == 9999)
			cr_assert_float_eq(tb_rtt_summary_read(summary, i * MS).median_s * 1e6 / mean_us, M_LN2, 0.07);
	}
	cr_assert(isnan(tb_rtt_summary_read(summary, 100000 * MS).median_s));
	free(summary);
}
