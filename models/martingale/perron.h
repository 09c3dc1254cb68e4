/* The Perron root and vector of a source's tilted chain, T(theta) = reversed . diag(E exp(theta a)), in logarithms. */
#pragma once

#include "models/martingale/source.h"

struct tb_perron {
	const struct tb_source *source;
	double theta;
	double log_radius; /* T(theta) h <= radius h holds even short of convergence, so bounds from it stay valid */
	double *log_h;     /* the right eigenvector, of mean 1 under the stationary law */
	double *log_mgf;

	double earlier_theta, *earlier_log_h; /* the solution before this one, for a first guess at the next */
	double *matrix, *scratch, *diagonal, *leak, *step, *scale;
};

/* Starts at theta = 0. False without memory. */
bool tb_perron_init(struct tb_perron *perron, const struct tb_source *source);
void tb_perron_release(struct tb_perron *perron);

/* Moves to `theta`, within the source's limit, and returns log_radius. A short move is quicker than a long one. */
double tb_perron_move(struct tb_perron *perron, double theta);

/* The least of log_h. */
double tb_perron_least_log_h(const struct tb_perron *perron);

/* ln sum over n >= 1 of E exp(theta A(n) - n log_discount); INFINITY unless log_radius < log_discount. */
double tb_perron_log_series(struct tb_perron *perron, double log_discount);
