/* The scheduler's five guarantees (docs/architecture.md), on random trees in which every other leaf floods. */

#include <string.h>

#include "tests/scenario/tree.h"

#define SEEDS 16

static void silence(struct source *source)
{
	source->next_ns = INFINITY;
}

static void settle_and_run(struct tree *tree, uint64_t duration_ns)
{
	tree_run(tree, 100 * MS);
	rig_restart(tree->sources, TREE_LEAVES);
	tree_run(tree, duration_ns);
}

/* Every class that floods gets its reservation, and none exceeds its ceiling. Three frames are the edges of the run. */
static void assert_floors_and_ceilings(const struct tree *tree, uint64_t duration_ns)
{
	const double edge_bps = 3 * 1514 * 8e9 / (double)duration_ns;

	for (uint32_t id = 0; id < TREE_CLASSES; id++) {
		const struct tb_settings *settings = &tree->specs[id].settings;
		const double rate_bps = tree_rate_bps(tree, id, duration_ns);
		bool has_leaf = false;

		for (uint32_t leaf = 0; leaf < TREE_LEAVES; leaf++)
			has_leaf |= tree_is_under(tree, leaf, id);
		cr_assert(!has_leaf || rate_bps >= (double)settings->reserved_bps - edge_bps, "class %u", id);
		cr_assert_leq(rate_bps, 1.01 * (double)settings->service_high_bps + edge_bps, "class %u", id);
	}
	assert_near(tree_rate_bps(tree, TB_NO_CLASS, duration_ns), TREE_BPS, 0.002);
}

/* Within 1%, and a quantum at either edge of the run. */
static void assert_same_share(const struct source *source, const struct source *expected, unsigned seed)
{
	cr_assert_leq(fabs((double)source->sent_bytes - (double)expected->sent_bytes),
		      4 * 1514 + 0.01 * (double)expected->sent_bytes, "seed %u, class %u: %lu bytes, not %lu", seed,
		      source->class_id, source->sent_bytes, expected->sent_bytes);
}

Test(guarantees, one_a_leaf_within_its_reservation_waits_only_for_other_guaranteed_traffic)
{
	for (unsigned short seed = 0; seed < SEEDS; seed++) {
		struct tree tree;
		uint64_t others = 0;

		tree_plant(&tree, seed);
		if (seed % 4 > 1)
			tree_reserve(&tree, 25 * MBIT);
		for (uint32_t leaf = 2; leaf < TREE_LEAVES; leaf += 3)
			tree_promise(&tree, leaf, MS, 0);
		for (uint32_t id = 0; id < TREE_CLASSES; id++)
			others += id != TREE_PARENTS && tree.specs[id].settings.reserved_bps;
		tree.leaves[0].settings.reserved_bps = MBIT;
		tree.sources[0].rate_bps = 0.95e6;
		tree.sources[0].bytes = 200;
		tree_set(&tree);
		tree_run(&tree, 300 * MS);
		cr_assert_geq(tree.sources[0].sent + 1, tree.sources[0].offered);
		cr_assert_leq(tree.sources[0].max_delay_ns, (1 + others) * TREE_FRAME_NS + tree.slack_ns, "seed %u",
			      seed);
		tree_close(&tree);
	}
}

Test(guarantees, two_a_burst_alone_has_nearly_all_of_its_bottleneck)
{
	for (unsigned short seed = 0; seed < SEEDS; seed++) {
		struct tree tree;

		tree_plant(&tree, seed);
		tree_promise(&tree, 0, 200 * MS, MBIT);
		silence(&tree.sources[0]);
		tree_set(&tree);
		tree_run(&tree, 50 * MS);

		const double burst_ns = 300 * tree.sources[0].bytes * 8e9 / tree_bottleneck_bps(&tree, 0);

		rig_offer(&tree.rig, &tree.sources[0], 300);
		tree_run(&tree, 200 * MS);
		cr_assert_eq(tree.sources[0].sent, 300);
		cr_assert_leq(tree.sources[0].max_delay_ns, burst_ns / 0.93, "seed %u", seed);
		/* A parent that was kept waiting makes up 4 ms. */
		cr_assert_geq(tree.sources[0].max_delay_ns, 0.99 * burst_ns - 4 * MS, "seed %u passes a ceiling", seed);
		tree_close(&tree);
	}
}

