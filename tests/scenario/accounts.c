/* What counts against a rate: reservations that are scaled down, and control frames. */

#include "tests/scenario/rig.h"

/* The parent and its sibling reserve the same, so they get the same, however much the parent's children reserve. */
Test(accounts, an_overbooked_parent_on_an_overbooked_link_gets_only_its_own_part)
{
	struct rig rig = rig_link(10 * MBIT);
	struct tb_class_spec parent = rig_spec(0, 20 * MBIT, 1), leaf = rig_spec(20 * MBIT, 20 * MBIT, 50);
	struct source sources[3];

	parent.is_parent = true;
	rig_set(&rig, 3, parent);
	for (uint32_t i = 0; i < 3; i++) {
		leaf.parent = i ? 3 : TB_NO_CLASS;
		rig_set(&rig, i, leaf);
		sources[i] = (struct source){ .class_id = i, .rate_bps = 12 * MBIT, .bytes = 1000 };
	}
	rig_run(&rig, sources, 3, 2 * SECOND);
	assert_near(rig_rate_bps(&sources[0], 2 * SECOND), 5 * MBIT, 0.05);
	assert_near(rig_rate_bps(&sources[1], 2 * SECOND), 2.5 * MBIT, 0.05);
	assert_near(rig_rate_bps(&sources[2], 2 * SECOND), 2.5 * MBIT, 0.05);
	rig_close(&rig, 4);
}

Test(accounts, control_frames_that_skip_the_queue_count_against_their_classs_ceiling)
{
	struct rig rig = rig_link(10 * MBIT);
	struct source sources[] = {
		{ .rate_bps = 200000, .bytes = 500 },
		{ .rate_bps = 12000, .bytes = 60, .flags = TB_ARRIVAL_CONTROL },
	};

	rig_set(&rig, 0, rig_spec(0, 100000, 20));
	rig_run(&rig, sources, 2, 20 * SECOND);
	cr_assert(sources[1].sent == sources[1].offered && sources[1].max_delay_ns == 0);
	assert_near(rig_rate_bps(&sources[0], 20 * SECOND), 100000 - 12000, 0.01);
	rig_close(&rig, 1);
}
