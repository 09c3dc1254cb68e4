/* One class on a link of its own: how its reservation follows its traffic. */
#include <criterion/criterion.h>
#include <math.h>

#include "tests/unit/tuning/rig.h"

#define LINK "[link up]\nrate = 100mbit\n"
#define CLASS "[class a]\nlink = up\n"
#define ALONE LINK CLASS "delay = 20ms\nviolation = 1%\n"

static struct rig *rig;

static void stop(void)
{
	rig_stop(rig);
}

TestSuite(following, .fini = stop);

static void start(const char *text)
{
	rig = rig_start(text, (struct tb_controller_options){ 0 });
}

static void play(struct pattern pattern, double duration_s)
{
	rig_send(rig, "a", pattern, duration_s);
	rig_run(rig, duration_s);
}

static double reserved_bps(void)
{
	return rig_reserved_bps(rig, "a");
}

Test(following, starts_at_the_ceiling_and_stays_there_until_there_is_traffic)
{
	start(ALONE "ceil = 40mbit\n");
	cr_expect_eq(reserved_bps(), 40e6);
	rig_run(rig, 100);
	cr_expect_eq(reserved_bps(), 40e6);
	assert_state(rig, "a", "learning");
	cr_expect_eq(rig_class(rig, "a")->changes, 1);
}

Test(following, a_fourfold_step_is_met_within_a_period)
{
	start(ALONE);
	play(steady(5e6), 15);
	assert_between(reserved_bps(), 5e6, 6e6);
	assert_state(rig, "a", "met");
	play(steady(20e6), 0.2);
	assert_between(reserved_bps(), 20e6, 40e6);
	play(steady(20e6), 15);
	assert_between(reserved_bps(), 20e6, 24e6);
	cr_expect_eq(rig_figures(rig, "a").failed_share, 0);
}

Test(following, idleness_then_a_spike_then_steady_load_sticks_neither_low_nor_high)
{
	start(ALONE);
	play(poisson(1e6), 20);
	rig_run(rig, 3600);
	play(steady(90e6), 0.5);
	rig_mark(rig);
	play(poisson(10e6), 1);
	cr_expect_geq(reserved_bps(), 10e6);
	play(poisson(10e6), 25);
	assert_between(reserved_bps(), 10e6, 15e6);
	assert_between(fifo_lost_share(&rig_class(rig, "a")->alone), 0, 0.01);
	assert_state(rig, "a", "met");
}

Test(following, stays_ready_through_silence)
{
	start(ALONE);
	play(bursty(2e6), 60);

	const double before_bps = reserved_bps();

	rig_run(rig, 600);
	assert_between(reserved_bps() / before_bps, 0.85, 1.1);
}

Test(following, a_tick_that_comes_a_year_late_changes_little)
{
	start(ALONE);
	play(poisson(5e6), 30);
	rig->is_stalled = true;
	rig_run(rig, 365 * 86400.0);
	rig->is_stalled = false;
	rig_run(rig, 1);
	assert_between(reserved_bps(), 5e6, 7e6);
}

Test(following, gives_rate_back_without_going_up_again)
{
	start(ALONE);
	play(steady(20e6), 20);
	rig_send(rig, "a", steady(2e6), 40);
	for (int i = 0; i < 400; i++) {
		const double before_bps = reserved_bps();

		rig_run(rig, 0.1);
		assert_between(reserved_bps() / before_bps, 0.7, 1);
	}
	assert_between(reserved_bps(), 2e6, 2.5e6);
}

Test(following, stationary_traffic_causes_few_changes)
{
	start(ALONE);
	play(poisson(5e6), 30);
	rig_mark(rig);
	play(poisson(5e6), 120);
	assert_between(rig_class(rig, "a")->changes, 0, 6);
}

Test(following, keeps_between_rate_and_ceil)
{
	start(ALONE "rate = 8mbit\nceil = 10mbit\n");
	play(poisson(1e6), 20);
	cr_expect_eq(reserved_bps(), 8e6);
	play(poisson(30e6), 2);
	cr_expect_eq(reserved_bps(), 10e6);
}

