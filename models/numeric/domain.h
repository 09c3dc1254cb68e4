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
