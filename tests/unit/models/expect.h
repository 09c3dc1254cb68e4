#pragma once

#include <criterion/criterion.h>
#include <math.h>
#include <stdlib.h>
#include <tailbound/simulation.h>

#define COUNT(array) (sizeof(array) / sizeof(*(array)))

#define must(call) cr_assert_eq((call), TB_MODEL_OK)

#define expect_within(value, expected, tolerance) expect_difference((value), (expected), (tolerance), #value, __LINE__)

/* The same, relative to the expected value. */
#define expect_close(value, expected, share) expect_within(value, expected, (share)*fabs((double)(expected)))

/* Within twice the 95% interval, which itself must be narrower than a share of the value. */
#define expect_covers(estimate, expected, share)                                                                       \
	(expect_within((estimate).mean, expected, 2 * (estimate).half_width + 1e-12),                                  \
	 expect_within((estimate).half_width, 0, (share) * (expected) + 1e-12))

static inline void expect_difference(double value, double expected, double tolerance, const char *name, int line)
{
	cr_expect(fabs(value - expected) <= tolerance, "line %d: %s is %.10g, not %.10g within %.3g", line, name, value,
		  expected, tolerance);
}

/* Log-uniform. */
static inline double draw_between(double low, double high, unsigned short seed[3])
{
	return exp(log(low) + erand48(seed) * (log(high) - log(low)));
}

/* Mostly of any size, and now and then an edge of some domain, or no number. */
static inline double draw_wild(unsigned short seed[3])
{
	static const double edges[] = { 0, 1, 2, 0.5, 0.9999, 1e-12, 1e6, 1e-300, 1e300, -1, INFINITY, NAN };

	if (erand48(seed) < 0.25)
		return edges[(size_t)nrand48(seed) % COUNT(edges)];
	return erand48(seed) < 0.7 ? draw_between(1e-3, 1e3, seed) : draw_between(1e-50, 1e50, seed);
}
