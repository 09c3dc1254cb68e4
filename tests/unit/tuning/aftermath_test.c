/* What the controller makes of a class after a flood, and after a gap in its records. */
#include <criterion/criterion.h>

#include "tests/unit/tuning/rig.h"

#define TWO_PROMISES "[link up]\nrate = 10mbit\n[class b]\nmatch = udp\ndelay = 20ms\n[class a]\ndelay = 20ms\n"

static struct rig *rig;

static void start(void)
{
	rig = rig_start(TWO_PROMISES, (struct tb_controller_options){ 0 });
}

static void stop(void)
{
	rig_stop(rig);
}

TestSuite(aftermath, .init = start, .fini = stop);

static void play(double rate_bps, double duration_s)
{
	rig_send(rig, "a", steady(rate_bps), duration_s);
	rig_run(rig, duration_s);
}

Test(aftermath, a_class_is_urgent_again_within_seconds_of_its_floods_end)
{
	play(1e6, 10);
	play(20e6, 5);
	assert_state(rig, "a", "overloaded");
	play(1e6, 5);
	cr_expect_neq(rig_decision(rig, "a")->state, TB_STATE_OVERLOADED);
	cr_expect(rig_class(rig, "a")->in_force.is_urgent);
}

Test(aftermath, and_of_its_downloads_end)
{
	rig_send_reno(rig, "a", 0.01);
	rig_run(rig, 8);
	assert_state(rig, "a", "overloaded");
	rig_class(rig, "a")->reno.round_trip_s = 0;
	play(1e6, 5);
	cr_expect(rig_class(rig, "a")->in_force.is_urgent);
}

/* Otherwise a class that had once filled the link would not be the one to lose when it does so again. */
Test(aftermath, a_flood_does_not_become_the_usual_rate)
{
	play(1e6, 10);
	play(20e6, 90);
	play(1e6, 5);
	assert_between((double)rig_class(rig, "a")->in_force.usual_bps, 4.9e6, 5.1e6); /* its fair half */
}

/* The lost records may have held a burst, and the surge that the gap causes fades in a second or two. */
Test(aftermath, lost_records_add_a_quarter_for_ten_seconds)
{
	play(4e6, 20);
	rig->is_stalled = true;
	play(4e6, 600);
	rig->is_stalled = false;
	play(4e6, 9);
	assert_between(rig_reserved_bps(rig, "a"), 5e6, 6e6);
	play(4e6, 20);
	assert_between(rig_reserved_bps(rig, "a"), 4e6, 4.8e6);
}

Test(aftermath, a_late_call_that_loses_no_record_changes_nothing)
{
	play(4e6, 20);
	rig->is_stalled = true;
	play(4e6, 20);
	rig->is_stalled = false;
	play(4e6, 1);
	assert_between(rig_reserved_bps(rig, "a"), 4e6, 4.8e6);
}
