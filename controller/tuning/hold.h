/* Fast up and slow down: a rate that follows its input up at once, and down gradually and in few steps. */
#pragma once

#include <math.h>

#define TB_HOLD_HEADROOM 1.02 /* added on the way up, so that the next small rise needs no step */
#define TB_HOLD_STEP 0.95     /* the least step down, so that steady traffic causes few changes */
#define TB_HOLD_DECAY_S 4.0   /* one window of the history, so that closing one causes no sudden fall */

struct tb_hold {
	double peak_bps; /* the input's decaying peak */
	double rate_bps;
};

/* The input is the greater of a lasting rate and a passing one, which leaves no peak behind. */
static inline double tb_hold_update(struct tb_hold *hold, double lasting_bps, double passing_bps, double elapsed_s)
{
	hold->peak_bps = fmax(lasting_bps, hold->peak_bps * exp(-elapsed_s / TB_HOLD_DECAY_S));

	const double input_bps = fmax(hold->peak_bps, passing_bps);

	if (input_bps > hold->rate_bps || input_bps * TB_HOLD_HEADROOM < hold->rate_bps * TB_HOLD_STEP)
		hold->rate_bps = ceil(input_bps * TB_HOLD_HEADROOM);
	return hold->rate_bps;
}
