/* Window-based senders on a path with a fixed round trip: CoDel must keep their queue short and the link full. */

#include <stdlib.h>

#include "tests/scenario/rig.h"

#define MOST_FLOWS 32
#define MOST_IN_FLIGHT 8192
#define FRAME_BYTES 1514
#define STEP_NS 50000
/* CUBIC with a small window behaves as Reno does with these (RFC 9438, section 4.3). */
#define DECREASE 0.7
#define INCREASE 0.53

struct sender {
	struct source source; /* first, so that a departure finds its sender */
	double window;
	uint64_t answered;     /* packets before this one are acknowledged or known to be lost */
	uint64_t recovered_at; /* a loss before this packet belongs to the last decrease */
	bool has_lost;
};

struct path {
	struct {
		struct sender *sender;
		uint64_t number, due_ns;
	} acks[MOST_IN_FLIGHT];
	uint64_t head, tail, round_trip_ns;
};

static void deliver(struct rig *rig, struct source *source)
{
	struct path *path = rig->context;
	const uint64_t slot = path->tail++ % MOST_IN_FLIGHT;

	path->acks[slot].sender = (struct sender *)source;
	path->acks[slot].number = source->last_sent;
	path->acks[slot].due_ns = rig->now_ns + path->round_trip_ns + (uint64_t)(erand48(rig->random) * 2e5);
}

static void fill_window(struct rig *rig, struct sender *sender)
{
	while ((double)(sender->source.created - sender->answered) + 1 <= sender->window)
		rig_offer(rig, &sender->source, 1);
}

static void acknowledge(struct rig *rig, struct sender *sender, uint64_t number)
{
	if (number > sender->answered && number > sender->recovered_at) {
		sender->window = fmax(2, sender->window * DECREASE);
		sender->recovered_at = sender->source.created;
		sender->has_lost = true;
	} else if (number >= sender->recovered_at) {
		sender->window += sender->has_lost ? INCREASE / sender->window : 0.2;
	}
	sender->answered = number + 1;
	fill_window(rig, sender);
}

struct result {
	double used, wait_ns;
};

static struct result run_senders(uint64_t rate_bps, uint32_t flows, uint64_t round_trip_ns)
{
	static struct path path;
	struct sender senders[MOST_FLOWS];
	struct tb_class_spec spec = rig_spec(0, rate_bps, 2000);
	struct rig rig = rig_link(rate_bps);
	const uint64_t settled_ns = rig.now_ns + 6 * SECOND, end_ns = settled_ns + 10 * SECOND;
	double packets = 0, wait_ns = 0;

	spec.flows = TB_FLOWS_ISOLATE;
	spec.settings.target_ns = 5 * MS;
	rig_set(&rig, 0, spec);
	path = (struct path){ .round_trip_ns = round_trip_ns };
	rig.context = &path;
	rig.on_departure = deliver;
	for (uint32_t i = 0; i < flows; i++) {
		senders[i] = (struct sender){ .source.bytes = FRAME_BYTES, .window = 2 + i % 3 };
		fill_window(&rig, &senders[i]);
	}
	while (rig.now_ns < end_ns) {
		rig_wait(&rig, STEP_NS);
		for (; path.head < path.tail && path.acks[path.head % MOST_IN_FLIGHT].due_ns <= rig.now_ns; path.head++)
			acknowledge(&rig, path.acks[path.head % MOST_IN_FLIGHT].sender,
				    path.acks[path.head % MOST_IN_FLIGHT].number);
		for (uint32_t i = 0; rig.now_ns == settled_ns && i < flows; i++)
			rig_restart(&senders[i].source, 1);
	}
	for (uint32_t i = 0; i < flows; i++) {
		packets += (double)senders[i].source.sent;
		wait_ns += senders[i].source.delay_sum_ns;
	}
	rig_close(&rig, 1);
	return (struct result){ packets * FRAME_BYTES * 8 / 10 / (double)rate_bps, wait_ns / packets };
}

Test(tcp, the_mean_wait_stays_below_the_target_on_a_full_link)
{
	static const struct {
		uint32_t mbit, flows, round_trip_ms;
	} cases[] = { { 50, 1, 20 }, { 50, 4, 20 }, { 50, 32, 20 }, { 50, 32, 100 }, { 10, 4, 20 } };

	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++) {
		const struct result result =
			run_senders(cases[i].mbit * MBIT, cases[i].flows, cases[i].round_trip_ms * MS);

		cr_assert(result.used > 0.96 && result.wait_ns < 5 * MS, "case %zu uses %.3f and waits %.2f ms", i,
			  result.used, result.wait_ns / MS);
	}
}
