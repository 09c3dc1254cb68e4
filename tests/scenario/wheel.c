/* The timing wheel, against an array of due times. */

#include <stdlib.h>

#include "dataplane/engine/wheel.h"
#include "tests/scenario/rig.h"

#define TIMERS 300
#define TICK_NS (1U << TB_FINE_TICK_SHIFT)

static struct tb_wheel wheel;
static uint64_t due_ns[TIMERS + 1]; /* 0: stopped */

static void fire_and_compare(uint64_t now_ns, uint32_t room)
{
	uint32_t ids[TB_BURST];

	for (uint32_t count = room; count == room;) {
		count = tb_wheel_fire(&wheel, now_ns, ids, room);
		for (uint32_t i = 0; i < count; i++) {
			cr_assert(due_ns[ids[i]] && due_ns[ids[i]] <= now_ns);
			due_ns[ids[i]] = 0;
		}
	}
	for (uint32_t id = 1; id <= TIMERS; id++)
		if (due_ns[id] && (due_ns[id] + TICK_NS <= now_ns || due_ns[id] + TICK_NS <= wheel.next_ns))
			cr_assert_fail("timer %u is overdue", id);
}

Test(wheel, each_timer_fires_once_within_a_tick_of_its_last_setting)
{
	static uint32_t places[TIMERS + 1], words[(TIMERS + 1) * TB_CHUNK_WORDS];
	unsigned short seed[3] = { 7, 8, 9 };
	uint64_t now_ns = 0;

	wheel.places = places;
	wheel.words = words;
	wheel.next_ns = TB_NEVER;
	wheel.tick_shift = TB_FINE_TICK_SHIFT;
	for (int round = 0; round < 3000; round++) {
		/* From all in one slot to each in its own. */
		const uint64_t span_ns = 1ULL << (8 + round / 100 % 18);

		for (int change = 0; change < 100; change++) {
			const uint32_t id = 1 + nrand48(seed) % TIMERS;

			due_ns[id] = nrand48(seed) % 5 ? now_ns + 1 + nrand48(seed) % span_ns : 0;
			if (due_ns[id])
				tb_wheel_set(&wheel, id, due_ns[id]);
			else
				tb_wheel_stop(&wheel, id);
		}
		now_ns += nrand48(seed) % span_ns / 4;
		fire_and_compare(now_ns, 1 + nrand48(seed) % TB_BURST);
	}
	cr_assert_leq(wheel.last_chunk, TIMERS * TB_CHUNK_WORDS);
}
