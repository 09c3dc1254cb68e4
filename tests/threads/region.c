/* Both sides of the shared memory at once see whole messages, in order. */

#undef NDEBUG
#include <assert.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "dataplane/engine/engine.h"
#include "tests/unit/region/numbered.h"

#define ROUNDS 100000

static const struct tb_region_shape shape = { .max_classes = 8, .max_probes = 2, .lanes = 2 };
static const struct tb_placement place = { .class_id = 5, .probe_id = 1 };
static struct tb_region *region;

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

		for (uint32_t lane = 0; lane < shape.lanes; lane++)
			while (!tb_region_take_settings(region, TB_LINK_DOWN, lane, &class_id, &settings))
				sched_yield();
		plane->torn += class_id != place.class_id || memcmp(&settings, &expected, sizeof(settings)) != 0;
		tb_region_put_record(region, TB_LINK_DOWN, 1, place.probe_id, &record);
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

static void run_both_sides(void)
{
	struct data_plane plane = { .engine = overloaded_engine() };
	uint64_t published = 0, taken = 0, last_slot = 0, torn = 0, offered = 0;
	struct tb_tagged_record records[16];
	struct tb_counters counters;
	pthread_t thread;

	if (pthread_create(&thread, NULL, run_data_plane, &plane))
		abort();
	for (bool is_last = false; !is_last;) {
		const struct tb_settings settings = numbered_settings(published + 1);

		is_last = atomic_load(&plane.is_done);
		if (published < ROUNDS && tb_region_publish(region, TB_LINK_DOWN, &place, &settings))
			published++;
		else
			sched_yield();
		for (uint32_t count; (count = tb_region_take_records(region, TB_LINK_DOWN, records, 16));) {
			for (uint32_t i = 0; i < count; last_slot = records[i++].slot, taken++) {
				const struct tb_probe_record expected = numbered_record(records[i].slot);

				torn += records[i].slot <= last_slot || records[i].probe_id != place.probe_id ||
					records[i].packets != expected.packets || records[i].bytes != expected.bytes;
			}
		}
		tb_region_read_class(region, TB_LINK_DOWN, &place, &counters);
		torn += counters.offered_packets < offered;
		offered = counters.offered_packets;
	}
	pthread_join(thread, NULL);
	assert(plane.torn + torn == 0);
	assert(taken + tb_region_lost_records(region, TB_LINK_DOWN, &place) == ROUNDS);
	assert(offered == ROUNDS);
	assert(counters.sent_packets + tb_counters_dropped(&counters) + counters.queued_packets == ROUNDS);
	tb_engine_destroy(plane.engine);
}

int main(void)
{
	struct tb_error error;

	region = tb_region_create(&shape, &error);
	assert(region);
	run_both_sides();
	tb_region_close(region);
	return 0;
}
