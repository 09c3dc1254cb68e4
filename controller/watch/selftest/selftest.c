#include "controller/watch/selftest/selftest.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "controller/watch/selftest/frames.h"
#include "dataplane/port/copy.h"
#include "dataplane/shared/clock.h"

#define BURST 32
#define FLOWS 1000
#define FRAMES_PER_FLOW 4
#define LONGEST_FRAME_BYTES (65535 + ETHERNET_BYTES + TAG_BYTES)
/* Frames under way at once. Every ring holds more, so a frame that is lost was not lost to haste. */
#define WINDOW 64
/* After this long without an arrival, the frames under way count as lost. Where many are, the wait gets shorter. */
#define PATIENCE_NS (500 * TB_MILLISECOND_NS)
#define LEAST_PATIENCE_NS (50 * TB_MILLISECOND_NS)
/* Opening a port may reset its link, and a switch may then take some seconds more to forward. */
#define LINK_PATIENCE_NS (15 * TB_SECOND_NS)
#define WATCH_PERIOD_NS (100 * TB_MILLISECOND_NS)
#define POOL_PACKETS 4096
#define ETHERNET_BYTES 14
#define TAG_BYTES 4

/* What a trial sends: every size for this header, or else many flows. */
static const struct kind {
	const char *name;
	struct tb_test_frame frame;
	bool has_many_flows;
} kinds[] = {
	{ "every size", { .tag_count = 0 }, false },
	{ "802.1Q", { .tag_count = 1, .tag_types = { 0x8100 } }, false },
	{ "802.1ad", { .tag_count = 1, .tag_types = { 0x88a8 } }, false },
	{ "802.1Q twice", { .tag_count = 2, .tag_types = { 0x8100, 0x8100 } }, false },
	{ "802.1ad, 802.1Q", { .tag_count = 2, .tag_types = { 0x88a8, 0x8100 } }, false },
	{ "IPv4 flows", { .tag_count = 0 }, true },
	{ "IPv6 flows", { .is_ipv6 = true }, true },
	{ "multicast", { .is_multicast = true }, true },
};

struct bench {
	struct tb_selftest *test;
	struct tb_ports *ports;
	FILE *log;
	struct tb_error *error;
	bool has_failed; /* a port is gone, and `error` says why */
	uint64_t next_watch_ns;

	/* Of the trial that runs. Numbers go on from trial to trial, so that a late frame is not taken for a new one.
	 */
	struct tb_selftest_trial *trial;
	const struct kind *kind; /* NULL while frames are only counted */
	uint32_t first_number, count;
	uint32_t repeated_bytes; /* of the frame in `bytes`, while frames are only counted */
	uint32_t flow_ends[FLOWS];
	bool is_intact[LONGEST_FRAME_BYTES];
	uint8_t bytes[LONGEST_FRAME_BYTES];
};

/* A wire carries one tag beyond the MTU. A second one takes its room from the packet. */
static uint32_t longest_bytes(const struct bench *bench)
{
	return bench->test->mtu + ETHERNET_BYTES + (bench->kind->frame.tag_count ? TAG_BYTES : 0);
}

/* A NIC that strips a tag and puts it back pads a frame that is too short without it. */
static uint32_t shortest_bytes(const struct bench *bench)
{
	return TB_LEAST_FRAME_BYTES + bench->kind->frame.tag_count * TAG_BYTES;
}

static struct tb_test_frame frame_at(const struct bench *bench, uint32_t index)
{
	struct tb_test_frame frame = bench->kind->frame;

	frame.number = bench->first_number + index;
	frame.sender = bench->trial->sender;
	frame.flow = bench->kind->has_many_flows ? index % FLOWS : 0;
	frame.bytes = shortest_bytes(bench) + (bench->kind->has_many_flows ? 0 : index);
	return frame;
}

static void watch(struct bench *bench)
{
	struct tb_error warning;

	if (bench->has_failed || tb_clock_ns() < bench->next_watch_ns)
		return;
	bench->next_watch_ns = tb_clock_ns() + WATCH_PERIOD_NS;
	bench->has_failed = !tb_ports_watch(bench->ports, bench->error);
	while (tb_ports_take_warning(bench->ports, &warning))
		fprintf(bench->log, "warning: %s\n", warning.text);
}

