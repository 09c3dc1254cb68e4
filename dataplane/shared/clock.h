/* The clock that both processes go by. */
#pragma once

#include <stdint.h>
#include <time.h>

#define TB_MILLISECOND_NS UINT64_C(1000000)
#define TB_SECOND_NS UINT64_C(1000000000)

static inline uint64_t tb_clock_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * TB_SECOND_NS + (uint64_t)now.tv_nsec;
}

/* The timeout for poll() that ends no earlier than the deadline; 0 once it has passed. */
static inline int tb_clock_ms_until(uint64_t deadline_ns)
{
	const uint64_t now_ns = tb_clock_ns();
	const uint64_t left_ms = deadline_ns > now_ns ? (deadline_ns - now_ns - 1) / TB_MILLISECOND_NS + 1 : 0;

	return left_ms < INT32_MAX ? (int)left_ms : INT32_MAX;
}
