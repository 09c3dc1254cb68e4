/* Tests of an argument's domain. A NaN fails each of them. */
#pragma once

#include <math.h>
#include <stdbool.h>

static inline bool tb_is_positive(double x)
{
	return x > 0 && isfinite(x);
}

static inline bool tb_is_non_negative(double x)
{
	return x >= 0 && isfinite(x);
}

static inline bool tb_is_probability(double x)
{
	return x >= 0 && x <= 1;
}

/* Whether a non-negative x is 0 or so far inside a double's range that products of a few such numbers are too. */
static inline bool tb_is_moderate(double x)
{
	return x == 0 || (x >= 1e-50 && x <= 1e50);
}
