/* The ratio of two sums whose old terms fade. Unlike a moving average it is unbiased from the first term on. */
#pragma once

#include <math.h>

struct tb_average {
	double amount, weight;
};

/* `age` is the time since the last term, in units of the memory. */
static inline void tb_average_add(struct tb_average *average, double amount, double weight, double age)
{
	const double kept = exp(-age);

	average->amount = kept * average->amount + amount;
	average->weight = kept * average->weight + weight;
}

static inline double tb_average_of(const struct tb_average *average, double if_empty)
{
	return average->weight > 0 ? average->amount / average->weight : if_empty;
}
