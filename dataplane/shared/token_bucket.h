/* A token bucket, kept as the time at which it is full again. Zero is a full bucket. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Takes a token if there is one. The bucket holds `burst` tokens, and gains one every `period_ns`. */
static inline bool tb_token_take(uint64_t *full_ns, uint64_t burst, uint64_t period_ns, uint64_t now_ns)
{
	if (*full_ns < now_ns)
		*full_ns = now_ns;
	if (*full_ns >= now_ns + burst * period_ns)
		return false;
	*full_ns += period_ns;
	return true;
}
