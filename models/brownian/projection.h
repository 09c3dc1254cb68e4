/* One pass of the polynomial projection. */
#pragma once

#include <tailbound/brownian.h>

#define TB_PROJECTION_MAX_DEGREE 40

/* C(dimension + degree, degree) - 1. */
double tb_projection_polynomials(size_t dimension, unsigned degree);

/* `push` is -reflection^-1 drift. The density is sought relative to independent exponentials with the means `scale`. */
enum tb_model_status tb_projection_pass(const struct tb_brownian *motion, const double *push, const double *scale,
					unsigned degree, double *means);
