/* The scheduler's guarantees when a link's packets are spread over several lanes. */

#include <stdlib.h>

#include "tests/unit/lanes/rig.h"

#define LINK TB_NO_CLASS
#define FULL 1514
#define RATE_TOLERANCE 0.01
/* Shares of what is spare are settled by feedback between the lanes, so they are less exact than rates. */
#define SHARE_TOLERANCE 0.08

#define for_some_lanes(lanes) for (uint32_t lanes = 2; (lanes) <= 8; (lanes) *= 2)

static void flood_every_lane(struct rig *rig, uint32_t class_index, uint64_t total_bps, uint16_t frame_bytes)
{
	for (uint32_t lane = 0; lane < rig->lanes; lane++)
		rig_add_source(rig, class_index, lane, total_bps / rig->lanes, frame_bytes);
}

static void expect_full_link(const struct rig *rig)
{
	expect_rate(rig, LINK, rig->link_bps, RATE_TOLERANCE);
	cr_expect_leq(rig->max_wire_wait_ns, MS, "%u lanes: %lu ns past the shaper", rig->lanes, rig->max_wire_wait_ns);
}

Test(lanes, busy_classes_on_a_slow_link_form_no_queue_past_the_shaper)
{
	for (uint64_t floor_bps = 0; floor_bps <= 300000; floor_bps += 300000) {
		for_some_lanes(lanes)
		{
			struct rig rig = { .lanes = lanes, .link_bps = 20 * MBIT };

			for (uint32_t i = 0; i < 64; i++)
				rig_add_source(&rig, rig_add_leaf(&rig, LINK, floor_bps, 20 * MBIT), i, MBIT, FULL);
			rig_run(&rig, 4000 * MS);
			expect_full_link(&rig);
		}
	}
}

Test(lanes, a_link_with_one_class_holds_its_rate)
{
	for (uint64_t link_bps = 10 * MBIT; link_bps <= 100000 * MBIT; link_bps *= 100) {
		for_some_lanes(lanes)
		{
			struct rig rig = { .lanes = lanes, .link_bps = link_bps };

			flood_every_lane(&rig, rig_add_leaf(&rig, LINK, 0, link_bps), 2 * link_bps, 1000);
			rig.classes[0].spec.settings.limit = rig.classes[0].spec.settings.access_low =
				rig.classes[0].spec.settings.access_high = 8000;
			rig_run(&rig, 400000 * MS * MBIT / link_bps);
			expect_full_link(&rig);
		}
	}
}

Test(lanes, a_link_that_recovers_from_a_fade_is_used_at_once)
{
	struct rig rig = { .lanes = 2, .link_bps = 100 * MBIT, .warm_up_link_bps = 10000 };

	flood_every_lane(&rig, rig_add_leaf(&rig, LINK, 0, 100 * MBIT), 200 * MBIT, FULL);
	rig_run(&rig, 400 * MS);
	expect_full_link(&rig);
}

Test(lanes, the_ceil_of_a_leaf_and_of_a_parent_hold_over_all_lanes)
{
	for_some_lanes(lanes)
	{
		struct rig rig = { .lanes = lanes, .link_bps = 1000 * MBIT };
		const uint32_t slow = rig_add_leaf(&rig, LINK, 0, 5 * MBIT),
			       fast = rig_add_leaf(&rig, LINK, 0, 200 * MBIT);
		const uint32_t site = rig_add_parent(&rig, LINK, 0, 100 * MBIT);

		flood_every_lane(&rig, slow, 6 * MBIT, 100);
		flood_every_lane(&rig, fast, 400 * MBIT, FULL);
		for (uint32_t i = 0; i < 8; i++)
			rig_add_source(&rig, rig_add_leaf(&rig, site, 0, 50 * MBIT), i, 20 * MBIT, FULL);
		rig_run(&rig, 2000 * MS);
		expect_rate(&rig, slow, 5 * MBIT, RATE_TOLERANCE);
		expect_rate(&rig, fast, 200 * MBIT, RATE_TOLERANCE);
		expect_rate(&rig, site, 100 * MBIT, RATE_TOLERANCE);
	}
}

