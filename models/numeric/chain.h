/*
 * Linear algebra of Markov chains by state elimination (Grassmann, Taksar and Heyman). Nothing is subtracted, so tiny
 * probabilities keep their relative accuracy and nearly reducible chains are no harder than others.
 * Matrices are n x n, row by row, and non-negative; their diagonals are ignored, and they are overwritten.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* The stationary law of an irreducible chain. False if it passes the range of a double. */
bool tb_chain_stationary(size_t n, double *transitions, double *law);

/*
 * Solves (leak_i + sum_j flow_ij) x_i - sum_j flow_ij x_j = b_i, with b given in x. Overwrites `leak` too.
 * From each state the flows must lead to a positive leak.
 */
void tb_chain_solve(size_t n, double *flow, double *leak, double *x);
