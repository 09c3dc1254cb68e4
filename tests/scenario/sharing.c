/* Classes that share a link, against water-filling: each gets its reservation, and an equal part of what is spare. */

#include <stdlib.h>

#include "tests/scenario/water.h"

Test(sharing, random_classes_get_their_reservations_and_equal_parts_of_the_rest)
{
	unsigned short seed[3] = { 4, 5, 6 };

	for (int trial = 0; trial < 40; trial++) {
		const uint32_t count = 2 + nrand48(seed) % 7;
		struct rig rig = rig_link(100 * MBIT);
		struct source sources[8];
		struct share shares[8];

		for (uint32_t i = 0; i < count; i++) {
			const uint64_t reserved_bps = nrand48(seed) % 3 ? nrand48(seed) % (100 * MBIT / count) : 0;
			const uint64_t ceil_bps = reserved_bps + MBIT + nrand48(seed) % (80 * MBIT);

			shares[i] = (struct share){ (double)reserved_bps, (double)ceil_bps, 0 };
			sources[i] = (struct source){ .class_id = i, .bytes = (uint16_t)(200 + nrand48(seed) % 1315) };
			rig_set(&rig, i, rig_spec(reserved_bps, ceil_bps, 100));
		}
		saturate(&rig, sources, count, 50, 2 * SECOND);
		fill(shares, count, 100e6);
		for (uint32_t i = 0; i < count; i++)
			assert_near(rig_rate_bps(&sources[i], 2 * SECOND), shares[i].fair_bps, 0.01);
		rig_close(&rig, count);
	}
}

Test(sharing, jumbo_frames_gain_nothing)
{
	struct source sources[] = { { .class_id = 0, .bytes = 9014 }, { .class_id = 1, .bytes = 100 } };
	struct rig rig = rig_link(100 * MBIT);

	rig_set(&rig, 0, rig_spec(0, GBIT, 100));
	rig_set(&rig, 1, rig_spec(0, GBIT, 100));
	saturate(&rig, sources, 2, 50, SECOND);
	assert_near(rig_rate_bps(&sources[0], SECOND), 50e6, 0.01);
	assert_near(rig_rate_bps(&sources[1], SECOND), 50e6, 0.01);
	rig_close(&rig, 2);
}

static void note_class(struct rig *rig, struct source *source)
{
	char **at = rig->context;

	*(*at)++ = (char)('a' + source->class_id);
}

Test(sharing, the_link_polls_in_a_ring_with_k_packets_a_visit_and_skips_the_empty)
{
	struct source sources[] = { { .class_id = 0, .bytes = 1514 },
				    { .class_id = 2, .bytes = 1514 },
				    { .class_id = 5, .bytes = 1514 } };
	struct rig rig = rig_create(&(struct tb_link_spec){ .rate_bps = MBIT, .turn_packets = 3 },
				    (struct tb_engine_options){ .max_classes = 6, .max_packets = 1000 });
	char order[32] = "", *at = order;

	rig.on_departure = note_class;
	rig.context = &at;
	for (uint32_t id = 0; id < 6; id++)
		rig_set(&rig, id, rig_spec(0, MBIT, 100));
	rig_offer(&rig, &sources[0], 8);
	rig_offer(&rig, &sources[1], 2);
	rig_offer(&rig, &sources[2], 7);
	rig_wait(&rig, SECOND);
	cr_assert_str_eq(order, "accfffaaafffaaafa"); /* the first packet leaves at once */
	assert_near(sources[0].max_delay_ns, 16 * 1514 * 8000, 1e-4);
	rig_close(&rig, 6);
}

Test(sharing, a_class_within_its_reservation_waits_only_for_the_packet_on_the_wire)
{
	struct source sources[11] = { { .rate_bps = 1e6, .bytes = 200 } };
	struct rig rig = rig_link(100 * MBIT);

	rig_set(&rig, 0, rig_spec(2 * MBIT, 100 * MBIT, 100));
	for (uint32_t id = 1; id < 11; id++) {
		sources[id] = (struct source){ .class_id = id, .rate_bps = 21e6, .bytes = 1500 };
		rig_set(&rig, id, rig_spec(0, 100 * MBIT, 100));
	}
	rig_run(&rig, sources, 11, SECOND);
	cr_assert_eq(sources[0].dropped, 0);
	cr_assert_leq(sources[0].max_delay_ns, 120000);
	rig_close(&rig, 11);
}