/* Three bursts that arrive together, the least urgent first, leave as a queue sorted by deadline would send them. */
Test(guarantees, two_the_more_urgent_goes_first_through_every_level)
{
	for (unsigned short seed = 0; seed < SEEDS; seed++) {
		struct tree tree;
		double ahead_ns = 0;

		tree_plant(&tree, seed);
		for (uint32_t id = 0; id < TREE_PARENTS; id++)
			tree.specs[id].settings.service_high_bps = tree.specs[id].settings.service_low_bps = TREE_BPS;
		for (uint32_t leaf = 0; leaf < 3; leaf++) {
			tree_promise(&tree, leaf, (50 + 20 * leaf) * MS, 10 * MBIT);
			silence(&tree.sources[leaf]);
		}
		tree_set(&tree);
		tree_run(&tree, 50 * MS);
		for (uint32_t leaf = 3; leaf--;)
			rig_offer(&tree.rig, &tree.sources[leaf], 100);
		tree_run(&tree, 100 * MS);
		for (uint32_t leaf = 0; leaf < 3; leaf++) {
			ahead_ns += 100 * tree.sources[leaf].bytes * 8e9 / (0.95 * TREE_BPS);
			cr_assert_eq(tree.sources[leaf].sent, 100);
			assert_near(tree.sources[leaf].max_delay_ns, ahead_ns, 0.05);
		}
		tree_close(&tree);
	}
}

Test(guarantees, two_floors_ceilings_and_the_twentieth_hold_against_urgent_floods)
{
	for (unsigned short seed = 0; seed < SEEDS; seed++) {
		struct tree tree;
		double bulk_bps = 0;

		tree_plant(&tree, seed);
		if (seed % 4 > 1)
			tree_reserve(&tree, 28 * MBIT);
		for (uint32_t leaf = 1; leaf < TREE_LEAVES; leaf += 2)
			tree_promise(&tree, leaf, (2 + tree_below(&tree, 30)) * MS, MBIT);
		tree_set(&tree);
		settle_and_run(&tree, 400 * MS);
		assert_floors_and_ceilings(&tree, 400 * MS);
		for (uint32_t leaf = 0; leaf < TREE_LEAVES; leaf += 2)
			bulk_bps += rig_rate_bps(&tree.sources[leaf], 400 * MS);
		cr_assert_geq(bulk_bps, 0.049 * TREE_BPS, "seed %u", seed);
		cr_assert(seed % 4 > 1 || bulk_bps < 0.075 * TREE_BPS, "seed %u: %g", seed, bulk_bps);
		tree_close(&tree);
	}
}

/* Eight promised leaves use most of the least ceiling. A ninth turns into a flood, with any delay, anywhere. */
Test(guarantees, three_a_promised_flood_costs_no_other_promise_a_packet)
{
	for (unsigned short seed = 0; seed < SEEDS; seed++) {
		struct tree tree;

		tree_plant(&tree, seed);
		for (uint32_t leaf = 0; leaf < 9; leaf++) {
			tree_promise(&tree, leaf, (20 + tree_below(&tree, 60)) * MS, 3 * MBIT);
			tree.sources[leaf] = (struct source){ TREE_PARENTS + leaf, 2.5e6, 500, .is_poisson = true };
		}
		tree_promise(&tree, 0, (1 + tree_below(&tree, 80)) * MS, 3 * MBIT);
		tree_set(&tree);
		tree_run(&tree, 100 * MS);
		tree.sources[0].rate_bps = (1 + tree_below(&tree, 3)) * 1.0 * TREE_BPS;
		tree_run(&tree, 600 * MS);
		cr_assert_gt(tree.sources[0].dropped, 0);
		for (uint32_t leaf = 1; leaf < 9; leaf++)
			cr_assert_eq(tree.sources[leaf].dropped, 0, "seed %u, leaf %u", seed, leaf);
		tree_close(&tree);
	}
}