static void judge(void *context, const uint8_t *bytes, uint32_t length)
{
	struct bench *bench = context;
	struct tb_selftest_trial *trial = bench->trial;
	uint32_t number;

	if (!tb_test_frame_read(bytes, length, &number) || number - bench->first_number >= bench->count)
		return;
	if (!bench->kind) {
		trial->intact_packets += length == bench->repeated_bytes && !memcmp(bytes, bench->bytes, length);
		return;
	}

	const uint32_t index = number - bench->first_number;
	const struct tb_test_frame frame = frame_at(bench, index);

	if (tb_test_frame_write(&frame, bench->bytes) != length || memcmp(bytes, bench->bytes, length) != 0) {
		trial->damaged_packets++;
	} else if (bench->is_intact[index]) {
		trial->duplicate_packets++;
	} else {
		bench->is_intact[index] = true;
		trial->intact_packets++;
		if (index < bench->flow_ends[frame.flow])
			trial->reordered_packets++;
		else
			bench->flow_ends[frame.flow] = index + 1;
	}
}

static void ignore(void *context, const uint8_t *bytes, uint32_t length)
{
	(void)context, (void)bytes, (void)length;
}

static uint64_t arrivals(const struct tb_selftest_trial *trial)
{
	return trial->intact_packets + trial->damaged_packets;
}

/* Polls every queue of both ports once. Returns whether a frame of the trial came. */
static bool poll_ports(struct bench *bench)
{
	struct tb_port *sender = tb_ports_port(bench->ports, bench->trial->sender);
	struct tb_port *receiver = tb_ports_port(bench->ports, !bench->trial->sender);
	const uint64_t before = arrivals(bench->trial);

	for (uint32_t queue = 0; queue < bench->test->queues; queue++) {
		tb_port_flush(sender, queue);
		tb_port_receive_each(sender, queue, ignore, NULL);
		tb_port_receive_each(receiver, queue, judge, bench);
	}
	watch(bench);
	return arrivals(bench->trial) > before;
}

static uint32_t send_copies(struct bench *bench, uint32_t queue, uint32_t length, uint32_t count)
{
	return tb_port_send_copies(tb_ports_port(bench->ports, bench->trial->sender),
				   tb_ports_port(bench->ports, !bench->trial->sender), queue % bench->test->queues,
				   bench->bytes, length, count);
}

static void begin(struct bench *bench, struct tb_selftest_trial *trial, const struct kind *kind, uint32_t count)
{
	bench->trial = trial;
	bench->kind = kind;
	bench->first_number += bench->count;
	bench->count = count;
	memset(bench->flow_ends, 0, sizeof(bench->flow_ends));
	memset(bench->is_intact, 0, sizeof(bench->is_intact));
}

static struct tb_selftest_trial *new_trial(struct bench *bench, const char *name, enum tb_link_id sender)
{
	struct tb_selftest_trial *trial = &bench->test->trials[bench->test->trial_count++];

	*trial = (struct tb_selftest_trial){ .name = name, .sender = sender };
	return trial;
}

static void note_failed_sizes(struct bench *bench)
{
	struct tb_selftest_trial *trial = bench->trial;

	for (uint32_t index = 0; index < bench->count; index++) {
		if (bench->is_intact[index])
			continue;

		const struct tb_test_frame frame = frame_at(bench, index);

		trial->most_failed_bytes = tb_test_frame_write(&frame, bench->bytes);
		if (!trial->least_failed_bytes)
			trial->least_failed_bytes = trial->most_failed_bytes;
	}
}

static void try_kind(struct bench *bench, const struct kind *kind, enum tb_link_id sender)
{
	struct tb_selftest_trial *trial = new_trial(bench, kind->name, sender);
	uint64_t moved_ns = tb_clock_ns(), patience_ns = PATIENCE_NS;
	uint32_t next = 0, given_up = 0;

	begin(bench, trial, kind, 0);
	trial->sent_packets = bench->count =
		kind->has_many_flows ? FLOWS * FRAMES_PER_FLOW : longest_bytes(bench) - shortest_bytes(bench) + 1;
	while (!bench->has_failed) {
		const uint64_t settled = arrivals(trial) + given_up;
		const bool is_held_back = next < bench->count && next >= settled + WINDOW;

		if (next == bench->count && arrivals(trial) >= next)
			break;
		if (next < bench->count && !is_held_back) {
			const struct tb_test_frame frame = frame_at(bench, next);

			if (send_copies(bench, frame.flow, tb_test_frame_write(&frame, bench->bytes), 1)) {
				next++;
				moved_ns = tb_clock_ns();
			}
		}
		if (poll_ports(bench)) {
			moved_ns = tb_clock_ns();
		} else if (tb_clock_ns() - moved_ns > (is_held_back ? patience_ns : PATIENCE_NS)) {
			if (!is_held_back)
				break;
			given_up += next - settled;
			patience_ns = LEAST_PATIENCE_NS;
			moved_ns = tb_clock_ns();
		}
	}
	note_failed_sizes(bench);
}

