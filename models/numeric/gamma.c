#include "models/numeric/gamma.h"

#include <math.h>

#define LARGE_SHAPE 2000 /* from here an asymptotic form is used, since the series grow long */
#define MAX_TERMS 2000   /* below that shape, a few hundred are enough */

/* Temme's uniform expansion, to the second coefficient. */
static double by_expansion(double shape, double x)
{
	double excess = (x - shape) / shape;
	double eta = fabs(excess) < 1e-4 ? excess * (1 - excess / 3 + 7 * excess * excess / 36)
					 : copysign(sqrt(2 * (excess - log1p(excess))), excess);

	if (fabs(eta) > 1)
		return eta > 0;

	double first = fabs(excess) < 1e-3 ? -1.0 / 3 + eta / 12 - 2 * eta * eta / 135 : 1 / excess - 1 / eta;
	double second = -1.0 / 540 - eta / 288;

	return erfc(-eta * sqrt(shape / 2)) / 2 -
	       exp(-shape * eta * eta / 2) / sqrt(2 * M_PI * shape) * (first + second / shape);
}

static double lower_series(double shape, double x)
{
	double term = 1 / shape, total = term;

	for (int n = 1; n < MAX_TERMS && term > 1e-17 * total; n++) {
		term *= x / (shape + n);
		total += term;
	}
	return total;
}

/* Legendre's continued fraction, by Lentz's method. */
static double upper_fraction(double shape, double x)
{
	double denominator = x + 1 - shape, c = INFINITY, d = 1 / denominator, value = d;

	for (int n = 1; n < MAX_TERMS; n++) {
		double numerator = n * (shape - n);

		denominator += 2;
		d = 1 / (denominator + numerator * d);
		c = denominator + numerator / c;
		value *= c * d;
		if (fabs(c * d - 1) < 1e-15)
			break;
	}
	return value;
}

double tb_gamma_cdf(double shape, double x)
{
	int sign;

	if (x <= 0 || isinf(x))
		return x > 0;
	if (shape >= LARGE_SHAPE)
		return by_expansion(shape, x);

	double factor = exp(shape * log(x) - x - lgamma_r(shape, &sign));

	return x < shape + 1 ? factor * lower_series(shape, x) : 1 - factor * upper_fraction(shape, x);
}
