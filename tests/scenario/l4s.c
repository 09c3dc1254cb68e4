/* ECT(1) packets are marked from a wait of 1 ms, unless classic traffic in the same FIFO has caused the wait. */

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

Test(l4s, a_wait_behind_other_l4s_packets_is_marked)
{
	cr_assert_eq(marks_behind(TB_ARRIVAL_ECN | TB_ARRIVAL_L4S), BURST_PACKETS);
}

Test(l4s, a_wait_behind_classic_traffic_is_not)
{
	cr_assert_eq(marks_behind(TB_ARRIVAL_ECN), 0);
	cr_assert_eq(marks_behind(0), 0);
}