Test(lanes, a_class_within_its_ceil_does_not_wait_for_the_other_lanes)
{
	for_some_lanes(lanes)
	{
		struct rig rig = { .lanes = lanes, .link_bps = 1000 * MBIT };

		flood_every_lane(&rig, rig_add_leaf(&rig, LINK, 0, MBIT), MBIT / 2, 100);
		rig_run(&rig, 10000 * MS);
		for (uint32_t i = 0; i < rig.source_count; i++)
			cr_expect_lt(rig.sources[i].max_delay_ns, MS, "%u lanes: %lu ns", lanes,
				     rig.sources[i].max_delay_ns);
	}
}

/* 64 packets of 1,000 bytes take 51 ms at 10 Mbit/s. */
Test(lanes, a_limit_bounds_the_backlog_of_all_lanes_together)
{
	for_some_lanes(lanes)
	{
		struct rig rig = { .lanes = lanes, .link_bps = 1000 * MBIT };

		flood_every_lane(&rig, rig_add_leaf(&rig, LINK, 0, 10 * MBIT), 20 * MBIT, 1000);
		rig_run(&rig, 8000 * MS);
		for (const struct source *source = rig.sources; source < rig.sources + lanes; source++)
			cr_expect(source->max_delay_ns > 45 * MS && source->max_delay_ns < 75 * MS, "%u lanes: %lu ns",
				  lanes, source->max_delay_ns);
	}
}

/* Under `parent`, one class on lane 0, one on every lane, and eight on lane 1. */
static void expect_equal_shares(struct rig *rig, uint32_t parent, uint64_t total_bps)
{
	const uint32_t first = rig->class_count;

	rig_add_source(rig, rig_add_leaf(rig, parent, 0, total_bps), 0, total_bps / 2, FULL);
	flood_every_lane(rig, rig_add_leaf(rig, parent, 0, total_bps), total_bps, FULL);
	for (int i = 0; i < 8; i++)
		rig_add_source(rig, rig_add_leaf(rig, parent, 0, total_bps), 1, total_bps / 5, 500);
	rig_run(rig, 400000 * MS * MBIT / total_bps);
	expect_rate(rig, parent, total_bps, RATE_TOLERANCE);
	for (uint32_t i = first; i < rig->class_count; i++)
		expect_rate(rig, i, (double)total_bps / 10, SHARE_TOLERANCE);
}

Test(lanes, classes_share_equally_however_they_are_spread)
{
	for (uint64_t bps = 20 * MBIT; bps <= 2000 * MBIT; bps *= 100) {
		for_some_lanes(lanes)
		{
			struct rig link = { .lanes = lanes, .link_bps = bps },
				   site = { .lanes = lanes, .link_bps = 10 * bps };

			expect_equal_shares(&link, LINK, bps);
			expect_equal_shares(&site, rig_add_parent(&site, LINK, 0, bps), bps);
		}
	}
}

Test(lanes, sites_share_the_link_equally_and_so_do_their_classes)
{
	for_some_lanes(lanes)
	{
		struct rig rig = { .lanes = lanes, .link_bps = 200 * MBIT };
		const uint32_t small = rig_add_parent(&rig, LINK, 0, 200 * MBIT),
			       large = rig_add_parent(&rig, LINK, 0, 200 * MBIT);

		rig_add_source(&rig, rig_add_leaf(&rig, small, 0, 200 * MBIT), 0, 200 * MBIT, FULL);
		for (uint32_t i = 0; i < 10; i++)
			rig_add_source(&rig, rig_add_leaf(&rig, large, 0, 200 * MBIT), i < 3 ? 0 : i | 1, 30 * MBIT,
				       FULL);
		rig_run(&rig, 2000 * MS);
		expect_full_link(&rig);
		expect_rate(&rig, small, 100 * MBIT, SHARE_TOLERANCE);
		for (uint32_t i = 3; i < rig.class_count; i++)
			expect_rate(&rig, i, 10 * MBIT, SHARE_TOLERANCE);
	}
}

