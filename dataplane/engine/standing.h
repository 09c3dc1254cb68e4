/*
 * Keeps a standing queue near its target, from the time that each packet has waited.
 *
 * Responsive senders get the control law of CoDel (RFC 8289): once the wait has stayed high for an interval, signals
 * come at interval / sqrt(count). That law takes many seconds to catch up with a sender that does not slow down, so a
 * queue that ignores it is flooded: every packet that has waited longer than the target is then signalled, until an
 * interval passes with none.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Times here are in units of 1,024 ns, and wrap. */
#define TB_STANDING_SHIFT 10
#define TB_STANDING_ROUND_TRIP (95000000 >> TB_STANDING_SHIFT) /* interval = this + target */
#define TB_STANDING_PATIENCE 5                                 /* intervals of signals before a queue is flooded */

enum tb_standing_phase {
	TB_STANDING_LOW,
	TB_STANDING_HIGH,
	TB_STANDING_SIGNALLING,
	TB_STANDING_FLOODED,
};

enum tb_signal {
	TB_SIGNAL_NONE,
	TB_SIGNAL_MARK, /* or drop, if the packet cannot be marked */
	TB_SIGNAL_DROP,
};

struct tb_standing {
	uint32_t due;   /* of the next signal, or of the next change of phase */
	uint32_t began; /* when the last run of signals began, or last found the queue short */
	uint16_t count;
	uint8_t phase;
};

static inline bool tb_standing_reached(uint32_t now, uint32_t time)
{
	return (int32_t)(now - time) >= 0;
}

/* For a wait that is not low, or a queue that is flooded. A short queue is never a flood, however slowly it moves. */
enum tb_signal tb_standing_react(struct tb_standing *standing, uint32_t now, uint32_t wait, uint32_t target,
				 bool is_short);

/* The queue swings above the level at which signals start, so that level lies below the target. */
static inline bool tb_standing_is_low(uint32_t wait, uint32_t target)
{
	return wait < target - target / 4;
}

/* Judging would give no signal and change nothing. */
static inline bool tb_standing_is_calm(const struct tb_standing *standing, uint64_t wait_ns, uint32_t target)
{
	return standing->phase == TB_STANDING_LOW && wait_ns >> TB_STANDING_SHIFT < target - target / 4;
}

static inline enum tb_signal tb_standing_judge(struct tb_standing *standing, uint64_t now_ns, uint64_t wait_ns,
					       uint32_t target, bool is_short)
{
	const uint64_t units = wait_ns >> TB_STANDING_SHIFT;
	const uint32_t wait = units < INT32_MAX ? (uint32_t)units : INT32_MAX;

	if (tb_standing_is_low(wait, target) && standing->phase != TB_STANDING_FLOODED) {
		standing->phase = TB_STANDING_LOW;
		return TB_SIGNAL_NONE;
	}
	return tb_standing_react(standing, (uint32_t)(now_ns >> TB_STANDING_SHIFT), wait, target, is_short);
}
