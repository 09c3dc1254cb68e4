#include "models/brownian/projection.h"

#include <stdlib.h>
#include <string.h>

#include "models/numeric/domain.h"
#include "models/numeric/linear.h"

#define SKEW_TOLERANCE 1e-9 /* rounding alone must not hide a product form */
#define WIDENING_PASSES 3   /* a reference density that is too narrow makes high degrees diverge */
#define WIDENING_DEGREE 3   /* low enough to be stable from any start */
#define NARROW 1.3          /* a guess that is so much above the mean found becomes the scale */

static enum tb_model_status check(const struct tb_brownian *motion)
{
	const size_t d = motion->dimension;

	if (d > TB_BROWNIAN_MAX_DIMENSION)
		return TB_MODEL_TOO_LARGE;
	for (size_t i = 0; i < d; i++) {
		const double variance = motion->covariance[i * d + i];

		if (!isfinite(motion->drift[i]) || !tb_is_non_negative(variance) ||
		    !tb_is_positive(motion->reflection[i * d + i]) ||
		    (motion->guess && !tb_is_non_negative(motion->guess[i])))
			return TB_MODEL_DOMAIN;
		for (size_t j = 0; j < d; j++)
			if (!isfinite(motion->covariance[i * d + j]) || !isfinite(motion->reflection[i * d + j]))
				return TB_MODEL_DOMAIN;
	}
	return d > 0 ? TB_MODEL_OK : TB_MODEL_DOMAIN;
}

/* -reflection^-1 drift: the rate at which each face pushes. */
static enum tb_model_status find_push(const struct tb_brownian *motion, double *push)
{
	const size_t d = motion->dimension;
	struct tb_linear system;
	enum tb_model_status status = tb_linear_init(&system, d) ? TB_MODEL_OK : TB_MODEL_NO_MEMORY;

	for (size_t i = 0; !status && i < d; i++) {
		push[i] = -motion->drift[i];
		for (size_t j = 0; j < d; j++)
			system.matrix[i * d + j] = motion->reflection[i * d + j] / motion->reflection[j * d + j];
	}
	if (!status && tb_linear_factor(&system) < d)
		status = TB_MODEL_DOMAIN;
	if (!status)
		tb_linear_solve(&system, push);
	for (size_t j = 0; !status && j < d; j++) {
		push[j] /= motion->reflection[j * d + j];
		if (!(push[j] > 0))
			status = TB_MODEL_UNSTABLE;
	}
	tb_linear_release(&system);
	return status;
}

/* 2 Gamma = R D^-1 Delta + Delta D^-1 R', with D and Delta the diagonals of R and Gamma. */
static bool is_skew_symmetric(const struct tb_brownian *motion)
{
	const size_t d = motion->dimension;
	const double *g = motion->covariance, *r = motion->reflection;

	for (size_t i = 0; i < d; i++)
		for (size_t j = 0; j < i; j++) {
			const double one = r[i * d + j] * g[j * d + j] / r[j * d + j];
			const double other = r[j * d + i] * g[i * d + i] / r[i * d + i];

			if (fabs(2 * g[i * d + j] - one - other) > SKEW_TOLERANCE * sqrt(g[i * d + i] * g[j * d + j]))
				return false;
		}
	return true;
}

/* `scale` starts at the product form. A reference density that is too narrow makes high degrees diverge. */
static enum tb_model_status widen_and_project(const struct tb_brownian *motion, unsigned degree, const double *push,
					      double *scale, double *means)
{
	enum tb_model_status status = TB_MODEL_OK;

	for (size_t j = 0; j < motion->dimension; j++)
		if (scale[j] == 0)
			return TB_MODEL_DOMAIN;
	if (tb_projection_polynomials(motion->dimension, degree) > TB_BROWNIAN_MAX_POLYNOMIALS)
		return TB_MODEL_TOO_LARGE;
	for (int pass = 0; !status && pass < WIDENING_PASSES; pass++) {
		status = tb_projection_pass(motion, push, scale, degree < WIDENING_DEGREE ? degree : WIDENING_DEGREE,
					    means);
		for (size_t j = 0; !status && j < motion->dimension; j++)
			scale[j] = fmax(scale[j], means[j]);
	}
	/* The product form misses bursts that come through an idle node, and is then too narrow for those passes. */
	for (size_t j = 0; !status && motion->guess && j < motion->dimension; j++)
		if (motion->guess[j] > NARROW * means[j])
			scale[j] = fmax(scale[j], motion->guess[j]);
	return status ? status : tb_projection_pass(motion, push, scale, degree, means);
}

/* Degree 0 asks for the product form. */
static enum tb_model_status find_means(const struct tb_brownian *motion, unsigned degree, double *means)
{
	const size_t d = motion->dimension;
	enum tb_model_status status = check(motion);

	if (status)
		return status;

	double *push = calloc(3 * d, sizeof(double));

	if (!push)
		return TB_MODEL_NO_MEMORY;

	double *product = push + d, *found = degree ? product + d : product;

	status = find_push(motion, push);
	for (size_t j = 0; !status && j < d; j++)
		product[j] = motion->covariance[j * d + j] / (2 * motion->reflection[j * d + j] * push[j]);
	if (!status && degree)
		status = widen_and_project(motion, degree, push, product, found);
	else if (!status && !is_skew_symmetric(motion))
		status = TB_MODEL_INFEASIBLE;
	for (size_t j = 0; !status && j < d; j++)
		if (!tb_is_non_negative(found[j]))
			status = degree ? TB_MODEL_NO_CONVERGENCE : TB_MODEL_TOO_LARGE;
	if (!status)
		memcpy(means, found, d * sizeof(*means));
	free(push);
	return status;
}

enum tb_model_status tb_brownian_product_form(const struct tb_brownian *motion, double *means)
{
	return find_means(motion, 0, means);
}

enum tb_model_status tb_brownian_project(const struct tb_brownian *motion, unsigned degree, double *means)
{
	if (degree > TB_PROJECTION_MAX_DEGREE)
		return TB_MODEL_TOO_LARGE;
	return degree < 2 ? TB_MODEL_DOMAIN : find_means(motion, degree, means);
}
