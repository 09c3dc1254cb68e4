/* One lane's loop on a virtual clock. At 8 Mbit/s a packet takes a millisecond. */

#include "tests/unit/worker/bed.h"

static void load_one_class(uint64_t rate_bps)
{
	bed_open(1000 * MBIT);
	bed_add_class(rate_bps);
	bed_load(1);
}

Test(loop, a_link_without_a_rate_forwards_at_once)
{
	bed_open(0);
	bed_load(1);
	bed_offer(0, 0, 500);
	bed_run(1);
	cr_assert(bed.outside.sent == 500 && !bed.outside.reordered);
	bed_close();
}

Test(loop, a_port_that_takes_part_of_each_burst_gets_everything_in_order)
{
	load_one_class(1000 * MBIT);
	bed.outside.burst_limit = 3;
	bed_offer(0, 0, 900);
	bed_run(20 * MS);
	cr_assert(bed.outside.sent == 900 && !bed.outside.reordered);
	bed_close();
}

Test(loop, a_pause_of_the_port_loses_nothing_and_earns_no_burst)
{
	load_one_class(8 * MBIT);
	bed.outside.burst_limit = 0;
	bed_offer(0, 0, 200);
	bed_run(500 * MS);
	cr_assert_eq(bed_link().held_packets, 200);
	bed.outside.burst_limit = UINT16_MAX;
	bed_run(50 * MS);
	/* Beyond the 50: the packet that was refused, one at the start, and a borrower's lag of two turns. */
	cr_assert(bed.outside.sent >= 50 && bed.outside.sent <= 58, "%lu", bed.outside.sent);
	bed_run(200 * MS);
	cr_assert(bed.outside.sent == 200 && !bed.outside.reordered);
	bed_close();
}

Test(loop, what_a_dead_port_never_takes_is_counted_and_freed)
{
	load_one_class(8 * MBIT);
	bed.outside.burst_limit = 0;
	bed_offer(0, 0, 1500);
	bed_run(3000 * MS);
	cr_assert_gt(bed_link().port_dropped_packets, 0);
	cr_assert_gt(bed_class(0).dropped_packets[TB_DROP_LIMIT], 490);
	bed_close();
	cr_assert_eq(bed.outside.sent, 0);
}

Test(loop, marks_reach_the_wire)
{
	bed_open(1000 * MBIT);

	struct tb_class_spec *spec = &bed_add_class(8 * MBIT)->spec;

	spec->ecn = true;
	spec->settings.access_low = spec->settings.access_high = 10;
	bed_load(1);
	bed_offer(0, 0, 50);
	bed_run(100 * MS);
	cr_assert(bed.outside.sent == 50 && bed.outside.marked == 40 && bed_class(0).marked_packets == 40);
	bed_close();
}

Test(loop, the_probe_records_what_was_offered_before_any_drop)
{
	struct tb_tagged_record records[8];

	bed_open(1000 * MBIT);
	bed_add_class(8 * MBIT);
	bed_add_class(8 * MBIT)->slot_shift = 20;
	bed_load(1);
	bed_offer(0, 0, 7);
	bed_offer(1, 1, 1200);
	bed_run(10 * MS);
	bed_offer(1, 1, 3);
	bed_run(2 * MS);
	cr_assert_eq(tb_region_take_records(bed.region, TB_LINK_UP, records, 8), 2);
	cr_assert(records[0].probe_id == bed.places[1].probe_id && records[1].probe_id == bed.places[1].probe_id);
	cr_assert(records[0].slot == 0 && records[0].packets == 1200 && records[0].bytes == 1200000);
	cr_assert(records[1].slot == 10 * MS >> 20 && records[1].packets == 3 && records[1].bytes == 3000);
	cr_assert_eq(bed_class(1).dropped_packets[TB_DROP_LIMIT], 200);
	bed_close();
}

Test(loop, sound_settings_take_effect_and_others_are_counted)
{
	load_one_class(8 * MBIT);

	struct tb_settings settings = bed.classes[0].spec.settings;

	settings.service_low_bps = settings.service_high_bps = 16 * MBIT;
	tb_region_publish(bed.region, TB_LINK_UP, &bed.places[0], &settings);
	tb_region_publish(bed.region, TB_LINK_UP, &(struct tb_placement){ .class_id = 9 }, &settings);
	tb_region_publish(bed.region, TB_LINK_UP, &(struct tb_placement){ .class_id = UINT32_MAX }, &settings);
	tb_region_publish(bed.region, TB_LINK_UP, &bed.places[0], &(struct tb_settings){ 0 });
	bed_run(MS);
	bed_offer(0, 0, 500);
	bed_run(100 * MS);
	cr_assert_eq(bed.outside.sent, 200);
	cr_assert_eq(bed_link().refused_settings, 3);
	bed_close();
}
