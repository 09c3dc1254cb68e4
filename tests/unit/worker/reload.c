/* New plans under waiting packets, on one lane in virtual time and on two workers in real time. */

#include <sched.h>
#include <stdlib.h>
#include <unistd.h>

#include "dataplane/shared/clock.h"
#include "dataplane/worker/workers.h"
#include "tests/unit/worker/bed.h"

static void queue_in_two_classes(void)
{
	bed_open(1000 * MBIT);
	bed_add_class(8 * MBIT);
	bed_add_class(8 * MBIT);
	bed_load(1);
	bed_offer(0, 0, 100);
	bed_offer(1, 1, 100);
	bed_run(10 * MS);
}

Test(reload, a_class_that_stays_keeps_its_queue_and_counters)
{
	queue_in_two_classes();
	bed.classes[1].spec.settings.service_low_bps = bed.classes[1].spec.settings.service_high_bps = 16 * MBIT;
	bed_add_class(MBIT);
	cr_assert(bed_reload());
	cr_assert(bed_class(1).offered_packets == 100 && bed_class(1).queued_packets == 90);
	bed_run(20 * MS);
	cr_assert(bed_class(0).sent_packets == 30 && bed_class(1).sent_packets == 50);
	bed_close();
}

Test(reload, a_class_that_goes_sends_what_it_held_and_its_successor_starts_afresh)
{
	queue_in_two_classes();
	bed.plan.links[TB_LINK_UP].class_count = 1;
	cr_assert(bed_reload());
	cr_assert_eq(bed.outside.sent, 20, "the reload itself sends nothing");
	bed_run(10 * MS);
	cr_assert_eq(bed.outside.sent, 120);
	bed_add_class(MBIT)->key = 7;
	cr_assert(bed_reload());
	cr_assert_eq(bed_class(1).offered_packets, 0);
	cr_assert_eq(bed.outside.reordered, 0);
	bed_close();
}

Test(reload, a_bad_plan_changes_nothing)
{
	queue_in_two_classes();
	bed.classes[0].spec.settings.service_high_bps = 16 * MBIT;
	bed.classes[1].spec.parent = 1;
	cr_assert_not(bed_reload());
	cr_assert_not_null(strstr(bed.error.text, "class 1"));
	bed_run(20 * MS);
	cr_assert(bed_class(0).sent_packets == 30 && bed_class(1).sent_packets == 30);
	bed_close();
}

Test(reload, a_new_link_rate_takes_effect)
{
	queue_in_two_classes();
	bed.plan.links[TB_LINK_UP].spec.rate_bps = 4 * MBIT;
	cr_assert(bed_reload());

	const uint64_t before = bed.outside.sent;

	bed_run(100 * MS);
	cr_assert(bed.outside.sent - before >= 49 && bed.outside.sent - before <= 51, "%lu", bed.outside.sent - before);
	bed_close();
}

Test(reload, a_parent_that_is_no_longer_tuned_loses_the_controllers_settings)
{
	bed_open(1000 * MBIT);
	bed_add_class(8 * MBIT)->slot_shift = 20;
	bed_add_class(100 * MBIT)->spec.is_parent = true;
	bed.classes[0].spec.parent = 1;
	bed_load(1);

	struct tb_settings tuned = bed.classes[1].spec.settings;

	tuned.reserved_bps = 95 * MBIT;
	tb_region_publish(bed.region, TB_LINK_UP, &bed.places[1], &tuned);
	bed_run(MS);
	cr_assert(bed_reload());
	cr_assert_eq(bed_class(1).reserved_bps, 95 * MBIT);
	bed.classes[0].slot_shift = 0;
	cr_assert(bed_reload());
	cr_assert_eq(bed_class(1).reserved_bps, 0);
	bed_close();
}

#define LEAVES 8

/* Moves the leaves among four parents and the link, and changes how they queue. */
static void shuffle_plan(unsigned short seed[3])
{
	for (int leaf = 0; leaf < LEAVES; leaf++) {
		const uint32_t parent = nrand48(seed) % 5;

		bed.classes[leaf].spec.parent = parent < 4 ? LEAVES + parent : TB_NO_CLASS;
		bed.classes[leaf].spec.flows = nrand48(seed) % 3;
		bed.classes[leaf].slot_shift = nrand48(seed) % 2 * (18 + nrand48(seed) % 2);
	}
	bed_complete_plan();
}

static struct tb_workers *start_two_workers(void)
{
	static uint16_t cpus[2];

	cpus[0] = cpus[1] = sched_getcpu();

	struct tb_workers *workers = tb_workers_start(
		&(struct tb_workers_options){
			.shaper = bed.shaper, .ports = { &bed.inside, &bed.outside }, .cpus = cpus, .cpu_count = 2 },
		&bed.error);

	cr_assert_not_null(workers, "%s", bed.error.text);
	return workers;
}

Test(reload, a_new_probe_counts_on_every_worker)
{
	struct tb_tagged_record record;
	uint64_t packets = 0;

	bed_open(1000 * MBIT);
	bed_add_class(1000 * MBIT);
	bed_load(2);

	struct tb_workers *workers = start_two_workers();

	bed.classes[0].slot_shift = 20;
	cr_assert(tb_workers_load(workers, &bed.plan, bed.placements, &bed.error), "%s", bed.error.text);

	const uint64_t first_slot = tb_clock_ns() >> 20;

	bed_offer(0, 0, 30);
	bed_offer(0, 1, 50);
	for (int waits = 0; packets < 80 && waits < 10000; waits++) {
		usleep(1000);
		while (tb_region_take_records(bed.region, TB_LINK_UP, &record, 1)) {
			cr_assert((uint64_t)record.slot + 1000 >= first_slot && record.slot <= tb_clock_ns() >> 20);
			packets += record.packets;
		}
	}
	tb_workers_stop(workers);
	cr_assert_eq(packets, 80);
	bed_close();
}

Test(reload, two_workers_lose_and_reorder_nothing_while_classes_change_parents)
{
	unsigned short seed[3] = { 7, 8, 9 };

	bed_open(1000 * MBIT);
	for (int i = 0; i < LEAVES + 4; i++)
		bed_add_class(100 * MBIT)->spec.is_parent = i >= LEAVES;
	bed_load(2);

	struct tb_workers *workers = start_two_workers();

	for (int round = 0; round < 60; round++) {
		for (uint32_t flow = 0; flow < BED_FLOWS; flow++)
			bed_offer(flow / 2 % LEAVES, flow, 4);
		/* No limit is reached, however slowly the workers run. */
		while (bed.offered - bed.outside.sent > 200)
			usleep(100);
		shuffle_plan(seed);
		cr_assert(tb_workers_load(workers, &bed.plan, bed.placements, &bed.error), "%s", bed.error.text);
	}
	while (bed_link().received_packets < bed.offered)
		usleep(100);
	tb_workers_stop(workers);
	cr_assert(bed.outside.sent == bed.offered && !bed.outside.reordered);
	bed_close();
}
