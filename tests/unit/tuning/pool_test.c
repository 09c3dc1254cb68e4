/* promised_bps, held against what then happens on a link of that rate. */
#include <criterion/criterion.h>
#include <gsl/gsl_cdf.h>

#include "tests/unit/tuning/rig.h"

#define CROWD 16
#define MEAN_BPS 2e5

static struct rig *rig;

static void stop(void)
{
	rig_stop(rig);
}

TestSuite(pool, .fini = stop);

/* At ten times the mean rate, for 20 ms on average. */
static const struct pattern spiky = {
	.mean_bps = MEAN_BPS, .packet_bytes = 500, .sources = 1, .on_s = 0.02, .off_s = 0.18
};

static const char *name_of(int i)
{
	static char name[16];

	snprintf(name, sizeof(name), "c%d", i);
	return name;
}

/* The crowd is in a parent of `site_bps`, or without one directly under the link. Even classes have `even_keys`. */
static const char *crowd_text(double link_bps, double site_bps, const char *even_keys, const char *odd_keys)
{
	static char text[RIG_TEXT_BYTES];
	const char *parent = site_bps > 0 ? "parent = site\n" : "";

	*text = '\0';
	rig_append(text, "[link up]\nrate = %.0fbit\n", link_bps);
	if (site_bps > 0)
		rig_append(text, "[class site]\nceil = %.0fbit\n", site_bps);
	for (int i = 0; i < CROWD; i++)
		rig_append(text, "[class c%d]\nmatch = udp dport %d\n%s%s", i, 1 + i, parent,
			   i % 2 ? odd_keys : even_keys);
	rig_append(text, "[class bulk]\nmatch = tcp\n%s", parent);
	return text;
}

static void start(const char *text)
{
	if (rig)
		rig_stop(rig);
	rig = rig_start(text, (struct tb_controller_options){ 0 });
}

static void send_crowd(int first, int end, struct pattern pattern)
{
	for (int i = first; i < end; i++)
		rig_send(rig, name_of(i), pattern, 1000);
}

static int count_state(enum tb_class_state state)
{
	int count = 0;

	for (int i = 0; i < CROWD; i++)
		count += rig_decision(rig, name_of(i))->state == state;
	return count;
}

static double worst_share(void)
{
	double worst = 0;

	for (int i = 0; i < CROWD; i++)
		worst = fmax(worst, rig_figures(rig, name_of(i)).failed_share);
	return worst;
}

/* Plays the crowd at a bottleneck that bulk traffic keeps full, and returns that place's promised_bps. */
static double play(double rate_bps, bool is_in_parent, const char *odd_keys)
{
	start(crowd_text(is_in_parent ? 1e9 : rate_bps, is_in_parent ? rate_bps : 0, "delay = 20ms\n", odd_keys));
	send_crowd(0, CROWD, spiky);
	rig_send(rig, "bulk", poisson(rate_bps), 1000);
	rig_run(rig, 40);
	return is_in_parent ? rig_decision(rig, "site")->promised_bps : rig_promised_bps(rig);
}

static void expect_that_the_promised_rate_does(bool is_in_parent, const char *odd_keys)
{
	const double promised_bps = play(5e6, is_in_parent, odd_keys);
	double apart_bps = 0;

	cr_expect_geq(count_state(TB_STATE_INFEASIBLE), CROWD - 2);
	play(promised_bps, is_in_parent, odd_keys);
	assert_between(worst_share(), 0, 0.01);
	play(1.15 * promised_bps, is_in_parent, odd_keys);
	cr_expect_eq(count_state(TB_STATE_MET), CROWD);
	for (int i = 0; i < CROWD; i++)
		apart_bps += rig_decision(rig, name_of(i))->needed_bps;
	cr_expect_gt(apart_bps, 1.5 * promised_bps);
	play(0.6 * promised_bps, is_in_parent, odd_keys);
	cr_expect_gt(worst_share(), 0.01, "far less than %g bit/s would do", promised_bps);
	cr_expect_leq(count_state(TB_STATE_MET), 2);
}

Test(pool, the_promised_rate_keeps_every_objective_on_a_link)
{
	expect_that_the_promised_rate_does(false, "delay = 20ms\n");
}

