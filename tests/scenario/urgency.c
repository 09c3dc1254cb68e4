/* What an urgent class can count on after its own flood, and in a buffer that others have filled. */

#include "tests/scenario/rig.h"

static struct tb_class_spec urgent_spec(void)
{
	struct tb_class_spec spec = rig_spec(0, 10 * MBIT, 100);

	spec.settings.is_urgent = true;
	spec.settings.expiry_us = 20000;
	spec.settings.usual_bps = 2 * MBIT;
	return spec;
}

Test(urgency, a_flood_is_forgotten_within_seconds)
{
	struct rig rig = rig_link(10 * MBIT);
	struct source sources[] = {
		{ .class_id = 0, .rate_bps = 50 * MBIT, .bytes = 1000 },
		{ .class_id = 1, .rate_bps = 10 * MBIT, .bytes = 1000 },
	};

	rig_set(&rig, 0, urgent_spec());
	rig_set(&rig, 1, urgent_spec());
	rig_run(&rig, sources, 1, 2 * SECOND);
	sources[0].rate_bps = 1.5 * MBIT;
	rig_run(&rig, sources, 1, 8 * SECOND);
	rig_restart(sources, 2);
	rig_run(&rig, sources, 2, 2 * SECOND);
	cr_assert_gt(sources[1].dropped, 0);
	cr_assert_eq(sources[0].dropped, 0);
	rig_close(&rig, 2);
}

#define FLOODS 8

/* The rates are out of step with the link, so that arrivals do not always find the place that a departure has left. */
Test(urgency, the_end_of_the_buffer_is_kept_for_it_even_without_a_reservation)
{
	struct rig rig = rig_create(&(struct tb_link_spec){ .rate_bps = 10 * MBIT, .turn_packets = 2 },
				    (struct tb_engine_options){ .max_classes = FLOODS + 1, .max_packets = 512 });
	struct source sources[FLOODS + 1] = { { .rate_bps = 1.03 * MBIT, .bytes = 1000 } };

	rig_set(&rig, 0, urgent_spec());
	for (uint32_t i = 1; i <= FLOODS; i++) {
		rig_set(&rig, i, rig_spec(0, 10 * MBIT, 10000));
		sources[i] = (struct source){ .class_id = i, .rate_bps = 10.1 * MBIT, .bytes = 1000 };
	}
	rig_run(&rig, sources, FLOODS + 1, SECOND);
	cr_assert_gt(rig_counters(&rig, 1).dropped_packets[TB_DROP_BUFFER], 0);
	cr_assert_eq(sources[0].dropped, 0);
	rig_close(&rig, FLOODS + 1);
}
