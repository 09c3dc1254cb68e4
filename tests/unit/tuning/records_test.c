/* The way of the probes' records into the controller, and which classes it tracks. */
#include <criterion/criterion.h>
#include <stdio.h>
#include <stdlib.h>

#include "controller/tuning/link.h"

#define CLASSES 1000
#define SLOT_SHIFT 20 /* of a delay of 20 ms */
#define MS 1000000ULL

static struct tb_config *config;
static struct tb_region *region;
static struct tb_placement placements[CLASSES + 1];

static void set_up(uint32_t lanes)
{
	struct tb_error error;
	size_t length;
	char *text;
	FILE *out = open_memstream(&text, &length);

	fputs("[link up]\nrate = 1gbit\n", out);
	for (uint32_t i = 0; i < CLASSES; i++) {
		fprintf(out, "[class c%u]\nmatch = udp dport %u\ndelay = 20ms\n", i, 1 + i);
		placements[i] = (struct tb_placement){ i, CLASSES - 1 - i };
	}
	placements[CLASSES] = (struct tb_placement){ CLASSES, TB_NO_CLASS };
	fclose(out);
	config = tb_config_parse(text, length, "many.ini", &error);
	free(text);
	region = tb_region_create(&(struct tb_region_shape){ CLASSES + 1, CLASSES + 8, lanes }, &error);
	cr_assert(config && region, "%s", error.text);
}

static void tear_down(void)
{
	tb_region_close(region);
	tb_config_free(config);
}

TestSuite(records, .fini = tear_down);

static void put(uint32_t lane, uint32_t class_index, uint64_t slot, uint32_t packets)
{
	tb_region_put_record(region, TB_LINK_UP, lane, placements[class_index].probe_id,
			     &(struct tb_probe_record){ slot, packets, 100 * packets });
}

/* Lane 0 publishes a slot as it ends, and the other lanes a slot later. */
Test(records, several_lanes_give_one_record_for_each_slot_in_order)
{
	enum {
		LANES = 3,
		SENDERS = 4,
		SLOTS = 2000
	};
	static uint32_t sent[SLOTS][SENDERS][LANES];
	unsigned short random[3] = { 1, 2, 3 };
	uint64_t next_slots[SENDERS] = { 0 };
	struct tb_records records;
	double missing = 0;

	set_up(LANES);
	cr_assert(tb_records_init(&records, region, TB_LINK_UP, &config->plan.links[TB_LINK_UP], placements, 0));
	for (uint64_t slot = 1; slot < SLOTS; slot++) {
		for (uint32_t i = 0; i < SENDERS * LANES; i++) {
			const uint32_t class = i / LANES, lane = i % LANES;
			const uint64_t own = slot - (lane > 0);

			if (slot < SLOTS - 10 && erand48(random) < 0.2 * (1 + class)) {
				missing += sent[own][class][lane] = 1 + i;
				put(lane, class, own, 1 + i);
			}
		}
		if (erand48(random) > 0.05 && slot < SLOTS - 1)
			continue;
		tb_records_take(&records, (slot + 1) << SLOT_SHIFT);
		for (uint32_t class = 0; class < SENDERS; class ++) {
			const struct tb_batch batch = tb_records_of(&records, class, 0.1);

			for (const struct tb_probe_record *record = batch.records; record < batch.records + batch.count;
			     record++) {
				const uint32_t *parts = sent[record->slot][class];

				cr_assert_geq(record->slot, next_slots[class]);
				cr_assert(record->packets == parts[0] + parts[1] + parts[2] &&
					  record->bytes == 100 * record->packets);
				next_slots[class] = record->slot + 1;
			}
			missing -= batch.packets;
		}
	}
	cr_expect_eq(missing, 0);
	tb_records_release(&records);
}

Test(records, those_that_cannot_be_true_are_left_out)
{
	struct tb_records records;

	set_up(1);
	cr_assert(tb_records_init(&records, region, TB_LINK_UP, &config->plan.links[TB_LINK_UP], placements,
				  10000ULL << SLOT_SHIFT));
	put(0, 0, 5, 1);
	put(0, 0, 10001, 0);
	put(0, 0, 10002, 7);
	put(0, 0, UINT64_MAX, 1);
	tb_region_put_record(region, TB_LINK_UP, 0, CLASSES + 1, &(struct tb_probe_record){ 10002, 1, 1 });
	tb_region_put_record(region, TB_LINK_UP, 0, TB_MAX_PROBES, &(struct tb_probe_record){ 10002, 1, 1 });
	tb_records_take(&records, 10100ULL << SLOT_SHIFT);
	cr_expect_eq(records.sender_count, 1);
	cr_expect_eq(tb_records_of(&records, 0, 0.1).packets, 7);
	tb_records_release(&records);
}

static struct tb_settings in_force[CLASSES + 1];

/* The classes from `first` up to `end` send a packet every 20 ms. */
static void run(struct tb_link_tuning *link, uint64_t *now_ns, uint32_t first, uint32_t end, unsigned seconds)
{
	struct tb_settings settings;

	for (unsigned step = 0; step < 50 * seconds; step++, *now_ns += 20 * MS) {
		for (uint32_t i = first; i < end; i++)
			put(0, i, (*now_ns >> SLOT_SHIFT) - 1, 1);
		tb_link_tuning_tick(link, *now_ns);
		for (uint32_t id; tb_region_take_settings(region, TB_LINK_UP, 0, &id, &settings);)
			in_force[id] = settings;
	}
}

Test(records, only_classes_with_traffic_are_tracked_and_all_are_urgent)
{
	const struct tb_controller_options options = { 0 };
	uint64_t now_ns = 1000 * MS;
	uint32_t urgent = 0, reserving = 0;

	set_up(1);

	struct tb_link_tuning *link = tb_link_tuning_create(
		&(struct tb_link_source){ &options, config, region, TB_LINK_UP, placements }, NULL, now_ns);

	run(link, &now_ns, 0, 0, 1);
	cr_expect_eq(link->roster.tracked_count, 0);
	run(link, &now_ns, 0, 400, 6);
	cr_expect_eq(link->roster.tracked_count, 400);
	cr_expect_eq(link->outbox.decisions[399].state, TB_STATE_MET);
	run(link, &now_ns, 900, 910, 32);
	cr_expect_eq(link->roster.tracked_count, 10 + 256, "a few silent ones are kept");
	cr_expect_eq(link->outbox.decisions[399].state, TB_STATE_LEARNING);
	for (uint32_t i = 0; i < CLASSES; i++) {
		urgent += in_force[i].is_urgent && in_force[i].expiry_us > 19000 && in_force[i].expiry_us < 20000;
		reserving += in_force[i].reserved_bps > 0;
	}
	cr_expect_eq(urgent, CLASSES);
	cr_expect_eq(reserving, 10 + 256);
	tb_link_tuning_destroy(link);
}
