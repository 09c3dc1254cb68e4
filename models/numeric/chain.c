#include "models/numeric/chain.h"

#include <math.h>

static inline void add_multiple(double *restrict row, double factor, const double *restrict other, size_t count)
{
	size_t j = 0;

	/* In pairs, which compilers turn into vector instructions at -O2. */
	for (; j + 2 <= count; j += 2) {
		row[j] += factor * other[j];
		row[j + 1] += factor * other[j + 1];
	}
	if (j < count)
		row[j] += factor * other[j];
}

static double sum(const double *row, size_t count)
{
	double total = 0;

	for (size_t j = 0; j < count; j++)
		total += row[j];
	return total;
}

bool tb_chain_stationary(size_t n, double *transitions, double *law)
{
	for (size_t k = n - 1; k > 0; k--) {
		const double *last = transitions + k * n;
		double leaving = sum(last, k);

		for (size_t i = 0; i < k; i++) {
			transitions[i * n + k] /= leaving;
			add_multiple(transitions + i * n, transitions[i * n + k], last, k);
		}
	}
	for (size_t k = 0; k < n; k++) {
		law[k] = k == 0;
		for (size_t i = 0; i < k; i++)
			law[k] += law[i] * transitions[i * n + k];
	}

	double total = sum(law, n);

	for (size_t k = 0; k < n; k++) {
		law[k] /= total;
		if (!isnormal(law[k]))
			return false;
	}
	return true;
}

void tb_chain_solve(size_t n, double *flow, double *leak, double *x)
{
	for (size_t k = n; k-- > 0;) {
		double *last = flow + k * n;

		last[k] = 1 / (leak[k] + sum(last, k));
		for (size_t i = 0; i < k; i++) {
			double share = flow[i * n + k] * last[k];

			if (share == 0)
				continue;
			add_multiple(flow + i * n, share, last, k);
			leak[i] += share * leak[k];
			x[i] += share * x[k];
		}
	}
	for (size_t k = 0; k < n; k++) {
		double total = x[k];

		for (size_t j = 0; j < k; j++)
			total += flow[k * n + j] * x[j];
		x[k] = total * flow[k * n + k];
	}
}