Test(lanes, a_floor_is_given_once_however_many_lanes_ask)
{
	for_some_lanes(lanes)
	{
		struct rig rig = { .lanes = lanes, .link_bps = 100 * MBIT };
		const uint32_t spread = rig_add_leaf(&rig, LINK, 40 * MBIT, 100 * MBIT);
		const uint32_t single = rig_add_leaf(&rig, LINK, 60 * MBIT, 100 * MBIT);

		flood_every_lane(&rig, spread, 400 * MBIT, FULL);
		rig_add_source(&rig, single, 0, 100 * MBIT, FULL);
		rig_run(&rig, 2000 * MS);
		expect_full_link(&rig);
		expect_rate(&rig, spread, 40 * MBIT, RATE_TOLERANCE);
		expect_rate(&rig, single, 60 * MBIT, RATE_TOLERANCE);
	}
}

static uint32_t add_urgent(struct rig *rig, uint32_t parent, uint32_t expiry_us)
{
	const uint32_t index = rig_add_leaf(rig, parent, 0, rig->link_bps);
	struct tb_settings *settings = &rig->classes[index].spec.settings;

	settings->is_urgent = true;
	settings->expiry_us = expiry_us;
	settings->usual_bps = rig->link_bps;
	return index;
}

/* The bottleneck is the link, or a site. A full frame takes it 0.24 ms. */
Test(lanes, guaranteed_and_urgent_packets_pass_the_bulk_of_other_lanes)
{
	for (int has_site = 0; has_site < 2; has_site++) {
		for_some_lanes(lanes)
		{
			struct rig rig = { .lanes = lanes, .link_bps = (has_site ? 500 : 50) * MBIT };
			const uint32_t parent = has_site ? rig_add_parent(&rig, LINK, MBIT, 50 * MBIT) : LINK;
			const uint32_t voice =
				rig_add_source(&rig, rig_add_leaf(&rig, parent, MBIT, 50 * MBIT), 0, MBIT / 4, 200);
			const uint32_t video =
				rig_add_source(&rig, add_urgent(&rig, parent, 20000), 0, 30 * MBIT, FULL);

			for (uint32_t i = 0; i < 40; i++)
				rig_add_source(&rig, rig_add_leaf(&rig, parent, 0, 50 * MBIT), i ? i : 1, 5 * MBIT,
					       FULL);
			rig_run(&rig, 2000 * MS);
			expect_rate(&rig, parent, 50 * MBIT, RATE_TOLERANCE);
			expect_rate(&rig, rig.sources[video].class_index, 30 * MBIT, 2 * RATE_TOLERANCE);
			cr_expect_lt(rig.sources[voice].max_delay_ns, MS, "%u lanes: %lu ns", lanes,
				     rig.sources[voice].max_delay_ns);
			cr_expect_lt(rig.sources[video].max_delay_ns, 3 * MS, "%u lanes: %lu ns", lanes,
				     rig.sources[video].max_delay_ns);
		}
	}
}

Test(lanes, an_urgent_flood_leaves_a_twentieth_to_the_bulk_of_another_lane)
{
	struct rig rig = { .lanes = 2, .link_bps = 100 * MBIT };
	const uint32_t bulk = rig_add_leaf(&rig, LINK, 0, 100 * MBIT);

	rig_add_source(&rig, bulk, 0, 100 * MBIT, FULL);
	rig_add_source(&rig, add_urgent(&rig, LINK, 20000), 1, 200 * MBIT, FULL);
	rig_run(&rig, 2000 * MS);
	expect_full_link(&rig);
	expect_rate(&rig, bulk, 5 * MBIT, 0.2);
}