/* Readies one frame that is sent again and again, and only counted. */
static uint32_t begin_repeating(struct bench *bench, struct tb_selftest_trial *trial, uint32_t bytes)
{
	begin(bench, trial, NULL, 1);

	const struct tb_test_frame frame = { .number = bench->first_number, .bytes = bytes, .sender = trial->sender };

	return bench->repeated_bytes = tb_test_frame_write(&frame, bench->bytes);
}

static void flood(struct bench *bench, const char *name, uint32_t bytes, enum tb_link_id sender)
{
	struct tb_selftest_trial *trial = new_trial(bench, name, sender);
	const uint32_t length = begin_repeating(bench, trial, bytes);
	const uint64_t start_ns = tb_clock_ns(), end_ns = start_ns + (uint64_t)(bench->test->options.flood_s * 1e9);

	trial->is_flood = true;
	while (!bench->has_failed && tb_clock_ns() < end_ns) {
		trial->sent_packets += send_copies(bench, 0, length, BURST);
		poll_ports(bench);
	}
	trial->rate_pps = (double)trial->intact_packets * 1e9 / (double)(tb_clock_ns() - start_ns);
	trial->rate_bps = trial->rate_pps * length * 8;
	while (!bench->has_failed && trial->intact_packets < trial->sent_packets &&
	       tb_clock_ns() < end_ns + PATIENCE_NS)
		poll_ports(bench);
}

/* Nothing more is sent unless each port hears the other, so that a mistaken name floods no network. */
static bool find_cable(struct bench *bench, enum tb_link_id sender)
{
	struct tb_selftest_trial trial = { .sender = sender };
	const uint32_t length = begin_repeating(bench, &trial, TB_LEAST_FRAME_BYTES);
	const char *const *names = bench->test->options.names;

	for (uint64_t end_ns = tb_clock_ns() + LINK_PATIENCE_NS, next_ns = 0;
	     !trial.intact_packets && !bench->has_failed && tb_clock_ns() < end_ns;) {
		if (tb_clock_ns() >= next_ns) {
			send_copies(bench, 0, length, 1);
			next_ns = tb_clock_ns() + WATCH_PERIOD_NS;
		}
		if (!poll_ports(bench))
			usleep(1000);
	}
	bench->trial = NULL;
	return !bench->has_failed &&
	       (trial.intact_packets ||
		tb_fail(bench->error, "nothing that %s sends arrives on %s; join the two with a cable, and set both up",
			names[sender], names[!sender]));
}

static bool run_trials(struct bench *bench)
{
	struct tb_selftest *test = bench->test;

	test->queues = tb_ports_lanes(bench->ports);
	test->mtu = tb_ports_mtu(bench->ports);
	if (!find_cable(bench, TB_LINK_UP) || !find_cable(bench, TB_LINK_DOWN))
		return false;
	for (int sender = 0; sender < TB_LINKS; sender++)
		for (const struct kind *kind = kinds; kind < kinds + sizeof(kinds) / sizeof(*kinds); kind++)
			try_kind(bench, kind, sender);
	for (int sender = 0; sender < TB_LINKS && test->options.flood_s > 0; sender++) {
		flood(bench, "flood, least size", TB_LEAST_FRAME_BYTES, sender);
		flood(bench, "flood, full size", test->mtu + ETHERNET_BYTES, sender);
	}
	for (int port = 0; port < TB_LINKS; port++)
		tb_ports_read(bench->ports, port, &test->ports[port]);
	return !bench->has_failed;
}

bool tb_selftest_run(struct tb_selftest *test, FILE *log, struct tb_error *error)
{
	const struct tb_ports_options options = { .names = { test->options.names[0], test->options.names[1] },
						  .driver = test->options.driver,
						  .lanes = test->options.queues,
						  .packets = { POOL_PACKETS, POOL_PACKETS },
						  .is_looped = true };
	struct bench *bench = calloc(1, sizeof(*bench));

	if (!bench)
		return tb_fail(error, "out of memory");
	bench->test = test;
	bench->log = log;
	bench->error = error;
	bench->ports = tb_ports_open(&options, error);

	const bool has_run = bench->ports && run_trials(bench);

	if (bench->ports)
		tb_ports_close(bench->ports);
	free(bench);
	return has_run;
}

bool tb_selftest_trial_passed(const struct tb_selftest_trial *trial)
{
	if (trial->is_flood)
		return trial->intact_packets && trial->intact_packets <= trial->sent_packets;
	return trial->intact_packets == trial->sent_packets &&
	       !(trial->damaged_packets || trial->duplicate_packets || trial->reordered_packets);
}

bool tb_selftest_passed(const struct tb_selftest *test)
{
	for (uint32_t i = 0; i < test->trial_count; i++)
		if (!tb_selftest_trial_passed(&test->trials[i]))
			return false;
	return true;
}
