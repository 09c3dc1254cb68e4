/* What happens inside a class: isolation, the standing queue, ECN and control frames. */

#include "tests/scenario/rig.h"

#define RATE_BPS (50 * MBIT)
#define FRAME_NS 240000 /* 1,500 bytes at that rate */

static struct rig one_class(enum tb_flows flows, uint32_t target_ns, uint32_t access_low, uint32_t limit)
{
	struct tb_class_spec spec = rig_spec(0, RATE_BPS, limit);
	struct rig rig = rig_link(RATE_BPS);

	spec.flows = flows;
	spec.ecn = true;
	spec.settings.target_ns = target_ns;
	spec.settings.access_low = access_low;
	rig_set(&rig, 0, spec);
	return rig;
}

static void run_settled(struct rig *rig, struct source *sources, size_t count, uint64_t duration_ns)
{
	rig_run(rig, sources, count, 2 * SECOND);
	rig_restart(sources, count);
	rig_run(rig, sources, count, duration_ns);
}

Test(flows, sixteen_unequal_floods_get_equal_shares)
{
	struct rig rig = one_class(TB_FLOWS_ISOLATE, 0, 400, 400);
	struct source sources[16];

	for (int i = 0; i < 16; i++)
		sources[i] = (struct source){ .rate_bps = 4e6 + 2e6 * i, .bytes = (uint16_t)(1500 - 70 * i) };
	run_settled(&rig, sources, 16, 2 * SECOND);
	for (int i = 0; i < 16; i++) {
		assert_near(rig_rate_bps(&sources[i], 2 * SECOND), RATE_BPS / 16.0, 0.01);
		cr_assert_eq(sources[i].reordered, 0);
	}
	rig_close(&rig, 1);
}

Test(flows, a_sparse_flow_passes_a_flood_that_has_filled_the_class)
{
	for (uint32_t access_low = 20; access_low <= 100; access_low += 80) {
		struct rig rig = one_class(TB_FLOWS_ISOLATE, 0, access_low, 100);
		struct source sources[] = { { .rate_bps = 50e3, .bytes = 98 },
					    { .rate_bps = 10e6, .bytes = 1500 },
					    { .rate_bps = 200e6, .bytes = 1500 } };

		run_settled(&rig, sources, 3, 2 * SECOND);
		cr_assert_eq(sources[0].dropped + sources[1].dropped, 0);
		cr_assert_leq(sources[0].max_delay_ns, 2 * FRAME_NS);
		assert_near(rig_rate_bps(&sources[2], 2 * SECOND), 39.95e6, 0.01);
		rig_close(&rig, 1);
	}
}

Test(flows, hosts_share_equally_however_many_flows_each_has)
{
	struct rig rig = one_class(TB_FLOWS_HOSTS, 0, 400, 400);
	struct source sources[10];

	for (int i = 0; i < 10; i++)
		sources[i] = (struct source){ .rate_bps = 40e6, .bytes = 1500, .host = i > 0 };
	run_settled(&rig, sources, 10, 2 * SECOND);
	assert_near(rig_rate_bps(&sources[0], 2 * SECOND), RATE_BPS / 2.0, 0.02);
	assert_near(rig_rate_bps(&sources[9], 2 * SECOND), RATE_BPS / 18.0, 0.02);
	rig_close(&rig, 1);
}

Test(flows, the_standing_queue_of_a_sender_that_never_slows_down_is_held_near_the_target)
{
	for (int load_tenths = 11; load_tenths < 50; load_tenths *= 2) {
		struct rig rig = one_class(load_tenths % 4 ? TB_FLOWS_FIFO : TB_FLOWS_ISOLATE, 5 * MS, 1000, 1000);
		struct source source = { .rate_bps = load_tenths * 5e6, .bytes = 1500 };

		run_settled(&rig, &source, 1, 2 * SECOND);
		assert_near(rig_mean_delay_ns(&source), 5 * MS, 0.1);
		assert_near(rig_rate_bps(&source, 2 * SECOND), RATE_BPS, 0.001);
		rig_close(&rig, 1);
	}
}

Test(flows, a_passing_burst_is_not_a_standing_queue)
{
	struct rig rig = one_class(TB_FLOWS_FIFO, 5 * MS, 1000, 1000);
	struct source source = { .bytes = 1500 };

	for (int burst = 0; burst < 20; burst++) {
		rig_offer(&rig, &source, 300);
		rig_wait(&rig, 100 * MS);
	}
	cr_assert_eq(source.sent, 6000);
	rig_close(&rig, 1);
}

