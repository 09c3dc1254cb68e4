/* What a reload does to the packets that are waiting. */

#include "tests/unit/worker/bed.h"

Test(waiting, a_leaf_that_becomes_a_parent_still_sends_what_it_held)
{
	bed_open(1000 * MBIT);
	bed_add_class(8 * MBIT);
	bed_add_class(8 * MBIT);
	bed_load(1);
	bed_offer(1, 1, 100);
	bed_run(10 * MS);
	bed.classes[1].spec.is_parent = true;
	bed_add_class(8 * MBIT)->spec.parent = 1;
	cr_assert(bed_reload(), "%s", bed.error.text);
	bed_offer(2, 2, 10);
	bed_run(200 * MS);
	cr_assert_eq(bed_class(2).sent_packets, 10);
	cr_assert_eq(bed.outside.sent, 110);
	bed_close();
}

/* In a queue of its own, the flow's newer packets would pass its older ones. */
Test(waiting, an_isolated_flow_stays_in_order)
{
	bed_open(1000 * MBIT);
	bed_add_class(8 * MBIT)->spec.flows = TB_FLOWS_ISOLATE;
	bed_load(1);
	for (int round = 0; round < 4; round++) {
		bed_offer(0, 0, 50);
		bed_run(10 * MS);
		bed_add_class(MBIT);
		cr_assert(bed_reload(), "%s", bed.error.text);
	}
	bed_run(200 * MS);
	cr_assert_eq(bed.outside.sent, 200);
	cr_assert_eq(bed.outside.reordered, 0);
	bed_close();
}
