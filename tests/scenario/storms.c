/* No number of flows, hosts or control frames lets one sender use up what another needs. */

#include "tests/scenario/rig.h"

#define RATE_BPS (20 * MBIT)
#define ENDLESS UINT32_MAX

static struct tb_class_spec isolating(enum tb_flows flows, uint64_t ceil_bps, uint32_t limit_packets)
{
	struct tb_class_spec spec = rig_spec(0, ceil_bps, limit_packets);

	spec.flows = flows;
	spec.settings.target_ns = 5 * MS;
	return spec;
}

/* Beside the storm, a steady flow and a ping once a second. They begin when the storm is under way. */
static void weather(enum tb_flows flows, struct source storm, uint16_t other_host)
{
	struct rig rig = rig_link(RATE_BPS);
	struct source sources[] = { storm,
				    { .rate_bps = 6e6, .bytes = 1200, .host = other_host, .next_ns = 2e9 },
				    { .rate_bps = 98 * 8, .bytes = 98, .host = other_host, .next_ns = 2e9 } };

	rig_set(&rig, 0, isolating(flows, RATE_BPS, 500000 / storm.bytes));
	rig_run(&rig, sources, 3, 3500 * MS);
	rig_restart(sources, 3);
	rig_run(&rig, sources, 3, 4 * SECOND);
	cr_assert_eq(sources[1].dropped + sources[2].dropped, 0, "mode %d, %u bytes, %u packets a flow: %lu and %lu",
		     flows, storm.bytes, storm.flow_packets, sources[1].dropped, sources[2].dropped);
	cr_assert_leq(sources[1].max_delay_ns, 5 * MS);
	cr_assert(sources[2].sent == 4 && sources[2].max_delay_ns <= 10 * MS);
	cr_assert_leq(rig_mean_delay_ns(&sources[0]), 7 * MS, "the storm's own queue stands");
	assert_near(rig_rate_bps(&sources[0], 4 * SECOND), 14e6, 0.01);
	rig_close(&rig, 1);
}

Test(storms, new_flows_neither_starve_the_established_nor_escape_codel)
{
	for (int flows = TB_FLOWS_ISOLATE; flows <= TB_FLOWS_HOSTS; flows++) {
		const struct source storms[] = {
			{ .rate_bps = 24e6, .bytes = 1000, .flows = ENDLESS },
			{ .rate_bps = 24e6, .bytes = 200, .flows = ENDLESS },
			{ .rate_bps = 60e6, .bytes = 1400, .flows = ENDLESS, .flow_packets = 5 },
		};

		for (size_t i = 0; i < sizeof(storms) / sizeof(*storms); i++) {
			weather(flows, storms[i], 1);
			weather(flows, storms[i], 0);
		}
		/* Its flows come back after 0.7 s, or its addresses are forged. */
		weather(flows, (struct source){ .rate_bps = 24e6, .bytes = 1000, .flows = 2000 }, 1);
		weather(flows, (struct source){ .rate_bps = 24e6, .bytes = 1000, .flows = ENDLESS, .hosts = 60000 },
			65000);
	}
}

/* Without a target, the storm fills the class to its limit. */
Test(storms, at_the_limit_the_storm_loses_and_not_the_established)
{
	for (int flows = TB_FLOWS_ISOLATE; flows <= TB_FLOWS_HOSTS; flows++) {
		struct source sources[] = { { .rate_bps = 60e6, .bytes = 1000, .flows = ENDLESS, .is_poisson = true },
					    { .rate_bps = 6e6, .bytes = 1200, .host = 1 } };
		struct tb_class_spec spec = isolating(flows, RATE_BPS, 100);
		struct rig rig = rig_link(RATE_BPS);

		spec.settings.target_ns = 0;
		rig_set(&rig, 0, spec);
		rig_run(&rig, sources, 2, SECOND);
		rig_restart(sources, 2);
		rig_run(&rig, sources, 2, SECOND);
		cr_assert(sources[0].dropped > 1000 && !sources[1].dropped, "mode %d: %lu", flows, sources[1].dropped);
		rig_close(&rig, 1);
	}
}

Test(storms, a_host_with_10000_flows_gets_one_hosts_share)
{
	struct source sources[] = { { .rate_bps = 400e6, .bytes = 500, .flows = 10000 },
				    { .rate_bps = 150e6, .bytes = 1500, .host = 1 } };
	struct rig rig = rig_link(200 * MBIT);

	rig_set(&rig, 0, isolating(TB_FLOWS_HOSTS, 200 * MBIT, 30000));
	rig_run(&rig, sources, 2, SECOND);
	rig_restart(sources, 2);
	rig_run(&rig, sources, 2, SECOND);
	assert_near(rig_rate_bps(&sources[0], SECOND), 100e6, 0.01);
	assert_near(rig_rate_bps(&sources[1], SECOND), 100e6, 0.01);
	rig_close(&rig, 1);
}

/* The buffer is small, so the storms use every entry of the flow table many times over. */
Test(storms, storms_in_many_classes_cost_a_reserved_class_nothing)
{
	struct rig rig = rig_create(&(struct tb_link_spec){ .rate_bps = 100 * MBIT, .turn_packets = 2 },
				    (struct tb_engine_options){ .max_classes = 40, .max_packets = 256 });
	struct source sources[40] = { { .rate_bps = 4e6, .bytes = 500, .flows = 20 } };
	struct tb_class_spec reserved = isolating(TB_FLOWS_ISOLATE, 100 * MBIT, 1000);

	reserved.settings.reserved_bps = 20 * MBIT;
	rig_set(&rig, 0, reserved);
	for (uint32_t id = 1; id < 40; id++) {
		sources[id] =
			(struct source){ id, 12e6, .bytes = 400, .flows = ENDLESS, .hosts = 5000, .is_poisson = true };
		rig_set(&rig, id, isolating(TB_FLOWS_ISOLATE + id % 2, 10 * MBIT, 16384));
	}
	rig_run(&rig, sources, 40, SECOND);
	cr_assert_gt(rig_counters(&rig, 1).dropped_packets[TB_DROP_BUFFER], 0);
	cr_assert(sources[0].sent >= 999 && !sources[0].dropped);
	rig_close(&rig, 40);
}

Test(storms, control_frames_keep_to_their_classs_ceiling_and_leave_the_allowance_to_others)
{
	for (uint64_t ceil_bps = MBIT; ceil_bps <= GBIT; ceil_bps *= 1000) {
		struct source sources[] = { { 0, 1.2e9, .bytes = 1500, .flags = TB_ARRIVAL_CONTROL },
					    { 1, 2e6, .bytes = 1500 },
					    { 1, 5000, .bytes = 60, .flags = TB_ARRIVAL_CONTROL } };
		struct rig rig = rig_link(GBIT);

		rig_set(&rig, 0, rig_spec(0, ceil_bps, 50));
		rig_set(&rig, 1, rig_spec(0, MBIT, 50));
		rig_run(&rig, sources, 3, 2 * SECOND);
		assert_near(rig_rate_bps(&sources[0], 2 * SECOND), ceil_bps, 0.015);
		assert_near(rig_rate_bps(&sources[1], 2 * SECOND) + rig_rate_bps(&sources[2], 2 * SECOND), MBIT, 0.01);
		cr_assert(sources[2].sent == sources[2].offered && !sources[2].max_delay_ns);
		rig_close(&rig, 2);
	}
}
