#include "models/numeric/search.h"

#include <gsl/gsl_roots.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>

#define MAX_ITERATIONS 300 /* a guard; Brent's method needs a few dozen */
#define LARGE 1e100        /* stands for an infinite value, which GSL's solvers refuse */

struct guarded {
	tb_function *function;
	void *context;
	struct tb_bracket ends;
};

/* GSL's solver reaches the error handler on a value that is not finite, and on ends of one sign. It sees neither. */
static double guarded_value(double x, void *context)
{
	const struct guarded *guarded = context;
	double value;

	if (x == guarded->ends.low)
		value = guarded->ends.at_low;
	else if (x == guarded->ends.high)
		value = guarded->ends.at_high;
	else
		value = guarded->function(x, guarded->context);
	return fmax(fmin(value, LARGE), -LARGE);
}

double tb_search_root(tb_function *function, void *context, struct tb_bracket bracket, double tolerance)
{
	const gsl_root_fsolver_type *brent = gsl_root_fsolver_brent;
	struct guarded guarded = { function, context, bracket };
	gsl_function guarded_function = { guarded_value, &guarded };
	max_align_t state[brent->size / sizeof(max_align_t) + 1];
	gsl_root_fsolver solver = { .type = brent, .state = state };
	bool straddles = (bracket.at_low < 0 && bracket.at_high > 0) || (bracket.at_low > 0 && bracket.at_high < 0);

	if (!straddles || !(bracket.low < bracket.high))
		return fabs(bracket.at_low) <= fabs(bracket.at_high) ? bracket.low : bracket.high;
	gsl_root_fsolver_set(&solver, &guarded_function, bracket.low, bracket.high);
	for (int i = 0; i < MAX_ITERATIONS && solver.x_upper - solver.x_lower > tolerance * fabs(solver.root); i++) {
		double before = solver.root;

		gsl_root_fsolver_iterate(&solver);
		if (i > 0 && solver.root == before)
			break;
	}
	return solver.root;
}

double tb_search_root_between(tb_function *function, void *context, double low, double high, double tolerance)
{
	struct tb_bracket bracket = { .low = low, .high = high };

	bracket.at_low = function(low, context);
	bracket.at_high = function(high, context);
	return tb_search_root(function, context, bracket, tolerance);
}

/* Golden sections, because GSL's minimisers need a first guess below both ends, and the minimum may be at an end. */
double tb_search_minimum(tb_function *function, void *context, double low, double high, double tolerance)
{
	const double ratio = (sqrt(5) - 1) / 2;
	int steps = (int)ceil(log(tolerance) / log(ratio));
	double left = high - ratio * (high - low), right = low + ratio * (high - low);
	double at_left = function(left, context), at_right = function(right, context);

	for (int i = 0; i < steps; i++) {
		if (at_left <= at_right) {
			high = right;
			right = left;
			at_right = at_left;
			left = high - ratio * (high - low);
			at_left = function(left, context);
		} else {
			low = left;
			left = right;
			at_left = at_right;
			right = low + ratio * (high - low);
			at_right = function(right, context);
		}
	}
	return fmin(at_left, at_right);
}
