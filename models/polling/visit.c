#include "models/polling/visit.h"

#include <complex.h>
#include <math.h>

#include "models/numeric/search.h"

struct station {
	unsigned k;
	double content;
	double complex unity[TB_POLLING_MAX_K]; /* the k-th roots of 1 */
	double complex roots[TB_POLLING_MAX_K]; /* from 1 on: those of z^k = exp(y (z - 1)) inside the unit circle */
};

/* Newton's method on z = w exp(load (z - 1)), which has one root in the circle for each root of unity w. */
static void find_roots(struct station *station, double load)
{
	for (unsigned j = 1; 2 * j <= station->k; j++) {
		double complex z = 0, step = 1;

		for (int i = 0; i < 50 && fabs(creal(step)) + fabs(cimag(step)) > 1e-9; i++) {
			double complex image = station->unity[j] * cexp(load * (z - 1));

			step = (z - image) / (1 - load * image);
			z -= step;
		}
		station->roots[station->k - j] = conj(z);
		station->roots[j] = z;
	}
}

/* The search is over the odds y / (k - y), in which the content is nearly linear. */
static double content_excess(double odds, void *context)
{
	struct station *station = context;
	double k = station->k, y = k * odds / (1 + odds), spare = k / (1 + odds);
	double content = (y * y - k * (k - 1)) / (2 * spare) + y / 2;

	find_roots(station, y / k);
	for (unsigned j = 1; j < station->k; j++)
		content += creal(1 / (1 - station->roots[j]));
	return content - station->content;
}

/* P(X <= j) are the coefficients of prod (z - z_j), scaled. A Fourier transform finds them without cancellation. */
static void find_distribution(const struct station *station, double spare, double *at_most)
{
	unsigned k = station->k;
	double complex values[TB_POLLING_MAX_K];

	for (unsigned m = 0; m < k; m++) {
		values[m] = spare;
		for (unsigned j = 1; j < k; j++)
			values[m] *= (station->unity[m] - station->roots[j]) / (1 - station->roots[j]);
	}
	for (unsigned j = 0; j < k; j++) {
		at_most[j] = 0;
		for (unsigned m = 0; m < k; m++)
			at_most[j] += creal(values[m] * conj(station->unity[j * m % k])) / k;
	}
	at_most[k] = 1;
}

void tb_visit_at_content(unsigned k, double content, struct tb_visit *visit)
{
	struct station station = { .k = k, .content = content };
	double at_most[TB_POLLING_MAX_K + 1] = { 0 };

	for (unsigned j = 0; j < k; j++)
		station.unity[j] = cexp(2 * M_PI * I * j / k);

	struct tb_bracket bracket = { .at_low = -content, .high = 4 * content };

	while ((bracket.at_high = content_excess(bracket.high, &station)) < 0)
		bracket.high *= 4;

	double odds = tb_search_root(content_excess, &station, bracket, 1e-10);

	find_roots(&station, odds / (1 + odds));
	find_distribution(&station, k / (1 + odds), at_most);
	visit->occupied = 0;
	for (unsigned j = 0; j < k; j++) {
		visit->serves[j] = fmax(0, at_most[j + 1] - at_most[j]);
		visit->occupied += visit->serves[j];
	}
	for (unsigned j = 0; j < k; j++)
		visit->serves[j] /= visit->occupied;
}
