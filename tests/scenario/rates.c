/* One class, against the arithmetic of bytes and time. */

#include "dataplane/engine/pace.h"
#include "tests/scenario/rig.h"

static const uint64_t rates_bps[] = { 8000, 64000, 1234567, 100 * MBIT, 9999999937, 400 * GBIT };

/* Fills the class, and measures while it drains for as long as 19,000 of the 20,000 packets should take. */
static void assert_drains_at(struct rig *rig, uint64_t rate_bps, uint16_t bytes)
{
	const uint64_t duration_ns = (uint64_t)(19000 * 8e9 * bytes / (double)rate_bps);
	struct source source = { .bytes = bytes };

	rig_wait(rig, 0);
	rig_offer(rig, &source, 20000);
	rig_wait(rig, duration_ns);
	assert_near(rig_rate_bps(&source, duration_ns), rate_bps, 0.001);
	rig_close(rig, 1);
}

static void assert_all_rates_hold(uint64_t poll_period_ns, uint64_t start_ns)
{
	for (size_t i = 0; i < sizeof(rates_bps) / sizeof(*rates_bps); i++) {
		/* The wheel's tick must be a small part of the run, so the fastest classes get long frames. */
		const uint16_t bytes = rates_bps[i] > GBIT ? 9000 : 61;
		struct rig by_link = rig_link(rates_bps[i]), by_class = rig_link(TB_MAX_RATE_BPS);

		by_link.poll_period_ns = by_class.poll_period_ns = poll_period_ns;
		by_link.now_ns = by_class.now_ns = start_ns;
		rig_set(&by_link, 0, rig_spec(0, TB_MAX_RATE_BPS, 20000));
		rig_set(&by_class, 0, rig_spec(rates_bps[i] / 2, rates_bps[i], 20000));
		assert_drains_at(&by_link, rates_bps[i], 61);
		assert_drains_at(&by_class, rates_bps[i], bytes);
	}
}

Test(rates, hold_from_8_kbit_to_400_gbit_when_polled_tightly)
{
	assert_all_rates_hold(0, 0);
}

Test(rates, hold_when_polled_rarely)
{
	assert_all_rates_hold(47 * MS, SECOND);
}

Test(rates, hold_after_a_century)
{
	assert_all_rates_hold(0, SECOND * 3600 * 24 * 36525);
}

Test(rates, counters_pass_two_to_the_32)
{
	struct source source = { .rate_bps = 200e9, .bytes = 1500 };
	struct rig rig = rig_link(400 * GBIT);
	const uint64_t before = UINT32_MAX - 1000ULL;

	rig.counters[0].offered_packets = rig.counters[0].sent_packets = before;
	rig.counters[0].offered_bytes = rig.counters[0].sent_bytes = before * 1500;
	rig_set(&rig, 0, rig_spec(0, 400 * GBIT, 100));
	rig_run(&rig, &source, 1, 6 * MS);
	cr_assert_eq(rig_counters(&rig, 0).sent_packets, before + 100000);
	cr_assert_eq(rig_counters(&rig, 0).sent_bytes, (before + 100000) * 1500);
	rig_close(&rig, 1);
}

Test(rates, a_burst_after_long_idleness_is_paced_from_its_second_packet)
{
	struct source source = { .bytes = 1500 };
	struct rig rig = rig_link(GBIT);

	rig_set(&rig, 0, rig_spec(500000, 500000, 100));
	rig_offer(&rig, &source, 1);
	rig_wait(&rig, SECOND * 3600 * 24 * 365);
	rig_restart(&source, 1);

	const uint64_t start_ns = rig.now_ns;

	rig_offer(&rig, &source, 20);
	for (uint64_t sent = 1; sent <= 20; sent++) {
		cr_assert_eq(source.sent, sent);
		cr_assert_leq(source.last_departure_ns - start_ns - (sent - 1) * 24 * MS, 1024);
		rig_wait(&rig, sent == 1 ? 36 * MS : 24 * MS);
	}
	rig_close(&rig, 1);
}