Test(lanes, an_urgent_flood_on_every_lane_loses_before_a_class_that_keeps_to_its_usual_rate)
{
	for_some_lanes(lanes)
	{
		struct rig rig = { .lanes = lanes, .link_bps = 100 * MBIT };
		const uint32_t flood = add_urgent(&rig, LINK, 5000), usual = add_urgent(&rig, LINK, 5000);

		rig.classes[flood].spec.settings.usual_bps = 30 * MBIT;
		rig.classes[usual].spec.settings.usual_bps = 70 * MBIT;
		flood_every_lane(&rig, flood, 60 * MBIT, FULL);
		rig_add_source(&rig, usual, 0, 60 * MBIT, FULL);
		rig_run(&rig, 4000 * MS);
		expect_full_link(&rig);
		expect_rate(&rig, usual, 60 * MBIT, RATE_TOLERANCE);
	}
}

Test(lanes, isolated_flows_share_their_class_equally_however_they_are_spread)
{
	for (uint64_t ceil_bps = 20 * MBIT; ceil_bps <= 100 * MBIT; ceil_bps *= 5) {
		struct rig rig = { .lanes = 2, .link_bps = 100 * MBIT };
		struct tb_class_spec *spec = &rig.classes[rig_add_leaf(&rig, LINK, 0, ceil_bps)].spec;

		spec->flows = TB_FLOWS_ISOLATE;
		for (uint32_t i = 0; i < 5; i++)
			rig_add_source(&rig, 0, i > 0, ceil_bps / 2, FULL);
		rig_run(&rig, 4000 * MS);
		expect_rate(&rig, 0, ceil_bps, RATE_TOLERANCE);
		cr_expect_float_eq(8 * (double)rig.sources[0].sent_bytes / rig.duration_s / (double)ceil_bps, 0.2,
				   0.2 * SHARE_TOLERANCE, "%lu bytes", rig.sources[0].sent_bytes);
	}
}

static void make_random_tree(struct rig *rig, unsigned short seed[3])
{
	const uint32_t sites = 1 + nrand48(seed) % 3;

	for (uint32_t i = 0; i < sites; i++)
		rig_add_parent(rig, LINK, 10 * MBIT, (30 + nrand48(seed) % 70) * MBIT);
	for (uint32_t i = 0; i < 10; i++) {
		const uint32_t parent = nrand48(seed) % (sites + 1);
		const uint64_t floor_bps = nrand48(seed) % 2 * MBIT;
		const uint32_t leaf =
			rig_add_leaf(rig, parent < sites ? parent : LINK, floor_bps, (2 + nrand48(seed) % 28) * MBIT);

		/* Each flow alone could fill its class, so the class's demand is the same however they are spread. */
		for (uint32_t flows = 1 + nrand48(seed) % 3; flows; flows--)
			rig_add_source(rig, leaf, nrand48(seed), 30 * MBIT, FULL);
	}
}

Test(lanes, random_trees_get_the_rates_of_one_lane)
{
	unsigned short seed[3] = { 4, 5, 6 };

	for (uint32_t trial = 0; trial < 12; trial++) {
		struct rig many = { .lanes = 2 + trial % 3, .link_bps = 100 * MBIT };

		make_random_tree(&many, seed);

		struct rig one = many;

		one.lanes = 1;
		for (uint32_t i = 0; i < one.source_count; i++)
			one.sources[i].lane = 0;
		rig_run(&one, 2000 * MS);
		rig_run(&many, 2000 * MS);
		expect_rate(&many, LINK, rig_rate_bps(&one, LINK), RATE_TOLERANCE);
		for (uint32_t i = 0; i < one.class_count; i++)
			if (rig_rate_bps(&one, i) > 0)
				expect_rate(&many, i, rig_rate_bps(&one, i), SHARE_TOLERANCE);
	}
}
