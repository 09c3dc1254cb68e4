/* Several classes on one link. The rig checks after every change that the reservations fit. */
#include <criterion/criterion.h>
#include <math.h>

#include "tests/unit/tuning/rig.h"

#define LINK "[link up]\nrate = 20mbit\n"
#define CLASS(name, port) "[class " name "]\nlink = up\nmatch = udp dport " #port "\n"
#define OBJECTIVE(name, port, delay) CLASS(name, port) "delay = " delay "\nviolation = 1%\n"
#define BULK "[class bulk]\nlink = up\n"

static struct rig *rig;

static void stop(void)
{
	rig_stop(rig);
}

TestSuite(sharing, .fini = stop);

static void start(const char *text)
{
	rig = rig_start(text, (struct tb_controller_options){ 0 });
}

static void expect_met(const char *name, double violation)
{
	assert_state(rig, name, "met");
	assert_between(rig_figures(rig, name).failed_share, 0, violation);
}

Test(sharing, three_objectives_hold_on_a_link_that_is_kept_full)
{
	static const char *const names[] = { "voice", "game", "video", "bulk" };
	double sent_bits = 0;

	start(LINK CLASS("voice", 1) "delay = 5ms\nviolation = 0.1%\n" OBJECTIVE("game", 2, "10ms")
		      OBJECTIVE("video", 3, "40ms") BULK);
	rig_send(rig, "voice", (struct pattern){ .mean_bps = 5e5, .packet_bytes = 200 }, 120);
	rig_send(rig, "game", poisson(2e6), 120);
	rig_send(rig, "video", bursty(3e6), 120);
	rig_send(rig, "bulk", poisson(25e6), 120);
	rig_run(rig, 120);
	expect_met("voice", 0.001);
	expect_met("game", 0.01);
	expect_met("video", 0.01);
	for (int i = 0; i < 4; i++)
		sent_bits += rig_figures(rig, names[i]).sent_bits;
	assert_between(sent_bits / 120 / 20e6, 0.99, 1.001);
	/* At least the full frame in service, at most a visit of two to each other class besides. */
	assert_between(rig_decision(rig, "voice")->turn_wait_s / (8 * 1514 / 20e6), 1, 7);
}

Test(sharing, tcp_with_an_objective_keeps_its_delay_and_leaves_a_modest_class_its_guarantee)
{
	start(LINK OBJECTIVE("modest", 1, "20ms") OBJECTIVE("tcp", 2, "30ms"));
	rig_send_reno(rig, "tcp", 0.01);
	rig_run(rig, 20);
	rig_send(rig, "modest", bursty(1.5e6), 100);
	rig_run(rig, 10);
	expect_met("modest", 0.01);
	rig_mark(rig);
	rig_run(rig, 80);
	expect_met("modest", 0.01);
	assert_state(rig, "tcp", "overloaded");
	assert_between(rig_figures(rig, "tcp").late_share, 0, 1e-3);
	assert_between((rig_figures(rig, "tcp").sent_bits + rig_figures(rig, "modest").sent_bits) / 80 / 20e6, 0.95,
		       1.001);
}

Test(sharing, a_modest_need_is_reserved_and_the_overloaded_have_their_floors_and_equal_shares)
{
	start(LINK OBJECTIVE("small", 1, "20ms") OBJECTIVE("big", 2, "20ms") OBJECTIVE("bigger", 3, "20ms")
		      OBJECTIVE("floored", 4, "20ms") "rate = 8mbit\n");
	rig_send(rig, "small", steady(1e6), 30);
	rig_send(rig, "big", poisson(14e6), 40);
	rig_send(rig, "bigger", poisson(30e6), 40);
	rig_send(rig, "floored", poisson(22e6), 40);
	rig_run(rig, 30);
	expect_met("small", 0.01);
	cr_expect_eq(rig_reserved_bps(rig, "floored"), 8e6);
	cr_expect_eq(rig_reserved_bps(rig, "big"), 0);
	rig_mark(rig);
	rig_run(rig, 10);
	/* Three share the 12 Mbit/s above the floor. */
	assert_between(rig_figures(rig, "big").sent_bits / 10, 3.7e6, 4.3e6);
	assert_between(rig_figures(rig, "floored").sent_bits / 10, 11.5e6, 12.5e6);
	assert_state(rig, "big", "overloaded");
	assert_between(rig_figures(rig, "big").late_share, 0, 0.01);
}

Test(sharing, bursts_that_outgrow_the_link_together_are_infeasible)
{
	start(LINK OBJECTIVE("a", 1, "5ms") OBJECTIVE("b", 2, "5ms"));
	rig_send(rig, "a", bursty(4e6), 40);
	rig_send(rig, "b", bursty(4e6), 40);
	rig_run(rig, 40);
	assert_state(rig, "a", "infeasible");
	assert_between(rig_decision(rig, "a")->needed_bps, 12e6, 30e6);
}

Test(sharing, a_delay_shorter_than_another_class_s_packet_is_infeasible)
{
	start("[link up]\nrate = 1mbit\n" OBJECTIVE("voice", 1, "5ms") BULK);
	rig_send(rig, "voice", (struct pattern){ .mean_bps = 64e3, .packet_bytes = 160, .is_paced = true }, 20);
	rig_send_reno(rig, "bulk", 0.02);
	rig_run(rig, 20);
	assert_state(rig, "voice", "infeasible");
	assert_between(rig_figures(rig, "voice").failed_share, 0.1, 1);
}

