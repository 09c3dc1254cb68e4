/* The shared-memory protocol, one side at a time. tests/threads/region.c runs both at once. */

#include <criterion/criterion.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "dataplane/engine/engine.h"
#include "tests/unit/region/numbered.h"

static const struct tb_region_shape shape = { .max_classes = 8, .max_probes = 2, .lanes = 1 };
static const struct tb_placement place = { .class_id = 5, .probe_id = 1 };
static struct tb_region *region;
static struct tb_error error;

static void create_region(void)
{
	region = tb_region_create(&shape, &error);
	cr_assert_not_null(region, "%s", error.text);
}

static void close_region(void)
{
	tb_region_close(region);
}

TestSuite(protocol, .init = create_region, .fini = close_region);

Test(protocol, records_that_find_the_ring_full_are_counted)
{
	static struct tb_tagged_record records[8192];
	const uint32_t size = tb_region_ring_records(&shape);

	for (uint32_t n = 0; n < size + 7; n++) {
		const struct tb_probe_record record = numbered_record(n);

		tb_region_put_record(region, TB_LINK_UP, 0, place.probe_id, &record);
	}
	cr_assert_eq(tb_region_take_records(region, TB_LINK_UP, records, 8192), size);
	cr_assert(records[size - 1].slot == size - 1 && records[size - 1].probe_id == place.probe_id);
	cr_assert_eq(tb_region_lost_records(region, TB_LINK_UP, &(struct tb_placement){ .probe_id = 0 }), 0);
	cr_assert_eq(tb_region_lost_records(region, TB_LINK_UP, &place), 7);
	cr_assert_eq(tb_region_lost_records(region, TB_LINK_DOWN, &place), 0);
}

Test(protocol, a_second_mapping_sees_the_first_ones_counters)
{
	struct tb_region *other = tb_region_attach(tb_region_fd(region), &error);
	const struct tb_counters written = { .sent_packets = 10, .max_delay_ns = 3000000, .delays[20] = 4 };
	struct tb_counters read;

	cr_assert_not_null(other, "%s", error.text);
	tb_region_write_class(region, TB_LINK_UP, &place, &written);
	tb_region_read_class(other, TB_LINK_UP, &place, &read);
	cr_assert(read.sent_packets == 10 && read.delays[20] == 4 && read.delays[0] == 6);
	tb_region_read_class(other, TB_LINK_UP, &(struct tb_placement){ .class_id = 6 }, &read);
	cr_assert_eq(read.sent_packets + read.delays[20], 0);
	tb_region_close(other);
}

Test(protocol, it_is_closed_to_others_and_cannot_shrink)
{
	struct stat file;

	cr_assert_eq(fstat(tb_region_fd(region), &file), 0);
	cr_assert_eq(file.st_mode & 077, 0);
	cr_assert_neq(ftruncate(tb_region_fd(region), 0), 0);
}

Test(protocol, another_layout_is_refused)
{
	const uint32_t version = 99;

	cr_assert_eq(pwrite(tb_region_fd(region), &version, sizeof(version), 8), sizeof(version));
	cr_assert_null(tb_region_attach(tb_region_fd(region), &error));
	cr_assert_not_null(strstr(error.text, "another release"));
}

Test(protocol, both_rings_recover_from_random_contents)
{
	const size_t bytes = (size_t)lseek(tb_region_fd(region), 0, SEEK_END);
	uint32_t *words = mmap(NULL, bytes, PROT_WRITE, MAP_SHARED, tb_region_fd(region), 0);
	const struct tb_settings sent = numbered_settings(9);
	unsigned short seed[3] = { 4, 5, 6 };

	cr_assert_neq(words, MAP_FAILED);
	for (int round = 0; round < 8; round++) {
		const struct tb_probe_record record = numbered_record(9);
		struct tb_tagged_record taken;
		struct tb_settings settings;
		uint32_t class_id;

		/* Small values make indices that look sound. */
		for (size_t i = 0; i < bytes / 4; i++)
			words[i] = (uint32_t)jrand48(seed) >> (round % 2 * 20);
		while (tb_region_take_settings(region, TB_LINK_UP, 0, &class_id, &settings) ||
		       tb_region_take_records(region, TB_LINK_UP, &taken, 1))
			;
		cr_assert(tb_region_publish(region, TB_LINK_UP, &place, &sent));
		cr_assert(tb_region_take_settings(region, TB_LINK_UP, 0, &class_id, &settings));
		cr_assert_eq(settings.limit, sent.limit);
		tb_region_put_record(region, TB_LINK_UP, 0, place.probe_id, &record);
		cr_assert_eq(tb_region_take_records(region, TB_LINK_UP, &taken, 1), 1);
		cr_assert_eq(taken.bytes, 27);
	}
	munmap(words, bytes);
}