Test(following, the_objective_holds_where_the_window_cannot_show_the_tail)
{
	start(LINK CLASS "delay = 20ms\nviolation = 0.001%\n");
	play((struct pattern){ .mean_bps = 4e6, .packet_bytes = 1000, .sources = 10, .on_s = 0.02, .off_s = 0.06 },
	     2000);
	assert_between(fifo_lost_share(&rig_class(rig, "a")->alone), 0, 1e-5);
	assert_between(reserved_bps(), 6e6, 16e6); /* all ten at once */
	assert_between(rig_decision(rig, "a")->promised_violation, 0, 1e-5);
	cr_expect(rig_decision(rig, "a")->model_fits);
}

/* Bursts of a geometric number of packets, 12.5 on average, lose the share (12.5 / 13.5)^n to a queue of n packets. */
Test(following, the_bound_reserves_for_a_burst_larger_than_any_seen)
{
	const struct pattern bursts = {
		.mean_bps = 1e6, .packet_bytes = 1000, .sources = 1, .on_s = 1e-4, .off_s = 0.0999
	};
	const int runs = 8, seconds = 600;
	double expected_share = 0;

	for (int run = 0; run < runs; run++) {
		if (run)
			rig_stop(rig);
		start("[link up]\nrate = 10gbit\n" CLASS "delay = 20ms\nviolation = 0.001%\n");
		rig_run(rig, run); /* the time is the seed */
		rig_send(rig, "a", bursts, seconds);
		for (int second = 0; second < seconds; second++) {
			expected_share += pow(12.5 / 13.5, reserved_bps() * 0.02 / 8000) / runs / seconds;
			rig_run(rig, 1);
		}
	}
	assert_between(expected_share, 1e-7, 1e-5);
}

/* A packet every 20 ms never waits at the mean rate, though sending it takes four times the delay. */
Test(following, periodic_frames_are_fitted_and_need_little_more_than_their_mean)
{
	start(LINK CLASS "delay = 5ms\nviolation = 0.1%\n");
	play((struct pattern){ .mean_bps = 80e3, .packet_bytes = 200, .is_paced = true }, 100);
	assert_between(rig_decision(rig, "a")->bound_bps / 80e3, 1, 1.4);
	assert_between(reserved_bps() / 80e3, 1, 1.25);
	cr_expect(rig_decision(rig, "a")->model_fits);
}

static double two_busy_seconds_in_twenty(double time_s)
{
	return fmod(time_s, 20) < 2 ? 4 : 1;
}

/* At less than a packet a slot, the fit cannot tell the busy seconds from the others, and so misses how long they last.
 */
Test(following, says_when_the_model_does_not_fit)
{
	start(ALONE);
	play((struct pattern){ .mean_bps = 4e5,
			       .packet_bytes = 1000,
			       .is_paced = true,
			       .envelope = two_busy_seconds_in_twenty },
	     100);
	cr_expect_lt(rig_decision(rig, "a")->bound_bps, 0.8 * rig_decision(rig, "a")->history_bps);
	cr_expect_not(rig_decision(rig, "a")->model_fits);
}

Test(following, a_short_burst_is_no_overload)
{
	start(ALONE "ceil = 10mbit\n");
	play(steady(11e6), 0.15);
	assert_state(rig, "a", "learning");
	cr_expect_eq(rig_figures(rig, "a").failed_share, 0);
}

Test(following, the_promise_is_near_what_the_reservation_alone_achieves)
{
	start(ALONE "ceil = 6mbit\n");
	play(bursty(2e6), 2);
	cr_expect(isnan(rig_decision(rig, "a")->promised_violation));
	play(bursty(2e6), 200);
	assert_between(rig_decision(rig, "a")->promised_violation / fifo_lost_share(&rig_class(rig, "a")->alone), 0.7,
		       1.5);
}