/* The controller takes a greedy class's urgency away and leaves it its expiry. Then it is a leaf like any other. */
Test(guarantees, four_a_greedy_class_gets_its_share_with_its_delay_held)
{
	for (unsigned short seed = 0; seed < SEEDS; seed++) {
		struct tree plain, greedy;

		tree_plant(&plain, seed);
		tree_plant(&greedy, seed);
		tree_promise(&greedy, 0, 30 * MS, MBIT);
		tree_set(&plain);
		tree_set(&greedy);
		tree_run(&greedy, 50 * MS);
		greedy.leaves[0].settings.is_urgent = false;
		tree_set(&greedy);
		settle_and_run(&plain, 500 * MS);
		settle_and_run(&greedy, 500 * MS);
		assert_same_share(&greedy.sources[0], &plain.sources[0], seed);
		cr_assert_leq(greedy.sources[0].max_delay_ns, 30 * MS + greedy.slack_ns);
		tree_close(&plain);
		tree_close(&greedy);
	}
}

/* One tree is changed into another while it floods. On the way its reservations exceed every ceiling. */
Test(guarantees, five_a_changed_tree_shares_as_a_fresh_one_does)
{
	for (unsigned short seed = 0; seed < SEEDS; seed++) {
		struct tree fresh, changed;

		tree_plant(&fresh, seed);
		tree_reserve(&fresh, 28 * MBIT);
		tree_plant(&changed, seed + SEEDS);
		tree_reserve(&changed, 900 * MBIT);
		tree_promise(&changed, 0, 10 * MS, MBIT);
		tree_set(&changed);
		tree_run(&changed, 50 * MS);
		memcpy(changed.specs, fresh.specs, sizeof(fresh.specs));
		tree_set(&changed);
		tree_set(&fresh);
		tree_run(&changed, 150 * MS);
		settle_and_run(&changed, 500 * MS);
		settle_and_run(&fresh, 500 * MS);
		assert_floors_and_ceilings(&changed, 500 * MS);
		for (uint32_t leaf = 0; leaf < TREE_LEAVES; leaf++)
			assert_same_share(&changed.sources[leaf], &fresh.sources[leaf], seed);
		tree_close(&fresh);
		tree_close(&changed);
	}
}

Test(guarantees, five_a_removed_class_drains_without_holding_others_up)
{
	for (unsigned short seed = 0; seed < SEEDS; seed++) {
		struct tree tree;

		tree_plant(&tree, seed);
		tree.leaves[0].settings.reserved_bps = MBIT;
		tree.sources[0].rate_bps = 0.95e6;
		tree.sources[0].bytes = 200;
		tree_set(&tree);
		tree_run(&tree, 200 * MS);
		cr_assert_gt(rig_counters(&tree.rig, TREE_PARENTS + 1).queued_packets, 900);
		silence(&tree.sources[1]);
		tb_engine_remove_class(tree.rig.engine, TREE_PARENTS + 1, tree.rig.now_ns);
		tree_run(&tree, 1200 * MS);
		cr_assert_eq(tree.sources[1].offered, tree.sources[1].sent + tree.sources[1].dropped);
		cr_assert_leq(tree.sources[0].max_delay_ns, TREE_FRAME_NS + tree.slack_ns);
		tree_close(&tree);
	}
}

/* Reservations of 80 Mbit/s on a link that fades to 20 share 19 in proportion, and leave the twentieth. */
Test(guarantees, reservations_follow_a_link_that_slows_down_and_recovers)
{
	struct source sources[] = { { 0, 120e6, .bytes = 1500 },
				    { 1, 120e6, .bytes = 1000 },
				    { 2, 120e6, .bytes = 1200 } };
	const double reserved_bps[] = { 60e6, 20e6, 0 };
	struct rig rig = rig_link(100 * MBIT);

	for (uint32_t id = 0; id < 3; id++)
		rig_set(&rig, id, rig_spec((uint64_t)reserved_bps[id], 100 * MBIT, 100));
	for (uint64_t link_bps = 20 * MBIT; link_bps <= 100 * MBIT; link_bps *= 5) {
		const double share = link_bps < 80 * MBIT ? 19.0 / 80 : 1;

		tb_engine_set_link(rig.engine, &(struct tb_link_spec){ .rate_bps = link_bps, .turn_packets = 2 });
		rig_run(&rig, sources, 3, 10 * MS);
		rig_restart(sources, 3);
		rig_run(&rig, sources, 3, 4 * SECOND);
		for (uint32_t id = 0; id < 3; id++)
			assert_near(rig_rate_bps(&sources[id], 4 * SECOND),
				    share * reserved_bps[id] + ((double)link_bps - share * 80e6) / 3, 0.02);
	}
	rig_close(&rig, 3);
}
