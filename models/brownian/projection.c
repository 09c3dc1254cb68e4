/*
 * The stationary density is orthogonal to (generator f inside, reflection . gradient f on the faces) for every f. With
 * f among the products of Laguerre polynomials, each f is a sparse column, and the density is what least squares leaves
 * of the constant 1. Only L_k(0) = 1 and dL_k/dx = -(L_0 + ... + L_k-1) are needed.
 */
#include "models/brownian/projection.h"

#include <gsl/gsl_linalg.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define MAX_DIMENSION 80 /* more have too many polynomials at degree 2 */
#define RIDGE 1e-14      /* keeps the normal equations positive definite despite rounding */
#define REFINEMENTS 4    /* of the solution, which remove the ridge's bias and regain lost digits */

struct entry {
	size_t row;
	double value;
};

struct projection {
	size_t dimension, columns;
	size_t block; /* the polynomials below the top degree: the rows of the interior, and of each face */
	size_t below[MAX_DIMENSION + 1][TB_PROJECTION_MAX_DEGREE + 1]; /* in d variables, of a degree below n */
	const struct tb_brownian *motion;
	const double *scale;
	double face_weight[MAX_DIMENSION]; /* sqrt of the push, once scaled */
	unsigned char orders[MAX_DIMENSION];

	struct entry *entries;
	size_t count, capacity, *starts, *pivots;
	double *dense, *residual, *gram, *step;
};

double tb_projection_polynomials(size_t dimension, unsigned degree)
{
	double count = 1;

	for (unsigned k = 1; k <= degree; k++)
		count = count * (double)(dimension + k) / k;
	return count - 1;
}

/* The place of `orders` when sorted by total degree, then by that of the later variables: L_1(x_j) is 1 + j. */
static size_t rank(const struct projection *p)
{
	size_t place = 0, degree = 0;

	for (size_t j = p->dimension; j-- > 0;) {
		degree += p->orders[j];
		place += p->below[p->dimension - j][degree];
	}
	return place;
}

/* Steps `orders` to the next polynomial, in the order of rank(). */
static void advance(struct projection *p)
{
	const size_t last = p->dimension - 1;
	const unsigned char tail = p->orders[last];
	size_t j = last;

	p->orders[last] = 0;
	while (j > 0 && p->orders[j - 1] == 0)
		j--;
	if (j > 0)
		p->orders[j - 1]--;
	p->orders[j] = tail + 1;
}

/* Adds all that holds the term `orders` of the derivative by x_j, whose coefficient is -1. */
static void add_derivative_term(struct projection *p, size_t j)
{
	const struct tb_brownian *motion = p->motion;
	const size_t d = p->dimension;

	p->dense[rank(p)] -= motion->drift[j] / p->scale[j];
	for (size_t k = 0; k < d; k++) {
		const unsigned char order = p->orders[k];
		const double direction =
			motion->reflection[j * d + k] / p->scale[j] / (motion->reflection[k * d + k] / p->scale[k]);

		while (p->orders[k] > 0) {
			p->orders[k]--;
			p->dense[rank(p)] += motion->covariance[j * d + k] / p->scale[j] / p->scale[k] / 2;
		}
		p->dense[(k + 1) * p->block + rank(p)] -= p->face_weight[k] * direction;
		p->orders[k] = order;
	}
}

/* Moves `dense` to the entries, scaled to length 1. */
static bool keep_column(struct projection *p)
{
	const size_t rows = (p->dimension + 1) * p->block;
	double length = 0;

	if (p->count + rows > p->capacity) {
		struct entry *more = reallocarray(p->entries, p->capacity = 2 * (p->count + rows), sizeof(*more));

		if (!more)
			return false;
		p->entries = more;
	}
	for (size_t row = 0; row < rows; row++)
		length += p->dense[row] * p->dense[row];
	length = sqrt(length);
	for (size_t row = 0; row < rows; row++) {
		if (p->dense[row] != 0)
			p->entries[p->count++] = (struct entry){ row, p->dense[row] / length };
		p->dense[row] = 0;
	}
	return true;
}

