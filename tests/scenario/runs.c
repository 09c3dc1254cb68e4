/* With a lead, as on a real clock, small packets leave in runs and lone classes skip the round robin. The rates are the
 * same.
 */

#include <stdlib.h>

#include "tests/scenario/water.h"

#define LEAD_NS 8000
#define MOST_TOPS 4
#define MOST_CHILDREN 3
#define DURATION_NS (100 * MS)

static struct rig rig_with_lead(uint64_t rate_bps)
{
	return rig_create(&(struct tb_link_spec){ .rate_bps = rate_bps, .turn_packets = 2 },
			  (struct tb_engine_options){ .max_classes = 256, .max_packets = 100000, .lead_ns = LEAD_NS });
}

static struct share set_random_class(struct rig *rig, uint32_t id, struct tb_class_spec role, double most_reserved_bps,
				     double most_spare_bps)
{
	const double reserved_bps = nrand48(rig->random) % 3 ? floor(erand48(rig->random) * most_reserved_bps) : 0;
	const double ceil_bps = floor(reserved_bps + 40e6 + erand48(rig->random) * most_spare_bps);

	role.settings = rig_spec((uint64_t)reserved_bps, (uint64_t)ceil_bps, 5000).settings;
	rig_set(rig, id, role);
	return (struct share){ reserved_bps, ceil_bps, 0 };
}

static void try_tree(unsigned short seed, uint64_t poll_period_ns)
{
	struct rig rig = rig_with_lead(GBIT);
	struct share tops[MOST_TOPS], leaves[MOST_TOPS * MOST_CHILDREN];
	struct source sources[MOST_TOPS * MOST_CHILDREN];
	const uint32_t top_count = 1 + seed % MOST_TOPS, each = 1 + seed / MOST_TOPS % MOST_CHILDREN;
	/* Past class 128 the engine prefetches. */
	const uint32_t first_leaf = seed % 2 ? MOST_TOPS : 200;

	rig.random[2] = seed;
	rig.poll_period_ns = poll_period_ns;
	for (uint32_t top = 0; top < top_count; top++) {
		const struct tb_class_spec parent = { .parent = TB_NO_CLASS, .is_parent = true };
		double wanted_bps = 0;

		tops[top] = set_random_class(&rig, top, parent, 1e9 / top_count, 500e6);
		for (uint32_t i = top * each; i < (top + 1) * each; i++) {
			const struct tb_class_spec child = { .parent = top, .flows = i % 2 };

			leaves[i] = set_random_class(&rig, first_leaf + i, child, tops[top].reserved_bps / each, 300e6);
			sources[i] = (struct source){ .class_id = first_leaf + i,
						      .bytes = (uint16_t)(60 + nrand48(rig.random) % 500) };
			wanted_bps += leaves[i].ceil_bps;
		}
		tops[top].ceil_bps = fmin(tops[top].ceil_bps, wanted_bps);
	}
	saturate(&rig, sources, top_count * each, 200, DURATION_NS);
	fill(tops, top_count, 1e9);
	for (uint32_t top = 0; top < top_count; top++)
		fill(&leaves[top * each], each, tops[top].fair_bps);
	for (uint32_t i = 0; i < top_count * each; i++) {
		assert_near(rig_rate_bps(&sources[i], DURATION_NS), leaves[i].fair_bps, 0.015);
		cr_assert_eq(sources[i].reordered, 0);
	}
	rig_close(&rig, 256);
}

Test(runs, random_trees_get_their_shares_however_the_engine_is_polled)
{
	static const uint64_t periods_ns[] = { 0, 3000, 150000 };

	for (unsigned short seed = 0; seed < 36; seed++)
		try_tree(seed, periods_ns[seed / 12]);
}

static void check_not_far_ahead(struct rig *rig, struct source *source)
{
	const double due_ns = SECOND + (double)(source->sent_bytes - source->bytes) * 8e9 / source->rate_bps;
	const double frame_ns = TB_FULL_FRAME_BYTES * 8e9 / source->rate_bps;

	cr_assert_geq((double)rig->now_ns, due_ns - LEAD_NS - fmin(frame_ns + LEAD_NS, 250000));
	cr_assert_leq((double)rig->now_ns, due_ns + LEAD_NS + 2000 + 0.0001 * (due_ns - SECOND));
}

Test(runs, a_packet_leaves_on_time_or_at_most_a_frame_or_250_microseconds_early)
{
	for (uint64_t rate_bps = 8000; rate_bps < 100 * GBIT; rate_bps *= 7) {
		struct source source = { .rate_bps = (double)rate_bps, .bytes = 61 };
		struct rig rig = rig_with_lead(400 * GBIT);

		rig_set(&rig, 0, rig_spec(0, rate_bps, 5000));
		rig_wait(&rig, 0);
		rig.on_departure = check_not_far_ahead;
		rig_offer(&rig, &source, 3000);
		rig_wait(&rig, (uint64_t)(3001 * 61 * 8e9 / source.rate_bps) + 2 * LEAD_NS);
		cr_assert_eq(source.sent, 3000);
		rig_close(&rig, 1);
	}
}

/* 100 + 400 x / limit Mbit/s meets the 300 offered at half the limit. */
Test(runs, a_ramp_settles_where_its_rate_meets_the_arrivals)
{
	struct source source = { .rate_bps = 300e6, .bytes = 100 };
	struct tb_class_spec spec = rig_spec(0, 500 * MBIT, 1000);
	struct rig rig = rig_with_lead(10 * GBIT);

	spec.settings.service_low_bps = 100 * MBIT;
	rig_set(&rig, 0, spec);
	rig_run(&rig, &source, 1, 30 * MS);
	rig_restart(&source, 1);
	rig_run(&rig, &source, 1, 30 * MS);
	assert_near(rig_mean_delay_ns(&source), 500 * 100 * 8e9 / 300e6, 0.02);
	rig_close(&rig, 1);
}
