/*
 * Rates and clocks in fixed point. A clock is the time at which a server is next free; sending moves it on by
 * bytes / rate and keeps the fraction of a nanosecond, so no rounding accumulates at any rate.
 */
#pragma once

#include <stdint.h>

#include "dataplane/engine/hints.h"
#include "dataplane/shared/settings.h"

#define TB_FRACTION_BITS 20
#define TB_FRACTION_MASK ((1U << TB_FRACTION_BITS) - 1)

struct tb_clock {
	uint64_t ns;
	uint32_t fraction_q20;
} __attribute__((packed, aligned(4)));

static inline uint64_t tb_max(uint64_t a, uint64_t b)
{
	return a > b ? a : b;
}

static inline uint64_t tb_min(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

/* a - b, or 0. */
static inline uint64_t tb_less(uint64_t a, uint64_t b)
{
	return a > b ? a - b : 0;
}

/* Bytes a nanosecond: bps / 8e9. For set-up only. */
static inline uint64_t tb_speed_q40(uint64_t bps)
{
	return (uint64_t)(((unsigned __int128)bps << 40) / 8000000000ULL);
}

/* Nanoseconds a byte: 8e9 / bps, below 2^47 so that a frame's cost fits 64 bits. For set-up only. */
static inline uint64_t tb_cost_q20(uint64_t bps)
{
	bps = tb_max(bps, TB_MIN_RATE_BPS);
	return ((8000000000ULL << TB_FRACTION_BITS) + bps / 2) / bps;
}

/*
 * cost = 1 / speed without a division, within 2e-5, for speeds of at least TB_MIN_RATE_BPS.
 * With the speed scaled to x in [1/2, 1): y = 48/17 - 32/17 x, then twice y <- y (2 - x y).
 */
static inline uint64_t tb_cost_of_speed(uint64_t speed_q40)
{
	const int zeros = __builtin_clzll(speed_q40);
	const uint64_t x_q32 = speed_q40 << zeros >> 32;
	uint64_t y_q30 = (48ULL << 30) / 17 - (((32ULL << 30) / 17 * x_q32) >> 32);

	y_q30 = y_q30 * ((2ULL << 30) - (x_q32 * y_q30 >> 32)) >> 30;
	y_q30 = y_q30 * ((2ULL << 30) - (x_q32 * y_q30 >> 32)) >> 30;
	return ((y_q30 << 16) + (1ULL << (50 - zeros) >> 1)) >> (50 - zeros);
}

/* A cost of 0 stands for no rate, and gives a speed of 0. */
static inline uint64_t tb_speed_of_cost(uint64_t cost_q20)
{
	return cost_q20 ? (1ULL << 60) / cost_q20 : 0;
}

static inline uint64_t tb_duration_ns(uint32_t bytes, uint64_t cost_q20)
{
	return (uint64_t)((unsigned __int128)bytes * cost_q20 >> TB_FRACTION_BITS);
}

static inline uint64_t tb_bytes_in(uint64_t duration_ns, uint64_t speed_q40)
{
	return (uint64_t)((unsigned __int128)duration_ns * speed_q40 >> 40);
}

/* Gives up whatever time was saved before `ns`. */
static inline void tb_clock_raise(struct tb_clock *clock, uint64_t ns)
{
	clock->fraction_q20 &= -(uint32_t)(clock->ns >= ns);
	clock->ns = tb_max(clock->ns, ns);
}

/* Serves the bytes from when the server is free, but not before `earliest_ns`. */
static inline void tb_clock_charge(struct tb_clock *clock, uint64_t earliest_ns, uint32_t bytes, uint64_t cost_q20)
{
	const uint64_t elapsed_q20 = bytes * cost_q20 + (clock->ns < earliest_ns ? 0 : clock->fraction_q20);

	clock->ns = tb_max(clock->ns, earliest_ns) + (elapsed_q20 >> TB_FRACTION_BITS);
	clock->fraction_q20 = elapsed_q20 & TB_FRACTION_MASK;
}

/* The bytes that a server has still to serve: (clock - now) / cost. The clock must not lie before `now_ns`. */
static inline uint64_t tb_clock_work_q20(const struct tb_clock *clock, uint64_t now_ns, uint64_t cost_q20)
{
	const uint64_t left_q20 = (clock->ns - now_ns) << TB_FRACTION_BITS | clock->fraction_q20;

	return (uint64_t)((unsigned __int128)left_q20 * tb_speed_of_cost(cost_q20) >> 40);
}

/* Serves what is left at another rate: clock = now + work cost. */
static inline void tb_clock_repace(struct tb_clock *clock, uint64_t now_ns, uint64_t old_cost_q20, uint64_t cost_q20)
{
	if (clock->ns < now_ns || cost_q20 == old_cost_q20)
		return;

	const unsigned __int128 left_q20 =
		(unsigned __int128)tb_clock_work_q20(clock, now_ns, old_cost_q20) * cost_q20 >> TB_FRACTION_BITS;

	clock->ns = now_ns + (uint64_t)(left_q20 >> TB_FRACTION_BITS);
	clock->fraction_q20 = (uint32_t)left_q20 & TB_FRACTION_MASK;
}
