#include "models/numeric/linear.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define LEAST_PIVOT 1e-12 /* a smaller one is rounding, so the matrix counts as singular */

bool tb_linear_init(struct tb_linear *system, size_t size)
{
	*system = (struct tb_linear){ size, calloc(size * size + 1, sizeof(double)), calloc(size + 1, sizeof(size_t)) };
	if (!system->matrix || !system->swaps)
		return false;
	tb_linear_reset(system);
	return true;
}

void tb_linear_reset(struct tb_linear *system)
{
	memset(system->matrix, 0, system->size * system->size * sizeof(double));
	for (size_t i = 0; i < system->size; i++)
		system->matrix[i * system->size + i] = 1;
}

void tb_linear_release(struct tb_linear *system)
{
	free(system->matrix);
	free(system->swaps);
}

static void swap(double *a, double *b)
{
	const double kept = *a;

	*a = *b;
	*b = kept;
}

size_t tb_linear_factor(struct tb_linear *system)
{
	const size_t n = system->size;
	double *a = system->matrix;

	for (size_t k = 0; k < n; k++) {
		size_t best = k;

		for (size_t i = k + 1; i < n; i++)
			if (fabs(a[i * n + k]) > fabs(a[best * n + k]))
				best = i;
		if (!(fabs(a[best * n + k]) > LEAST_PIVOT))
			return k;
		system->swaps[k] = best;
		for (size_t j = 0; best != k && j < n; j++)
			swap(&a[k * n + j], &a[best * n + j]);
		for (size_t i = k + 1; i < n; i++) {
			if (a[i * n + k] == 0)
				continue;

			const double factor = a[i * n + k] /= a[k * n + k];

			for (size_t j = k + 1; j < n; j++)
				a[i * n + j] -= factor * a[k * n + j];
		}
	}
	return n;
}

void tb_linear_solve(const struct tb_linear *system, double *x)
{
	const size_t n = system->size;
	const double *a = system->matrix;

	for (size_t i = 0; i < n; i++) {
		swap(&x[i], &x[system->swaps[i]]);

		double rest = x[i];

		for (size_t j = 0; j < i; j++)
			rest -= a[i * n + j] * x[j];
		x[i] = rest;
	}
	for (size_t i = n; i-- > 0;) {
		double rest = x[i];

		for (size_t j = i + 1; j < n; j++)
			rest -= a[i * n + j] * x[j];
		x[i] = rest / a[i * n + i];
	}
}
