/*
 * A timing wheel for the classes that wait for their time: 65,536 ticks, with a bitmap to skip the empty
 * ones. A timer fires at the first tick at or after its time. One set beyond the wheel's reach fires early, and its
 * owner sets it again. Timers are numbered from 1, and zeroed memory is a stopped timer.
 */
#pragma once

#include "dataplane/engine/engine.h"
#include "dataplane/engine/pace.h"

/* In virtual time a tick is 1 us. On a real clock it is 8 us, the length of a burst, so that timers fire in batches. */
#define TB_FINE_TICK_SHIFT 10
#define TB_COARSE_TICK_SHIFT 13
#define TB_WHEEL_SLOTS 65536U

/* A slot's timers are a stack of chunks, so that firing them reads memory in order and not along a chain. */
#define TB_CHUNK_WORDS 16
enum {
	TB_CHUNK_BELOW, /* the place of the top timer of the chunk below, or of the next free chunk */
	TB_CHUNK_SLOT,
	TB_CHUNK_FIRST_TIMER,
};

/* A place is an index into `words`, and 0 is none. */
struct tb_wheel {
	uint64_t next_ns; /* no timer fires before this; TB_NEVER if none runs */
	uint64_t tick;    /* every timer lies in [tick, tick + TB_WHEEL_SLOTS) */
	uint32_t *places; /* by timer */
	uint32_t *words;  /* room for a chunk more than there are timers */
	uint32_t free_chunk, last_chunk;
	uint32_t tick_shift; /* a tick is 2 to this power, in nanoseconds */
	uint64_t busy_words[TB_WHEEL_SLOTS / 64 / 64];
	uint64_t busy_slots[TB_WHEEL_SLOTS / 64];
	uint32_t tops[TB_WHEEL_SLOTS];
};

/* Stops at most `room` of the timers that are due, earliest first, and returns how many. */
uint32_t tb_wheel_fire(struct tb_wheel *wheel, uint64_t now_ns, uint32_t *restrict ids, uint32_t room);

/* Lets the wheel know the time, so that new timers get its whole reach. */
static inline void tb_wheel_turn(struct tb_wheel *wheel, uint64_t now_ns)
{
	wheel->tick = tb_max(wheel->tick, tb_min(now_ns, wheel->next_ns) >> wheel->tick_shift);
}

/* The timer must be running. */
void tb_wheel_remove(struct tb_wheel *wheel, uint32_t id);

static inline void tb_wheel_stop(struct tb_wheel *wheel, uint32_t id)
{
	if (wheel->places[id])
		tb_wheel_remove(wheel, id);
}

static inline uint32_t tb_wheel_chunk_of(uint32_t place)
{
	return place - place % TB_CHUNK_WORDS;
}

/* Puts a new chunk on a slot's stack, and returns the place for its first timer. */
static inline uint32_t tb_wheel_grow(struct tb_wheel *wheel, uint64_t tick)
{
	const uint32_t slot = tick % TB_WHEEL_SLOTS;
	const uint32_t chunk = wheel->free_chunk ? wheel->free_chunk : (wheel->last_chunk += TB_CHUNK_WORDS);

	wheel->free_chunk = wheel->words[chunk + TB_CHUNK_BELOW];
	wheel->words[chunk + TB_CHUNK_BELOW] = wheel->tops[slot];
	wheel->words[chunk + TB_CHUNK_SLOT] = slot;
	wheel->busy_slots[slot / 64] |= 1ULL << slot % 64;
	wheel->busy_words[slot / 4096] |= 1ULL << slot / 64 % 64;
	wheel->next_ns = tb_min(wheel->next_ns, tick << wheel->tick_shift);
	return chunk + TB_CHUNK_FIRST_TIMER;
}

TB_INLINE void tb_wheel_set(struct tb_wheel *wheel, uint32_t id, uint64_t due_ns)
{
	const uint64_t due_tick = (due_ns + (1U << wheel->tick_shift) - 1) >> wheel->tick_shift;
	const uint64_t tick = tb_min(tb_max(due_tick, wheel->tick), wheel->tick + TB_WHEEL_SLOTS - 1);
	const uint32_t slot = tick % TB_WHEEL_SLOTS;

	if (wheel->places[id]) {
		if (wheel->words[tb_wheel_chunk_of(wheel->places[id]) + TB_CHUNK_SLOT] == slot)
			return;
		tb_wheel_remove(wheel, id);
	}

	uint32_t place = wheel->tops[slot] + 1;

	/* Past the end of a chunk, or in the head of chunk 0. */
	if (place % TB_CHUNK_WORDS < TB_CHUNK_FIRST_TIMER)
		place = tb_wheel_grow(wheel, tick);
	wheel->words[place] = id;
	wheel->places[id] = wheel->tops[slot] = place;
}
