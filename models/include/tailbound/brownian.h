/*
 * Reflected Brownian motion in the orthant: Z(t) = X(t) + reflection Y(t), where X has the drift and the covariance,
 * and Y_j grows only while Z_j = 0. Matrices are dimension x dimension, row by row.
 */
#pragma once

#include <tailbound/model.h>

#define TB_BROWNIAN_MAX_DIMENSION 2000
#define TB_BROWNIAN_MAX_POLYNOMIALS 3100 /* a projection takes C(dimension + degree, degree) - 1 of them */

struct tb_brownian {
	size_t dimension;
	const double *drift;
	const double *covariance; /* symmetric and positive semidefinite */
	const double *reflection; /* with a positive diagonal; column j is the direction of the push at Z_j = 0 */
	const double *guess;      /* rough means, or NULL; they keep a projection from settling far too low */
	TB_MODEL_RESERVED;
};

/* The stationary means, if the law is a product of exponentials (skew symmetry); otherwise TB_MODEL_INFEASIBLE. */
TB_MODEL_API enum tb_model_status tb_brownian_product_form(const struct tb_brownian *motion, double *means);

/*
 * The stationary means by projection on the polynomials up to a degree from 2 to 40 (after Dai and Harrison).
 * Convergence is slow and not monotone. Every coordinate needs a variance above 0.
 */
TB_MODEL_API enum tb_model_status tb_brownian_project(const struct tb_brownian *motion, unsigned degree, double *means);