Test(sharing, an_objective_holds_inside_a_parent_among_greedy_siblings_and_cousins)
{
	start(LINK "[class site]\nlink = up\nceil = 10mbit\n" OBJECTIVE("video", 1, "20ms") "parent = site\n" CLASS(
		"sibling", 2) "parent = site\nrate = 1mbit\n" BULK "rate = 10mbit\n");
	rig_send(rig, "video", bursty(1.5e6), 90);
	rig_send(rig, "sibling", poisson(15e6), 90);
	rig_send(rig, "bulk", poisson(25e6), 90);
	rig_run(rig, 90);
	expect_met("video", 0.01);
	cr_expect_eq(rig_decision(rig, "site")->settings.reserved_bps, rig_reserved_bps(rig, "video") + 1e6);
	assert_between(rig_figures(rig, "sibling").sent_bits / 90, 1e6, 10e6);
}

Test(sharing, an_observer_does_not_blame_its_estimate_for_losses_under_other_settings)
{
	rig = rig_start(LINK OBJECTIVE("video", 1, "20ms") BULK "rate = 10mbit\n" CLASS("other", 2),
			(struct tb_controller_options){ .observe = true });
	rig_send(rig, "video", poisson(7e6), 40);
	rig_send(rig, "other", poisson(20e6), 40);
	rig_send(rig, "bulk", poisson(20e6), 40);
	rig_run(rig, 40);
	cr_expect_eq(rig_reserved_bps(rig, "video"), 0);
	assert_between(rig_decision(rig, "video")->measured_violation, 0.2, 1);
	assert_between((double)rig_decision(rig, "video")->settings.reserved_bps, 7e6, 8.5e6);
}

/* A queue that is served at r holds r (delay - wait), so a burst of a fixed size needs a rate that is greater by that.
 */
Test(sharing, the_wait_for_a_turn_raises_the_need)
{
	double needs_bps[2], wait_s = 0;

	for (int is_busy = 0; is_busy < 2; is_busy++) {
		if (is_busy)
			rig_stop(rig);
		start("[link up]\nrate = 4mbit\n" OBJECTIVE("a", 1, "10ms") BULK);
		rig_send(rig, "a",
			 (struct pattern){
				 .mean_bps = 1e5, .packet_bytes = 100, .sources = 1, .on_s = 1e-5, .off_s = 0.02 },
			 60);
		if (is_busy)
			rig_send(rig, "bulk", poisson(5e6), 60);
		rig_run(rig, 60);
		needs_bps[is_busy] = rig_decision(rig, "a")->history_bps;
		wait_s = rig_decision(rig, "a")->turn_wait_s;
	}
	cr_expect_geq(wait_s, 8 * 1514 / 4e6);
	assert_between(needs_bps[1] / needs_bps[0] * (0.01 - wait_s) / 0.01, 0.85, 1.1);
}

Test(sharing, failures_that_the_records_cannot_explain_raise_the_need_and_are_missed)
{
	start(LINK OBJECTIVE("a", 1, "20ms") BULK);
	rig_send(rig, "a", poisson(2e6), 100);
	rig_run(rig, 60);
	assert_state(rig, "a", "met");

	const double before_bps = rig_reserved_bps(rig, "a");

	for (int second = 0; second < 30; second++) {
		tb_engine_set_stalled(rig->engine, true, rig->now_ns);
		rig_run(rig, 0.1);
		tb_engine_set_stalled(rig->engine, false, rig->now_ns);
		rig_run(rig, 0.9);
	}
	assert_state(rig, "a", "missed");
	assert_between(rig_reserved_bps(rig, "a") / before_bps, 1.05, 1.5);
}

Test(sharing, states_and_reservations_follow_the_rate_in_force)
{
	start(LINK "[class site]\nlink = up\n" OBJECTIVE("a", 1, "20ms") "parent = site\n" BULK);
	rig_send(rig, "a", bursty(2e6), 100);
	rig_run(rig, 30);
	assert_state(rig, "a", "met");
	for (uint32_t place = 0; place < 2; place++) {
		const uint32_t index = place ? rig_decision(rig, "site")->class_index : TB_NO_CLASS;

		tb_controller_set_rate(rig->controller, TB_LINK_UP, index, 4000000);
		rig_run(rig, 0.2);
		assert_state(rig, "a", "infeasible");
		cr_expect_leq(rig_reserved_bps(rig, "a"), 4e6);
		cr_expect_eq(rig_class(rig, "site")->in_force.service_high_bps, place ? 4000000 : 20000000);
		tb_controller_set_rate(rig->controller, TB_LINK_UP, index, 20000000);
		rig_run(rig, 0.2);
		cr_expect_neq(rig_decision(rig, "a")->state, TB_STATE_INFEASIBLE);
	}
}

Test(sharing, a_sibling_gains_nothing_by_a_reservation_that_lies_idle)
{
	start(LINK "[class site]\nlink = up\n" OBJECTIVE("idle", 1, "20ms") "parent = site\n" CLASS(
		"sibling", 2) "parent = site\n" BULK);
	rig_send(rig, "sibling", poisson(25e6), 5);
	rig_send(rig, "bulk", poisson(25e6), 5);
	rig_run(rig, 5);
	cr_expect_gt(rig_reserved_bps(rig, "idle"), 15e6);
	assert_between(rig_figures(rig, "sibling").sent_bits / 5, 9.5e6, 10.5e6);
}
