/* When decisions reach the data plane and the log, and what they say. */
#include <criterion/criterion.h>

#include "tests/unit/tuning/rig.h"

#define LINK "[link up]\nrate = 10mbit\n"

static struct rig *rig;

static void start(const char *text)
{
	rig = rig_start(text, (struct tb_controller_options){ 0 });
}

static void stop(void)
{
	rig_stop(rig);
}

TestSuite(reporting, .fini = stop);

/* The rig adds up the reservations after each single change. */
Test(reporting, a_rate_is_taken_from_one_class_before_it_is_given_to_another)
{
	start(LINK "[class a]\nmatch = udp\ndelay = 20ms\n[class b]\ndelay = 20ms\n");
	rig_send(rig, "a", steady(5e5), 30);
	rig_send(rig, "b", steady(7e6), 40);
	rig_run(rig, 30);
	cr_assert_geq(rig_reserved_bps(rig, "b"), 7e6);
	rig_send(rig, "a", steady(3e6), 1);
	rig_run(rig, 1);
	cr_assert_geq(rig_reserved_bps(rig, "a"), 3e6);
}

Test(reporting, a_new_state_is_told_even_if_no_setting_changes)
{
	start(LINK "[class a]\nrate = 5mbit\nceil = 5mbit\ndelay = 20ms\n");
	rig_mark(rig);
	rig_send(rig, "a", steady(1e6), 10);
	rig_run(rig, 10);
	assert_state(rig, "a", "met");
	cr_expect_eq(rig_class(rig, "a")->changes, 1);
}

Test(reporting, a_packet_a_second_is_learned_in_half_a_minute)
{
	start(LINK "[class a]\ndelay = 20ms\n");
	rig_send(rig, "a", steady(8000), 35);
	rig_run(rig, 25);
	assert_state(rig, "a", "learning");
	rig_run(rig, 10);
	assert_state(rig, "a", "met");
}

/* The cheapest rate is 500 packets a second above the 250 that arrive, or 6 Mbit/s. */
Test(reporting, a_penalty_class_below_its_cheapest_rate_is_infeasible)
{
	start(LINK "[class a]\nceil = 4mbit\npenalty = 0.000004\n");
	rig_send(rig, "a", poisson(2e6), 10);
	rig_run(rig, 10);
	assert_state(rig, "a", "infeasible");
}
