/*
 * Linear systems by Gaussian elimination that passes over zeros, so a network's sparse routing costs about n^2.
 * GSL's LU takes n^3, and reports a singular matrix through the error handler.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct tb_linear {
	size_t size;
	double *matrix; /* row by row; the caller fills it in */
	size_t *swaps;
};

/* Starts with the identity. False without memory; release it either way. */
bool tb_linear_init(struct tb_linear *system, size_t size);
void tb_linear_reset(struct tb_linear *system);
void tb_linear_release(struct tb_linear *system);

/* For a matrix whose entries are of the order of 1. Returns `size`, or if it is singular the column that shows it. */
size_t tb_linear_factor(struct tb_linear *system);

/* Replaces the right-hand side by the solution. */
void tb_linear_solve(const struct tb_linear *system, double *x);