Test(sharing, a_flood_leaves_buffer_for_the_others)
{
	struct source flood = { .bytes = 60 }, modest = { .class_id = 1, .bytes = 60 };
	struct rig rig = rig_create(&(struct tb_link_spec){ .rate_bps = MBIT, .turn_packets = 2 },
				    (struct tb_engine_options){ .max_classes = 2, .max_packets = 900 });

	rig_set(&rig, 0, rig_spec(0, MBIT, 100000));
	rig_set(&rig, 1, rig_spec(0, MBIT, 100000));
	rig_offer(&rig, &flood, 5000);
	rig_offer(&rig, &modest, 40);
	cr_assert_eq(modest.dropped, 0);
	cr_assert_eq(rig_counters(&rig, 0).dropped_packets[TB_DROP_BUFFER], 5000 - 1 - 800);
	rig_close(&rig, 2);
}

#define SITES 20
#define PLANS 1000 /* at each site */
#define APPS 2     /* of each subscriber */
#define PARENTS (SITES + SITES * PLANS)
#define LEAVES (SITES * PLANS * APPS)

static void set_node(struct rig *rig, uint32_t id, uint32_t parent, const struct share *share)
{
	struct tb_class_spec spec = rig_spec((uint64_t)share->reserved_bps, (uint64_t)share->ceil_bps, 100);

	spec.parent = parent;
	spec.is_parent = id < PARENTS;
	rig_set(rig, id, spec);
}

/* Some sites and plans stop at their ceilings, and the others share what those leave. */
Test(sharing, every_level_of_20000_subscribers_gets_its_rate)
{
	static struct share sites[SITES], plans[SITES * PLANS], apps[LEAVES];
	static struct source sources[LEAVES];
	const uint64_t duration_ns = 4 * SECOND;
	struct rig rig =
		rig_create(&(struct tb_link_spec){ .rate_bps = 10 * GBIT, .turn_packets = 1 },
			   (struct tb_engine_options){ .max_classes = PARENTS + LEAVES, .max_packets = 400000 });

	for (uint32_t i = 0; i < SITES; i++) {
		sites[i] = (struct share){ 300e6 + 10e6 * i, i % 4 ? 1e9 : 360e6 + 10e6 * i, 0 };
		set_node(&rig, i, TB_NO_CLASS, &sites[i]);
	}
	for (uint32_t i = 0; i < SITES * PLANS; i++) {
		plans[i] = (struct share){ 200e3 + 50e3 * (i % 3), i % 5 ? 5e6 : 340e3, 0 };
		set_node(&rig, SITES + i, i / PLANS, &plans[i]);
	}
	for (uint32_t i = 0; i < LEAVES; i++) {
		apps[i] = (struct share){ i % APPS ? 150e3 : 0, 5e6, 0 };
		sources[i] = (struct source){ .class_id = PARENTS + i, .bytes = 1514 };
		set_node(&rig, PARENTS + i, SITES + i / APPS, &apps[i]);
	}
	saturate(&rig, sources, LEAVES, 4, duration_ns);

	/* A packet at either end of the run is all the slack that a slow class gets beyond 1%. */
	const double edge_bps = 2 * 1514 * 8e9 / duration_ns;

	fill(sites, SITES, 10e9);
	for (uint32_t site = 0; site < SITES; site++) {
		double site_bps = 0;

		fill(&plans[site * PLANS], PLANS, sites[site].fair_bps);
		for (uint32_t plan = site * PLANS; plan < (site + 1) * PLANS; plan++) {
			double plan_bps = 0;

			fill(&apps[plan * APPS], APPS, plans[plan].fair_bps);
			for (uint32_t app = plan * APPS; app < (plan + 1) * APPS; app++) {
				plan_bps += rig_rate_bps(&sources[app], duration_ns);
				assert_near(rig_rate_bps(&sources[app], duration_ns), apps[app].fair_bps,
					    fmax(0.01, edge_bps / apps[app].fair_bps));
			}
			assert_near(plan_bps, plans[plan].fair_bps, fmax(0.01, edge_bps / plans[plan].fair_bps));
			site_bps += plan_bps;
		}
		assert_near(site_bps, sites[site].fair_bps, 0.01);
	}
	rig_close(&rig, PARENTS + LEAVES);
}
