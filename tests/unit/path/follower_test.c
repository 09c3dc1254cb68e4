/* The follower in a loop with a fluid model: senders with windows, the shaper, and a FIFO beyond it. */
#include <criterion/criterion.h>
#include <math.h>

#include "controller/path/follower.h"

#define STEP_S 0.001
#define STEP_NS UINT64_C(1000000)
#define HISTORY 4096 /* steps, more than any round trip */
#define FIFO_BITS 1e7

struct host {
	double base_s;
	double own_queue_s; /* on its own line */
	bool is_absent, gets_lone_segments;
};

struct world {
	struct tb_follower follower;
	struct host hosts[3];
	double capacity_bps, demand_bps;
	uint64_t pause_steps; /* for which the FIFO stands still, twice a second */
	double rate_bps, queue_bits, sent_bits, queues_s[HISTORY];
	uint64_t step;
};

struct outcome {
	double use, mean_queue_s, max_queue_s;
};

static struct world world;

static void start(void)
{
	world = (struct world){ .hosts = { { .base_s = 0.02 }, { .is_absent = true }, { .is_absent = true } },
				.capacity_bps = 50e6,
				.demand_bps = INFINITY,
				.rate_bps = 60e6,
				.step = HISTORY };
	tb_follower_set_range(&world.follower, 2000000, 60000000);
}

TestSuite(follower, .init = start);

/* An answer tells of the queue as it was a round trip ago. */
static void answer(uint32_t id)
{
	const struct host *host = &world.hosts[id];
	const double age_s = host->base_s + world.queues_s[world.step % HISTORY];
	const double queue_s = world.queues_s[(world.step - (uint64_t)(age_s / STEP_S)) % HISTORY];
	const struct tb_rtt_sample sample = { .rtt_us = (uint32_t)(1e6 * (host->base_s + host->own_queue_s + queue_s)),
					      .host = id,
					      .may_be_delayed = host->gets_lone_segments,
					      .half = TB_HALF_OUTSIDE,
					      .bulk_link = TB_LINK_UP };

	if (!host->is_absent && world.demand_bps > 0)
		tb_follower_add(&world.follower, &sample, TB_LINK_UP, world.step * STEP_NS);
}

/* The senders never slow down, which is harder than TCP, and the FIFO drops what it cannot hold. */
static struct outcome run(double seconds)
{
	struct outcome outcome = { 0 };

	for (long left = lround(seconds / STEP_S); left; left--) {
		const double sent_bits = fmin(world.rate_bps, world.demand_bps) * STEP_S;
		const double served_bits = fmin(world.queue_bits + sent_bits,
						world.step % 500 < world.pause_steps ? 0 : world.capacity_bps * STEP_S);
		const double queue_s = world.queue_bits / world.capacity_bps;

		world.queue_bits = fmin(world.queue_bits + sent_bits - served_bits, FIFO_BITS);
		world.sent_bits += sent_bits;
		world.queues_s[++world.step % HISTORY] = queue_s;
		for (uint32_t id = 0; id < 3; id++)
			answer(id);
		if (world.step % (TB_FOLLOWER_PERIOD_NS / STEP_NS) == 0)
			world.rate_bps = (double)tb_follower_tick(&world.follower, (uint64_t)(world.sent_bits / 8),
								  world.step * STEP_NS);
		outcome.use += served_bits / world.capacity_bps / seconds;
		outcome.mean_queue_s += queue_s * STEP_S / seconds;
		outcome.max_queue_s = fmax(outcome.max_queue_s, queue_s);
	}
	return outcome;
}

static void expect_followed(double capacity_bps, double settle_s)
{
	world.capacity_bps = capacity_bps;
	run(settle_s);

	const struct outcome outcome = run(10);

	cr_expect(outcome.use > 0.85 && outcome.mean_queue_s < 0.01 && outcome.max_queue_s < 0.04,
		  "at %g bit/s: use %g, queue %g s, at most %g s", capacity_bps, outcome.use, outcome.mean_queue_s,
		  outcome.max_queue_s);
}

Test(follower, it_follows_a_fall_and_a_rise)
{
	expect_followed(50e6, 2);
	expect_followed(10e6, 4);
	expect_followed(50e6, 4);
}

Test(follower, a_distant_host_is_followed_too_and_misleads_nobody)
{
	world.hosts[1] = (struct host){ .base_s = 0.6 };
	expect_followed(50e6, 4);
	world.capacity_bps = 100e6;
	run(5);
	cr_assert_eq(world.rate_bps, 60e6);
}

Test(follower, one_hosts_slow_line_does_not_lower_the_rate)
{
	world.capacity_bps = 100e6;
	world.hosts[1] = (struct host){ .base_s = 0.03 };
	run(2);
	world.hosts[1].own_queue_s = 0.3;
	cr_assert_float_eq(run(10).use, 0.6, 1e-6);
}

Test(follower, the_rate_stays_while_the_link_is_idle_or_lightly_used)
{
	expect_followed(20e6, 4);
	world.demand_bps = 1e6;
	run(1);

	const double rate_bps = world.rate_bps;

	run(100);
	world.demand_bps = 0;
	run(100);
	cr_assert(rate_bps > 16e6 && world.rate_bps == rate_bps, "%g, then %g", rate_bps, world.rate_bps);
}

Test(follower, a_longer_route_is_not_taken_for_a_queue_for_long)
{
	run(3);
	world.hosts[0].base_s = 0.08;
	expect_followed(50e6, 12);
}

Test(follower, brief_pauses_of_the_line_do_not_wear_the_rate_down)
{
	world.pause_steps = 25;
	run(3);

	const double use = run(10).use;

	cr_assert_gt(use, 0.8, "%g", use);
}

Test(follower, the_timers_of_lone_segments_make_no_queue)
{
	world.capacity_bps = 100e6;
	run(1);
	world.hosts[0].own_queue_s = 0.04;
	world.hosts[0].gets_lone_segments = true;
	cr_assert_float_eq(run(2).use, 0.6, 1e-6);
}

Test(follower, one_sample_that_is_too_short_makes_no_queue)
{
	const struct tb_rtt_sample wrong = { .rtt_us = 3000, .half = TB_HALF_OUTSIDE, .bulk_link = TB_LINK_UP };

	world.capacity_bps = 100e6;
	run(1);
	tb_follower_add(&world.follower, &wrong, TB_LINK_UP, world.step * STEP_NS);
	cr_assert_float_eq(run(2).use, 0.6, 1e-6);
}

Test(follower, the_rate_keeps_to_its_range)
{
	run(1);
	world.capacity_bps = 1.9e6;
	world.queue_bits = 0;
	world.demand_bps = 3e6;
	run(2);
	cr_assert_eq(world.rate_bps, 2e6);
}
