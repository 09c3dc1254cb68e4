/* An objective is no ticket to the whole link. On random trees, in virtual time and as on a real clock. */
#include <criterion/criterion.h>
#include <stdlib.h>

#include "tests/unit/tuning/rig.h"

#define SEEDS 12
#define BULK_SIBLINGS 3 /* at most */

static struct rig *rig;

/* The class "a" has an objective. Its bottleneck is the link or a parent, which it shares with busy bulk classes. */
struct scene {
	double bottleneck_bps, floor_bps, delay_s;
	int bulk_classes;
};

static double draw(unsigned short *random, double least, double most)
{
	return least + (most - least) * erand48(random);
}

static struct scene start(unsigned short seed)
{
	unsigned short random[3] = { 1, seed, 40503 * seed };
	struct scene scene = { round(draw(random, 5, 20)) * 1e6, 0, draw(random, 0.02, 0.04),
			       1 + (int)draw(random, 0, BULK_SIBLINGS) };
	const int above = (int)draw(random, 0, 3), between = (int)draw(random, 0, 3);
	char text[RIG_TEXT_BYTES] = "", parent[32] = "", name[16];

	scene.floor_bps = erand48(random) < 0.3 ? 0.1 * scene.bottleneck_bps : 0;
	rig_append(text, "[link up]\nrate = %.0fbit\n", (above ? 3 : 1) * scene.bottleneck_bps);
	for (int level = 0; level < above + between + 1; level++) {
		for (int i = 0; level == above && i < scene.bulk_classes; i++)
			rig_append(text, "[class bulk%d]\nmatch = udp dport %d\n%s", i, 10 + i, parent);
		if (level == above + between)
			break;
		rig_append(text, "[class p%d]\n%s", level, parent);
		if (level == above - 1)
			rig_append(text, "ceil = %.0fbit\n", scene.bottleneck_bps);
		snprintf(parent, sizeof(parent), "parent = p%d\n", level);
	}
	rig_append(text, "[class a]\nmatch = udp dport 1\n%srate = %.0fbit\ndelay = %.6fs\n", parent, scene.floor_bps,
		   scene.delay_s);
	if (erand48(random) < 0.5)
		rig_append(text, "[class idle]\nmatch = udp dport 2\ndelay = 10ms\n");
	rig = seed % 2 ? rig_start_real_clock(text) : rig_start(text, (struct tb_controller_options){ 0 });
	for (int i = 0; i < scene.bulk_classes; i++) {
		snprintf(name, sizeof(name), "bulk%d", i);
		rig_send(rig, name, poisson(scene.bottleneck_bps), 1000);
	}
	return scene;
}

static double fair_bps(const struct scene *scene)
{
	return scene->floor_bps + (scene->bottleneck_bps - scene->floor_bps) / (1 + scene->bulk_classes);
}

static void expect_fair_and_on_time(const struct scene *scene, unsigned seed, double least_share)
{
	rig_run(rig, 4);
	rig_mark(rig);
	rig_run(rig, 10);

	const struct rig_figures figures = rig_figures(rig, "a");
	const double share = figures.sent_bits / 10 / fair_bps(scene);

	cr_expect(share > least_share && share < 1.1, "seed %u: %g times its fair share", seed, share);
	cr_expect_leq(figures.late_share, 1e-3, "seed %u", seed);
	assert_state(rig, "a", "overloaded");
	rig_stop(rig);
}

Test(greed, tcp_gets_its_floor_and_a_fair_share_with_its_delay_held)
{
	for (unsigned short seed = 1; seed <= SEEDS; seed++) {
		const struct scene scene = start(seed);

		rig_send_reno(rig, "a", 0.002 * (1 + seed));
		expect_fair_and_on_time(&scene, seed, 0.75);
	}
}

Test(greed, so_does_a_flood)
{
	for (unsigned short seed = 1; seed <= SEEDS; seed++) {
		const struct scene scene = start(seed);

		rig_send(rig, "a", poisson((1 + 0.1 * seed) * scene.bottleneck_bps), 1000);
		expect_fair_and_on_time(&scene, seed, 0.9);
	}
}

Test(greed, a_steady_need_that_fits_is_granted_also_after_a_flood)
{
	for (unsigned short seed = 1; seed <= SEEDS; seed++) {
		const struct scene scene = start(seed);

		rig_send(rig, "a", steady(0.8 * scene.bottleneck_bps), 8);
		rig_run(rig, 8);
		cr_expect_eq(rig_figures(rig, "a").failed_share, 0, "seed %u", seed);
		assert_state(rig, "a", "met");
		rig_send(rig, "a", steady(2 * scene.bottleneck_bps), 3);
		rig_run(rig, 3);
		assert_state(rig, "a", "overloaded");
		rig_send(rig, "a", steady(0.8 * scene.bottleneck_bps), 10);
		rig_run(rig, 5);
		rig_mark(rig);
		rig_run(rig, 5);
		cr_expect_eq(rig_figures(rig, "a").failed_share, 0, "seed %u", seed);
		rig_stop(rig);
	}
}