Test(following, bursts_that_recur_beyond_the_history_keep_their_rate_until_they_cease)
{
	start(LINK CLASS "delay = 20ms\nviolation = 0.1%\n");
	for (int burst = 0; burst < 6; burst++) {
		if (burst == 3)
			rig_mark(rig);
		play(poisson(1e6), 149);
		play(poisson(10e6), 1);
	}
	assert_between(fifo_lost_share(&rig_class(rig, "a")->alone), 0, 0.001);
	play(poisson(1e6), 900);
	assert_between(reserved_bps(), 1e6, 3e6);
}

Test(following, an_overloaded_class_holds_its_delay_and_drops_only_the_excess)
{
	start(ALONE "ceil = 10mbit\n");
	play(poisson(15e6), 5);
	assert_state(rig, "a", "overloaded");

	const struct tb_settings *settings = &rig_decision(rig, "a")->settings;

	cr_expect_lt(settings->access_low, settings->limit);
	rig_mark(rig);
	play(poisson(15e6), 20);
	cr_expect_eq(rig_figures(rig, "a").late_share, 0);
	assert_between(rig_figures(rig, "a").failed_share, 0.32, 0.345);
	assert_between(rig_decision(rig, "a")->needed_bps, 15e6, 20e6);
	assert_between(rig_decision(rig, "a")->measured_violation, 0.32, 0.345);

	play(poisson(2e6), 40);
	assert_state(rig, "a", "missed");
	cr_expect_eq(settings->access_low, settings->limit);
	assert_between(reserved_bps(), 2e6, 4e6);
}

Test(following, an_infeasible_objective_names_a_rate_that_is_enough)
{
	char text[256];

	start(ALONE "ceil = 4mbit\n");
	play(bursty(2e6), 60);
	assert_state(rig, "a", "infeasible");
	cr_expect_eq(rig_figures(rig, "a").late_share, 0);
	assert_between(rig_decision(rig, "a")->promised_violation, 0.05, 1);

	const double needed_bps = rig_decision(rig, "a")->needed_bps;

	assert_between(needed_bps, 4e6, 10e6);
	snprintf(text, sizeof(text), "%sceil = %.0fbit\n", ALONE, needed_bps);
	rig_reload(rig, text);
	rig_mark(rig);
	play(bursty(2e6), 60);
	assert_between(rig_figures(rig, "a").failed_share, 0, 0.01);
}

/* The cost W + penalty x service is least at 1 / sqrt(penalty) packets a second above the arrivals. */
Test(following, a_penalty_class_gets_the_cheapest_rate)
{
	start(LINK CLASS "penalty = 0.000004\n");
	play(poisson(8e6), 20);
	assert_between(reserved_bps() / (8000 * (1000 + 500)), 0.97, 1.03);
	assert_state(rig, "a", "met");
	play(poisson(24e6), 2);
	assert_between(reserved_bps() / (8000 * (3000 + 500)), 0.95, 1.05);
}

Test(following, observing_changes_nothing_and_decides_alike)
{
	start(ALONE "rate = 1mbit\n");
	play(bursty(2e6), 30);

	const double acting_bps = reserved_bps();

	rig_stop(rig);
	rig = rig_start(ALONE "rate = 1mbit\n", (struct tb_controller_options){ .observe = true });
	play(bursty(2e6), 30);
	cr_expect_eq(reserved_bps(), 1e6);
	assert_between((double)rig_decision(rig, "a")->settings.reserved_bps / acting_bps, 0.98, 1.02);
}

Test(following, a_reload_keeps_what_was_learned_unless_the_delay_changes)
{
	start(ALONE);
	play(bursty(2e6), 30);

	const double before_bps = reserved_bps();

	rig_reload(rig,
		   LINK "[class new]\nlink = up\nmatch = udp\ndelay = 5ms\n" CLASS "delay = 20ms\nviolation = 1%\n");
	cr_expect_eq(reserved_bps(), before_bps);
	assert_state(rig, "a", "met");
	assert_state(rig, "new", "learning");
	rig_reload(rig, LINK CLASS "delay = 2ms\n");
	assert_state(rig, "a", "learning");
	cr_expect_eq(reserved_bps(), 100e6);
}