Test(rates, an_idle_class_sends_a_packet_larger_than_its_limit)
{
	struct source jumbo = { .bytes = 9000 }, other = { .class_id = 1, .bytes = 1500 };
	struct tb_class_spec spec = rig_spec(0, 10 * MBIT, 1000);
	struct rig rig = rig_link(10 * MBIT);

	spec.settings.limit_in_packets = spec.settings.access_in_packets = false;
	rig_set(&rig, 0, spec);
	rig_set(&rig, 1, spec);
	rig_offer(&rig, &jumbo, 1);
	rig_wait(&rig, SECOND);
	rig_offer(&rig, &other, 1); /* now the link is busy, and the packet has to wait */
	rig_offer(&rig, &jumbo, 2);
	rig_wait(&rig, SECOND);
	cr_assert_eq(jumbo.sent, 2);
	cr_assert_eq(rig_counters(&rig, 0).dropped_packets[TB_DROP_LIMIT], 1);
	rig_close(&rig, 2);
}

static void assert_acks_take(struct tb_link_spec link, double wire_bytes)
{
	struct source acks = { .rate_bps = 20e6, .bytes = 54 };

	link.rate_bps = 10 * MBIT;
	link.turn_packets = 2;

	struct rig rig = rig_create(&link, (struct tb_engine_options){ .max_classes = 1, .max_packets = 1000 });

	rig_set(&rig, 0, rig_spec(0, GBIT, 100));
	rig_run(&rig, &acks, 1, SECOND);
	cr_assert_leq((acks.sent - 1) * wire_bytes * 8, 10e6);
	assert_near(acks.sent * wire_bytes * 8, 10e6, 0.001);
	rig_close(&rig, 1);
}

Test(rates, a_flood_of_acks_stays_under_the_wire_rate)
{
	assert_acks_take((struct tb_link_spec){ .overhead_bytes = 24, .min_frame_bytes = 84 }, 84);
	assert_acks_take((struct tb_link_spec){ .overhead_bytes = 26, .framing = TB_FRAMING_ATM }, 2 * 53);
	assert_acks_take((struct tb_link_spec){ .overhead_bytes = 10, .framing = TB_FRAMING_PTM }, 65);
	assert_acks_take((struct tb_link_spec){ .overhead_bytes = -14 }, 40);
}

/* A full ramp drains in limit ln(high / low) / (high - low). */
Test(rates, a_ramp_drains_in_the_time_that_the_controller_counts_on)
{
	const double low_bps = 2e6, high_bps = 40e6, limit_bytes = 200000;
	struct tb_class_spec spec = rig_spec((uint64_t)low_bps, (uint64_t)high_bps, (uint32_t)limit_bytes);
	struct source source = { .bytes = 100 };
	struct rig rig = rig_link(GBIT);

	spec.settings.service_low_bps = (uint64_t)low_bps;
	spec.settings.limit_in_packets = spec.settings.access_in_packets = false;
	rig_set(&rig, 0, spec);
	rig_offer(&rig, &source, 2000);
	rig_wait(&rig, SECOND);

	const double drain_ns = limit_bytes * 8e9 * log(high_bps / low_bps) / (high_bps - low_bps);

	cr_assert_eq(source.sent, 2000);
	cr_assert_leq(source.max_delay_ns, drain_ns);
	assert_near(source.max_delay_ns, drain_ns, 0.01);
	rig_close(&rig, 1);
}

Test(rates, a_new_rate_applies_to_the_packet_in_service)
{
	struct source source = { .bytes = 1000 };
	struct rig rig = rig_link(GBIT);

	rig_set(&rig, 0, rig_spec(8000, 8000, 10));
	rig_offer(&rig, &source, 2);
	rig_wait(&rig, SECOND / 2);
	rig_set(&rig, 0, rig_spec(MBIT, MBIT, 10));
	rig_wait(&rig, SECOND);
	assert_near(source.max_delay_ns - 500 * MS, 4 * MS, 0.001);
	rig_close(&rig, 1);
}

Test(rates, a_stalled_port_gets_nothing_and_no_burst_afterwards)
{
	struct source source = { .rate_bps = 20e6, .bytes = 1250 };
	struct rig rig = rig_link(10 * MBIT);

	rig_set(&rig, 0, rig_spec(0, 10 * MBIT, 500));
	tb_engine_set_stalled(rig.engine, true, rig.now_ns);
	rig_run(&rig, &source, 1, 80 * MS);
	cr_assert_eq(source.sent, 0);
	tb_engine_set_stalled(rig.engine, false, rig.now_ns);
	rig_run(&rig, &source, 1, 10 * MS - 1);
	cr_assert_eq(source.sent, 10);
	rig_close(&rig, 1);
}