Test(greed, a_burst_is_not_greed)
{
	for (unsigned short seed = 1; seed <= SEEDS; seed++) {
		const struct scene scene = start(seed);

		for (int burst = 0; burst < 5; burst++) {
			rig_send(rig, "a", steady(1.2 * scene.bottleneck_bps), 0.8);
			rig_run(rig, 0.8);
			cr_expect(rig_class(rig, "a")->in_force.is_urgent, "seed %u", seed);
			rig_run(rig, 1.5);
		}
		cr_expect_geq(rig_figures(rig, "a").sent_bits / (5 * 0.8), 0.9 * scene.bottleneck_bps, "seed %u", seed);
		rig_stop(rig);
	}
}

/* It loses as little as TCP would, so only a trial shows that it wants no more. */
Test(greed, a_need_just_above_the_fair_share_is_granted_again_by_a_trial)
{
	const struct scene scene = start(2);

	rig_send(rig, "a", steady(2 * scene.bottleneck_bps), 3);
	rig_run(rig, 3);
	rig_send(rig, "a", steady(1.05 * fair_bps(&scene)), 50);
	rig_run(rig, 40);
	rig_mark(rig);
	rig_run(rig, 10);
	cr_expect_eq(rig_figures(rig, "a").failed_share, 0);
	rig_stop(rig);
}

Test(greed, many_tcp_classes_with_objectives_leave_bulk_its_share)
{
	char text[RIG_TEXT_BYTES] = "[link up]\nrate = 20mbit\n", name[16];
	double bulk_bits = 0;

	for (int i = 0; i < 12; i++)
		rig_append(text, "[class c%d]\nmatch = udp dport %d\n%s", i, 1 + i, i % 2 ? "delay = 40ms\n" : "");
	rig = rig_start(text, (struct tb_controller_options){ 0 });
	for (int i = 0; i < 12; i++) {
		snprintf(name, sizeof(name), "c%d", i);
		rig_send_reno(rig, name, 0.02 + 0.002 * i);
	}
	rig_run(rig, 10);
	rig_mark(rig);
	rig_run(rig, 60);
	for (int i = 0; i < 12; i += 2) {
		snprintf(name, sizeof(name), "c%d", i);
		bulk_bits += rig_figures(rig, name).sent_bits;
	}
	assert_between(bulk_bits / 60 / 20e6, 0.42, 0.58);
	rig_stop(rig);
}

Test(greed, a_bursty_need_that_takes_most_of_the_bottleneck_and_loses_a_little_is_granted)
{
	double losses = 0;

	for (unsigned short seed = 1; seed <= SEEDS / 2; seed++) {
		const struct scene scene = start(seed);

		rig_send(rig, "a",
			 (struct pattern){ .mean_bps = 0.65 * scene.bottleneck_bps,
					   .packet_bytes = 500,
					   .sources = 12,
					   .on_s = 0.02,
					   .off_s = 0.06 },
			 30);
		rig_run(rig, 30);
		assert_between(rig_figures(rig, "a").failed_share, 0, 0.04);
		losses += rig_figures(rig, "a").failed_share;
		rig_stop(rig);
	}
	cr_expect_gt(losses, 0);
}

/* Its queue holds a fifth of a round trip, so after each loss the link is partly idle for most of the cycle. */
Test(greed, tcp_with_a_short_queue_is_found_out)
{
	rig = rig_start("[link up]\nrate = 10mbit\n[class a]\nmatch = tcp\ndelay = 10ms\n[class bulk]\n",
			(struct tb_controller_options){ 0 });
	rig_send(rig, "bulk", poisson(10e6), 25);
	rig_send_reno(rig, "a", 0.05);
	rig_run(rig, 10);
	rig_mark(rig);
	rig_run(rig, 15);
	assert_between(rig_figures(rig, "bulk").sent_bits / 15, 4.5e6, 10e6);
	rig_stop(rig);
}

/* As BBR does, it sends at just the rate that it is served, and builds no queue. */
Test(greed, a_class_that_leaves_nothing_is_overloaded_without_a_queue)
{
	const struct scene scene = start(2);

	rig_send(rig, "a", steady(0.94 * scene.bottleneck_bps), 3);
	rig_run(rig, 3);
	assert_state(rig, "a", "overloaded");
	rig_stop(rig);
}
