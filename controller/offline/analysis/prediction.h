/* What the queueing models make of a trace: a fitted Markov source, and the rates and tails that follow from it. */
#pragma once

#include <tailbound/source.h>

#include "controller/offline/analysis/dispersion.h"

struct tb_fitted {
	struct tb_source *source; /* in bytes a slot; NULL if the trace is too short to fit one */
	double slot_s;
};

#define TB_FITTED_GAP_STATES 8 /* lets one source send frames at a period of up to two delays; see tailbound/fit.h */

/* The slots are a fixed share of the delay. Returns false if memory runs out. */
bool tb_fitted_make(const struct tb_trace *trace, double delay_s, unsigned gap_states, struct tb_fitted *fitted);
void tb_fitted_release(struct tb_fitted *fitted);

/* By the martingale bound; NAN without a source, or for a delay shorter than a slot. */
double tb_fitted_least_bps(const struct tb_fitted *fitted, double delay_s, double violation);

/* The same for independent copies, which need a source without gap states. At worst it is the sum of their peaks. */
double tb_fitted_copies_bps(const struct tb_fitted *fitted, unsigned copies, double delay_s, double violation);

/* By the union bound, for the same share of the traffic. */
double tb_fitted_union_bps(const struct tb_fitted *fitted, double delay_s, double violation);

/* The martingale bound on the share that waits longer than each delay; NAN where there is none. */
void tb_fitted_tail(const struct tb_fitted *fitted, double rate_bps, const double *delays_s, size_t count,
		    double *shares);

/* By the diffusion, with the variance that the bytes have at the time scale of the delay; NAN without any scale. */
double tb_diffusion_least_bps(const struct tb_dispersion *dispersion, double mean_bps, double delay_s,
			      double violation);

#define TB_FITTED_LEVELS 8 /* two levels ask for up to a quarter too little on real traces; eight seldom do */

/* A state of the fitted source. All states without traffic count as one. */
struct tb_fitted_state {
	double rate_bps, share, stay_s;
};

/* Writes at most TB_FITTED_LEVELS + 1 states, by rising rate, and returns how many. */
unsigned tb_fitted_states(const struct tb_fitted *fitted, struct tb_fitted_state *states);
