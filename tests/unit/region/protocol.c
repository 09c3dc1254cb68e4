/* The shared-memory protocol. CI also runs this suite under ThreadSanitizer. */

#include <criterion/criterion.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "dataplane/engine/engine.h"
#include "dataplane/shared/region.h"

#define ROUNDS 100000

static const struct tb_region_shape shape = { .max_classes = 8, .max_probes = 2, .lanes = 2 };
static const struct tb_placement place = { .class_id = 5, .probe_id = 1, .lane = 1 };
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

/* Every field follows from n, so a torn copy shows. */
static struct tb_settings numbered_settings(uint32_t n)
{
	return (struct tb_settings){ n, n + 1000ULL, n + 2000ULL, n, 2 * n, 3 * n, .target_ns = 4 * n };
}

static struct tb_probe_record numbered_record(uint32_t n)
{
	return (struct tb_probe_record){ .slot = n, .packets = 2 * n, .bytes = 3 * n };
}

struct data_plane {
	struct tb_engine *engine;
	uint32_t torn;
	_Atomic bool is_done;
};

/* Takes each setting, answers it with a record, and sends a packet through the class. */
static void *run_data_plane(void *argument)
{
	struct data_plane *plane = argument;
	struct tb_settings settings;
	struct tb_outcome outcome;
	uint32_t class_id;

	for (uint32_t n = 1; n <= ROUNDS; n++) {
		const struct tb_probe_record record = numbered_record(n);
		const struct tb_settings expected = numbered_settings(n);

		while (!tb_region_take_settings(region, TB_LINK_DOWN, place.lane, &class_id, &settings))
			sched_yield();
		plane->torn += class_id != place.class_id || memcmp(&settings, &expected, sizeof(settings)) != 0;
		tb_region_put_record(region, TB_LINK_DOWN, place.probe_id, &record);
		tb_engine_poll(plane->engine, n * 100000ULL, &outcome);
		tb_engine_offer(plane->engine, &(struct tb_arrival){ .class_id = place.class_id, .frame_bytes = 1000 },
				1, n * 100000ULL, &outcome);
	}
	atomic_store(&plane->is_done, true);
	return NULL;
}

static struct tb_engine *overloaded_engine(void)
{
	struct tb_engine *engine = tb_engine_create(&(struct tb_engine_options){
		.max_classes = shape.max_classes,
		.max_packets = 1000,
		.counters = tb_region_counters(region, TB_LINK_DOWN),
	});
	const struct tb_class_spec spec = {
		.settings = { 0, 40000000, 40000000, 20000, 20000, 20000, .target_ns = 0 },
		.parent = TB_NO_CLASS,
	};

	tb_engine_set_class(engine, place.class_id, &spec, 0);
	return engine;
}

Test(protocol, both_sides_at_once_see_whole_messages_in_order)
{
	struct data_plane plane = { .engine = overloaded_engine() };
	uint64_t published = 0, taken = 0, last_slot = 0, torn = 0, offered = 0;
	struct tb_probe_record records[16];
	struct tb_counters counters;
	pthread_t thread;

	cr_assert_eq(pthread_create(&thread, NULL, run_data_plane, &plane), 0);
	for (bool is_last = false; !is_last;) {
		const struct tb_settings settings = numbered_settings(published + 1);

		is_last = atomic_load(&plane.is_done);
		if (published < ROUNDS && tb_region_publish(region, TB_LINK_DOWN, &place, &settings))
			published++;
		else
			sched_yield();
		for (uint32_t count; (count = tb_region_take_records(region, TB_LINK_DOWN, &place, records, 16));) {
			for (uint32_t i = 0; i < count; last_slot = records[i++].slot, taken++) {
				const struct tb_probe_record expected = numbered_record(records[i].slot);

				torn += records[i].slot <= last_slot ||
					memcmp(&records[i], &expected, sizeof(expected)) != 0;
			}
		}
		tb_region_read_class(region, TB_LINK_DOWN, &place, &counters);
		torn += counters.offered_packets < offered;
		offered = counters.offered_packets;
	}
	pthread_join(thread, NULL);
	cr_assert_eq(plane.torn + torn, 0);
	cr_assert_eq(taken + tb_region_lost_records(region, TB_LINK_DOWN, &place), ROUNDS);
	cr_assert_eq(offered, ROUNDS);
	cr_assert_eq(counters.sent_packets + tb_counters_dropped(&counters) + counters.queued_packets, ROUNDS);
	tb_engine_destroy(plane.engine);
}

Test(protocol, records_that_find_the_ring_full_are_counted)
{
	static struct tb_probe_record records[2 * TB_RECORD_RING_SIZE];

	for (uint32_t n = 0; n < TB_RECORD_RING_SIZE + 7; n++) {
		records[0] = numbered_record(n);
		tb_region_put_record(region, TB_LINK_UP, place.probe_id, records);
	}
	cr_assert_eq(tb_region_take_records(region, TB_LINK_UP, &place, records, 2 * TB_RECORD_RING_SIZE),
		     TB_RECORD_RING_SIZE);
	cr_assert_eq(records[TB_RECORD_RING_SIZE - 1].slot, TB_RECORD_RING_SIZE - 1);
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
		struct tb_probe_record record = numbered_record(9);
		struct tb_settings settings;
		uint32_t class_id;

		/* Small values make indices that look sound. */
		for (size_t i = 0; i < bytes / 4; i++)
			words[i] = (uint32_t)jrand48(seed) >> (round % 2 * 20);
		while (tb_region_take_settings(region, TB_LINK_UP, place.lane, &class_id, &settings) ||
		       tb_region_take_records(region, TB_LINK_UP, &place, &(struct tb_probe_record){ 0 }, 1))
			;
		cr_assert(tb_region_publish(region, TB_LINK_UP, &place, &sent));
		cr_assert(tb_region_take_settings(region, TB_LINK_UP, place.lane, &class_id, &settings));
		cr_assert_eq(settings.limit, sent.limit);
		tb_region_put_record(region, TB_LINK_UP, place.probe_id, &record);
		cr_assert_eq(tb_region_take_records(region, TB_LINK_UP, &place, &record, 1), 1);
		cr_assert_eq(record.bytes, 27);
	}
	munmap(words, bytes);
}
