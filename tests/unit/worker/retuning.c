/* The controller's view of a class across a reload: its probe's records, and the settings that it publishes. */

#include "tests/unit/worker/bed.h"

Test(retuning, records_follow_a_new_slot_length)
{
	struct tb_tagged_record record;

	bed_open(1000 * MBIT);
	bed_add_class(1000 * MBIT)->slot_shift = 20;
	bed_load(1);
	bed_run(100 * MS);
	bed.classes[0].slot_shift = 23;
	cr_assert(bed_reload(), "%s", bed.error.text);
	bed_offer(0, 0, 10);
	bed_run(20 * MS);
	cr_assert(tb_region_take_records(bed.region, TB_LINK_UP, &record, 1));
	cr_assert_eq(record.packets, 10);
	cr_assert_eq(record.slot, 100 * MS >> 23);
	bed_close();
}

Test(retuning, settings_for_a_class_that_has_gone_are_refused)
{
	bed_open(1000 * MBIT);
	bed_add_class(8 * MBIT);
	bed_add_class(8 * MBIT);
	bed_load(1);

	const struct tb_placement gone = bed.places[1];

	bed.plan.links[TB_LINK_UP].class_count = 1;
	cr_assert(bed_reload(), "%s", bed.error.text);
	cr_assert(tb_region_publish(bed.region, TB_LINK_UP, &gone, &bed.classes[1].spec.settings));
	bed_run(2 * MS);
	cr_assert_eq(bed_link().refused_settings, 1);
	bed_close();
}
