/* ECN: when a packet is marked, and when it is not. */

#include "tests/scenario/rig.h"

#define BURST_PACKETS 50

/* Queues a burst of these flags and then one of ECT(1), 0.1 ms a packet, and returns how many of the second got marks.
 */
static uint64_t marks_behind(uint8_t flags)
{
	struct rig rig = rig_link(GBIT);
	struct tb_class_spec spec = rig_spec(0, 80 * MBIT, 1000);
	struct source first = { .bytes = 1000, .flags = flags };
	struct source second = { .bytes = 1000, .flags = TB_ARRIVAL_ECN | TB_ARRIVAL_L4S };

	spec.ecn = true;
	spec.settings.target_ns = 50 * MS; /* so that CoDel marks nothing */
	rig_set(&rig, 0, spec);
	rig_offer(&rig, &first, BURST_PACKETS);
	rig_offer(&rig, &second, BURST_PACKETS);
	rig_wait(&rig, 20 * MS);
	cr_assert_eq(second.sent, BURST_PACKETS);
	rig_close(&rig, 1);
	return second.marked;
}

Test(marks, an_l4s_wait_of_a_millisecond_behind_other_l4s_packets_is_marked)
{
	cr_assert_eq(marks_behind(TB_ARRIVAL_ECN | TB_ARRIVAL_L4S), BURST_PACKETS);
}

Test(marks, one_behind_classic_traffic_is_not)
{
	cr_assert_eq(marks_behind(TB_ARRIVAL_ECN), 0);
	cr_assert_eq(marks_behind(0), 0);
}

Test(marks, a_class_without_ecn_drops_packets_that_would_allow_a_mark)
{
	struct rig rig = rig_link(GBIT);
	struct tb_class_spec spec = rig_spec(0, 10 * MBIT, 10000);
	struct source source = { .rate_bps = 11 * MBIT, .bytes = 1000, .flags = TB_ARRIVAL_ECN };

	spec.settings.target_ns = 5 * MS;
	rig_set(&rig, 0, spec);
	rig_run(&rig, &source, 1, SECOND);
	cr_assert_eq(source.marked, 0);
	cr_assert_gt(rig_counters(&rig, 0).dropped_packets[TB_DROP_STANDING], 0);
	rig_close(&rig, 1);
}

/* At 1 ms a packet, those of a burst wait 0 to 49 ms. */
Test(marks, a_packet_that_could_be_marked_still_counts_as_late)
{
	struct rig rig = rig_link(GBIT);
	struct tb_class_spec spec = rig_spec(0, 8 * MBIT, 1000);
	struct source source = { .bytes = 1000, .flags = TB_ARRIVAL_ECN };

	spec.ecn = true;
	spec.deadline_ns = 19 * MS + MS / 2;
	rig_set(&rig, 0, spec);
	rig_offer(&rig, &source, BURST_PACKETS);
	rig_wait(&rig, SECOND);
	cr_assert_eq(rig_counters(&rig, 0).late_packets, BURST_PACKETS - 20);
	rig_close(&rig, 1);
}

/* A full frame takes 61 ms at this rate, so 5 ms could not be kept with any packet in service. */
Test(marks, on_a_slow_link_a_queue_of_about_one_frame_gets_no_signal)
{
	struct rig rig = rig_link(GBIT);
	struct tb_class_spec spec = rig_spec(0, 200000, 1000);
	struct source source = { .rate_bps = 200000, .bytes = 50, .flags = TB_ARRIVAL_ECN };

	spec.ecn = true;
	spec.settings.target_ns = 5 * MS;
	rig_set(&rig, 0, spec);
	rig_offer(&rig, &source, 33);
	rig_run(&rig, &source, 1, 2 * SECOND);
	cr_assert_eq(source.marked + source.dropped, 0);
	rig_close(&rig, 1);
}