static bool build_columns(struct projection *p)
{
	for (size_t column = 0; column < p->columns; column++) {
		advance(p);
		for (size_t j = 0; j < p->dimension; j++) {
			const unsigned char order = p->orders[j];

			while (p->orders[j] > 0) {
				p->orders[j]--;
				add_derivative_term(p, j);
			}
			p->orders[j] = order;
		}
		if (!keep_column(p))
			return false;
		p->starts[column + 1] = p->count;
	}
	return true;
}

static double column_times(const struct projection *p, size_t column, const double *vector)
{
	double total = 0;

	for (size_t i = p->starts[column]; i < p->starts[column + 1]; i++)
		total += p->entries[i].value * vector[p->entries[i].row];
	return total;
}

static void add_column(const struct projection *p, size_t column, double factor, double *vector)
{
	for (size_t i = p->starts[column]; i < p->starts[column + 1]; i++)
		vector[p->entries[i].row] += factor * p->entries[i].value;
}

/* By the normal equations, a tenth of the work of QR here. Solving again for what is left restores the digits. */
static void find_residual(struct projection *p)
{
	const size_t n = p->columns;
	gsl_matrix_view gram = gsl_matrix_view_array(p->gram, n, n);
	gsl_vector_view step = gsl_vector_view_array(p->step, n);
	gsl_permutation pivots = { n, p->pivots };

	for (size_t i = 0; i < n; i++) {
		add_column(p, i, 1, p->dense);
		for (size_t j = 0; j <= i; j++)
			p->gram[i * n + j] = column_times(p, j, p->dense);
		p->gram[i * n + i] += RIDGE;
		add_column(p, i, -1, p->dense);
	}
	gsl_linalg_pcholesky_decomp(&gram.matrix, &pivots);
	p->residual[0] = 1;
	for (size_t j = 0; j < p->dimension; j++)
		p->residual[(j + 1) * p->block] = p->face_weight[j];
	for (int round = 0; round < REFINEMENTS; round++) {
		for (size_t i = 0; i < n; i++)
			p->step[i] = column_times(p, i, p->residual);
		gsl_linalg_pcholesky_svx(&gram.matrix, &pivots, &step.vector);
		for (size_t i = 0; i < n; i++)
			add_column(p, i, -p->step[i], p->residual);
	}
}

static enum tb_model_status project(struct projection *p, double *means)
{
	const size_t rows = (p->dimension + 1) * p->block;

	p->starts = calloc(2 * p->columns + 1, sizeof(size_t));
	p->dense = calloc(2 * rows + p->columns * (p->columns + 1), sizeof(double));
	if (!p->starts || !p->dense || !build_columns(p))
		return TB_MODEL_NO_MEMORY;
	p->pivots = p->starts + p->columns + 1;
	p->residual = p->dense + rows;
	p->step = p->residual + rows;
	p->gram = p->step + p->columns;
	find_residual(p);
	for (size_t j = 0; j < p->dimension; j++) {
		means[j] = p->scale[j] * (1 - p->residual[1 + j] / p->residual[0]);
		if (!isfinite(means[j]))
			return TB_MODEL_NO_CONVERGENCE;
	}
	return TB_MODEL_OK;
}

enum tb_model_status tb_projection_pass(const struct tb_brownian *motion, const double *push, const double *scale,
					unsigned degree, double *means)
{
	const size_t d = motion->dimension;
	struct projection p = { .dimension = d, .motion = motion, .scale = scale };

	if (d > MAX_DIMENSION || degree > TB_PROJECTION_MAX_DEGREE ||
	    tb_projection_polynomials(d, degree) > TB_BROWNIAN_MAX_POLYNOMIALS)
		return TB_MODEL_TOO_LARGE;
	for (size_t variables = 1; variables <= d; variables++)
		for (unsigned n = 1; n <= degree; n++)
			p.below[variables][n] = (size_t)tb_projection_polynomials(variables, n - 1) + 1;
	p.columns = (size_t)tb_projection_polynomials(d, degree);
	p.block = p.below[d][degree];
	for (size_t j = 0; j < d; j++)
		p.face_weight[j] = sqrt(push[j] * motion->reflection[j * d + j] / scale[j]);

	const enum tb_model_status status = project(&p, means);

	free(p.entries);
	free(p.starts);
	free(p.dense);
	return status;
}