Test(rates, the_reciprocal_agrees_with_division)
{
	for (uint64_t bps = TB_MIN_RATE_BPS; bps <= TB_MAX_RATE_BPS; bps += bps / 97) {
		const uint64_t speed_q40 = tb_speed_q40(bps);
		const double exact = 0x1p60 / (double)speed_q40;

		cr_assert_leq(fabs((double)tb_cost_of_speed(speed_q40) - exact), 2e-5 * exact + 0.5, "at %lu bit/s",
			      bps);
	}
}

Test(rates, a_reserved_class_makes_up_nothing_after_a_stall)
{
	struct source source = { .rate_bps = 20e6, .bytes = 1250 };
	struct tb_class_spec parent = rig_spec(10 * MBIT, 10 * MBIT, 1), leaf = rig_spec(10 * MBIT, 10 * MBIT, 5000);
	struct rig rig = rig_link(GBIT);

	parent.is_parent = true;
	leaf.parent = 1;
	rig_set(&rig, 1, parent);
	rig_set(&rig, 0, leaf);
	rig_run(&rig, &source, 1, 100 * MS);
	tb_engine_set_stalled(rig.engine, true, rig.now_ns);
	rig_run(&rig, &source, 1, 500 * MS);
	tb_engine_set_stalled(rig.engine, false, rig.now_ns);
	rig_restart(&source, 1);
	rig_run(&rig, &source, 1, 10 * MS - 2000);
	cr_assert_eq(source.sent, 10);
	rig_close(&rig, 2);
}

/* No leaf is ever backlogged by its own rate, and the link is idle, so only the parent can hold them back. */
Test(rates, packets_that_pass_at_once_count_against_their_parents)
{
	struct tb_class_spec spec = rig_spec(0, 10 * MBIT, 1);
	struct source sources[4];
	struct rig rig = rig_link(10 * GBIT);
	double rate_bps = 0;

	spec.is_parent = true;
	rig_set(&rig, 4, spec);
	for (uint32_t id = 0; id < 4; id++) {
		spec = rig_spec(0, GBIT, 20);
		spec.parent = 4;
		rig_set(&rig, id, spec);
		sources[id] = (struct source){ id, 4e6, .bytes = 1000, .next_ns = SECOND + id * 5e5 };
	}
	rig_run(&rig, sources, 4, SECOND);
	for (uint32_t id = 0; id < 4; id++)
		rate_bps += rig_rate_bps(&sources[id], SECOND);
	assert_near(rate_bps, 10e6, 0.01);
	rig_close(&rig, 5);
}

/* From its first packet it gets its 2 Mbit/s and half of the other 8, and no more. */
Test(rates, an_idle_class_saves_up_no_reservation)
{
	struct source sources[] = { { 0, 20e6, .bytes = 250 }, { 1, 20e6, .bytes = 250, .next_ns = 2e9 } };
	struct rig rig = rig_link(10 * MBIT);

	rig_set(&rig, 0, rig_spec(0, 10 * MBIT, 1000));
	rig_set(&rig, 1, rig_spec(2 * MBIT, 10 * MBIT, 1000));
	rig_run(&rig, sources, 2, SECOND + 80 * MS);
	assert_near(rig_rate_bps(&sources[1], 80 * MS), 6e6, 0.04);
	rig_close(&rig, 2);
}

/* What arrives has used the line, but a flood that never slows down still gets two thirds of the rate. */
Test(rates, an_ingress_link_charges_its_drops)
{
	struct source source = { .rate_bps = 50e6, .bytes = 1250 };
	struct rig rig = rig_create(&(struct tb_link_spec){ 10 * MBIT, .turn_packets = 2, .is_ingress = true },
				    (struct tb_engine_options){ .max_classes = 1, .max_packets = 1000 });

	rig_set(&rig, 0, rig_spec(0, 10 * MBIT, 20));
	rig_run(&rig, &source, 1, 2 * SECOND);
	assert_near(rig_rate_bps(&source, 2 * SECOND), 10e6 * 2 / 3, 0.01);
	rig_wait(&rig, SECOND);
	rig_restart(&source, 1);
	source.rate_bps = 9e6;
	rig_run(&rig, &source, 1, SECOND);
	cr_assert(source.sent >= 899 && !source.dropped);
	rig_close(&rig, 1);
}