Test(pool, and_in_a_parent_with_two_delays)
{
	expect_that_the_promised_rate_does(true, "delay = 60ms\n");
}

/* The model takes them to be independent, so only the summed records can show this. */
Test(pool, classes_that_burst_together_gain_nothing)
{
	start(crowd_text(1e8, 0, "delay = 20ms\n", "delay = 20ms\n"));
	for (int i = 0; i < CROWD; i++)
		rig_class(rig, name_of(i))->seed = 7;
	send_crowd(0, CROWD, spiky);
	rig_run(rig, 60);
	assert_between(rig_promised_bps(rig) / (CROWD * rig_decision(rig, "c0")->history_bps), 0.95, 1.4);
}

/*
 * With bursts ten times the delay the queue helps little, and the rate must carry nearly as many sources as are on at
 * once. That number is binomial. A minute of records shows no overlap of the probability 10^-6.
 */
Test(pool, the_model_reaches_an_overlap_that_the_records_have_not_seen)
{
	const struct pattern slow = {
		.mean_bps = MEAN_BPS, .packet_bytes = 200, .is_paced = true, .sources = 1, .on_s = 0.1, .off_s = 0.9
	};
	const char *keys = "delay = 10ms\nviolation = 0.0001%\n";
	unsigned sources = 0;

	while (gsl_cdf_binomial_Q(sources, 0.1, CROWD) > 1e-6)
		sources++;
	start(crowd_text(1e8, 0, keys, keys));
	send_crowd(0, CROWD, slow);
	rig_run(rig, 60);
	assert_between(0.95 * rig_promised_bps(rig) / (sources * 10 * MEAN_BPS), 0.85, 1.2);
}

Test(pool, the_promised_rate_follows_classes_that_come_and_go)
{
	const char *keys = "delay = 20ms\n";

	start(crowd_text(1e8, 0, keys, keys));
	send_crowd(0, 4, spiky);
	rig_run(rig, 60);

	const double few_bps = rig_promised_bps(rig);

	send_crowd(4, CROWD, spiky);
	rig_run(rig, 3);

	const double soon_bps = rig_promised_bps(rig);

	rig_run(rig, 90);

	const double all_bps = rig_promised_bps(rig);

	cr_expect_gt(all_bps, 1.7 * few_bps);
	assert_between(soon_bps / all_bps, 0.8, 1.3);
	rig_reload(rig, crowd_text(1e8, 0, keys, keys));
	assert_between(rig_promised_bps(rig) / all_bps, 0.8, 1.1);
	rig_reload(rig, crowd_text(1e8, 0, keys, ""));
	assert_between(rig_promised_bps(rig), few_bps, 0.8 * all_bps);
}

Test(pool, a_flood_with_an_objective_costs_the_others_neither_theirs_nor_their_state)
{
	char text[RIG_TEXT_BYTES] = "";

	rig_append(text, "%s[class flood]\nmatch = udp dport 99\ndelay = 20ms\n",
		   crowd_text(13e6, 0, "delay = 20ms\n", "delay = 20ms\n"));
	start(text);
	send_crowd(0, CROWD, spiky);
	rig_send(rig, "bulk", poisson(13e6), 1000);
	rig_run(rig, 20);
	rig_send(rig, "flood", poisson(30e6), 1000);
	rig_run(rig, 30);
	assert_between(worst_share(), 0, 0.01);
	assert_state(rig, "flood", "overloaded");
	cr_expect_eq(count_state(TB_STATE_MET), CROWD);
	assert_between(rig_promised_bps(rig), 33e6, 55e6);
}

Test(pool, other_classes_floors_count_against_the_promises)
{
	char text[RIG_TEXT_BYTES] = "";

	rig_append(text, "%srate = 8mbit\n", crowd_text(13e6, 0, "delay = 20ms\n", "delay = 20ms\n"));
	start(text);
	send_crowd(0, CROWD, spiky);
	rig_run(rig, 30);
	assert_between(rig_promised_bps(rig) - 8e6, 7e6, 13e6);
	cr_expect_eq(count_state(TB_STATE_INFEASIBLE), CROWD);
}
