/*
 * A timing wheel for the classes that wait for their time: 65,536 ticks of 1,024 ns, with a bitmap to skip the empty
 * ones. A timer fires at the first tick at or after its time. One set beyond the wheel's 67 ms fires early, and its
 * owner sets it again. Timers are numbered from 1, and zeroed memory is a stopped timer.
 */
#pragma once

#include "dataplane/engine/engine.h"
#include "dataplane/engine/pace.h"

#define TB_TICK_SHIFT 10
#define TB_WHEEL_SLOTS 65536U

struct tb_timer {
	uint32_t next, previous;
	uint32_t slot_plus_1; /* 0: stopped */
	uint32_t next_fired;  /* outlasts setting, since one timer's owner may set another that has just fired */
};

struct tb_wheel {
	uint64_t next_ns; /* no timer fires before this; TB_NEVER if none runs */
	uint64_t tick;    /* every timer lies in [tick, tick + TB_WHEEL_SLOTS) */
	struct tb_timer *timers;
	uint64_t busy_words[TB_WHEEL_SLOTS / 64 / 64];
	uint64_t busy_slots[TB_WHEEL_SLOTS / 64];
	uint32_t heads[TB_WHEEL_SLOTS];
};

/* Stops the timers that are due and returns the first, or 0; next_fired chains the rest. */
uint32_t tb_wheel_fire(struct tb_wheel *wheel, uint64_t now_ns);

static inline uint32_t tb_wheel_turn(struct tb_wheel *wheel, uint64_t now_ns)
{
	const uint32_t fired = wheel->next_ns <= now_ns ? tb_wheel_fire(wheel, now_ns) : 0;

	wheel->tick = tb_max(wheel->tick, now_ns >> TB_TICK_SHIFT);
	return fired;
}

static inline void tb_wheel_clear_slot(struct tb_wheel *wheel, uint32_t slot)
{
	wheel->busy_slots[slot / 64] &= ~(1ULL << slot % 64);
	if (!wheel->busy_slots[slot / 64])
		wheel->busy_words[slot / 4096] &= ~(1ULL << slot / 64 % 64);
}

static inline void tb_wheel_stop(struct tb_wheel *wheel, uint32_t id)
{
	struct tb_timer *timer = &wheel->timers[id];

	if (!timer->slot_plus_1)
		return;
	/* Timer 0 is scratch, which spares a branch at the end of a list. */
	wheel->timers[timer->next].previous = timer->previous;
	if (timer->previous)
		wheel->timers[timer->previous].next = timer->next;
	else
		wheel->heads[timer->slot_plus_1 - 1] = timer->next;
	if (!timer->previous && !timer->next)
		tb_wheel_clear_slot(wheel, timer->slot_plus_1 - 1);
	timer->slot_plus_1 = 0;
}

static inline void tb_wheel_set(struct tb_wheel *wheel, uint32_t id, uint64_t due_ns)
{
	const uint64_t due_tick = (due_ns + (1U << TB_TICK_SHIFT) - 1) >> TB_TICK_SHIFT;
	const uint64_t tick = tb_min(tb_max(due_tick, wheel->tick), wheel->tick + TB_WHEEL_SLOTS - 1);
	const uint32_t slot = tick % TB_WHEEL_SLOTS;

	if (wheel->timers[id].slot_plus_1 == slot + 1)
		return;
	tb_wheel_stop(wheel, id);
	wheel->timers[id].next = wheel->heads[slot];
	wheel->timers[id].previous = 0;
	wheel->timers[id].slot_plus_1 = slot + 1;
	wheel->timers[wheel->heads[slot]].previous = id;
	wheel->heads[slot] = id;
	wheel->busy_slots[slot / 64] |= 1ULL << slot % 64;
	wheel->busy_words[slot / 4096] |= 1ULL << slot / 64 % 64;
	wheel->next_ns = tb_min(wheel->next_ns, tick << TB_TICK_SHIFT);
}