/* A sender that halves its rate on a signal and otherwise adds to it, once in each round trip of 20 ms. */
static struct source run_responsive(uint8_t flags)
{
	struct rig rig = one_class(TB_FLOWS_ISOLATE, 5 * MS, 1000, 1000);
	struct source source = { .rate_bps = 40e6, .bytes = 1500, .flags = flags };

	for (int trip = 0; trip < 1000; trip++) {
		const uint64_t signals = source.dropped + source.marked;

		rig_run(&rig, &source, 1, 20 * MS);
		source.rate_bps =
			source.dropped + source.marked > signals ? source.rate_bps / 2 : source.rate_bps + 6e5;
	}
	cr_assert_eq(rig_counters(&rig, 0).marked_packets, source.marked);
	rig_close(&rig, 1);
	return source;
}

Test(flows, marks_take_the_place_of_drops_for_a_sender_that_heeds_them)
{
	const struct source plain = run_responsive(0), classic = run_responsive(TB_ARRIVAL_ECN);
	const struct source scalable = run_responsive(TB_ARRIVAL_ECN | TB_ARRIVAL_L4S);

	cr_assert(plain.dropped > 0 && plain.marked == 0);
	cr_assert(classic.dropped == 0 && classic.marked > 0);
	cr_assert(scalable.dropped == 0 && scalable.marked > 0);
	cr_assert_gt(classic.max_delay_ns, 5 * MS);
	cr_assert_lt(scalable.max_delay_ns, 3 * MS);
}

Test(flows, a_sender_that_ignores_marks_is_held_to_the_limit)
{
	for (int flows = TB_FLOWS_FIFO; flows <= TB_FLOWS_ISOLATE; flows++) {
		struct rig rig = one_class(flows, 0, 20, 100);
		struct source source = { .rate_bps = 100e6, .bytes = 1500, .flags = TB_ARRIVAL_ECN };

		run_settled(&rig, &source, 1, SECOND);
		cr_assert_leq(source.max_delay_ns, 100 * FRAME_NS);
		cr_assert_gt(source.marked, source.sent * 9 / 10);
		cr_assert_eq(rig_counters(&rig, 0).dropped_packets[TB_DROP_ACCESS], 0);
		assert_near(source.dropped, source.offered / 2.0, 0.01);
		rig_close(&rig, 1);
	}
}

Test(flows, control_frames_pass_an_overload_but_cannot_be_one)
{
	struct rig rig = one_class(TB_FLOWS_FIFO, 0, 100, 100);
	struct source sources[] = { { .rate_bps = 100e3, .bytes = 60, .flags = TB_ARRIVAL_CONTROL },
				    { .rate_bps = 200e6, .bytes = 1500 } };

	run_settled(&rig, sources, 2, SECOND);
	cr_assert(sources[0].sent == sources[0].offered && sources[0].max_delay_ns == 0);
	sources[0].rate_bps = 100e6;
	run_settled(&rig, sources, 2, SECOND);
	assert_near(rig_rate_bps(&sources[0], SECOND) + rig_rate_bps(&sources[1], SECOND), RATE_BPS, 0.002);
	rig_close(&rig, 1);
}

/* It sends each packet as the last one leaves, so its queue is always empty when the next arrives. */
static void send_next(struct rig *rig, struct source *source)
{
	if (source == rig->context)
		rig_offer(rig, source, 1);
}

Test(flows, a_flow_that_keeps_its_queue_empty_gains_nothing)
{
	for (uint16_t bytes = 100; bytes <= 1500; bytes += 700) {
		struct rig rig = one_class(TB_FLOWS_ISOLATE, 0, 400, 400);
		struct source floods[3], sly = { .bytes = bytes };

		for (int i = 0; i < 3; i++)
			floods[i] = (struct source){ .rate_bps = 30e6, .bytes = 1500 };
		rig_run(&rig, floods, 3, 200 * MS);
		rig.on_departure = send_next;
		rig.context = &sly;
		rig_offer(&rig, &sly, 1);
		rig_run(&rig, floods, 3, 200 * MS);
		rig_restart(&sly, 1);
		rig_run(&rig, floods, 3, SECOND);
		assert_near(rig_rate_bps(&sly, SECOND), RATE_BPS / 4.0, 0.02);
		rig_close(&rig, 1);
	}
}
