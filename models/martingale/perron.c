/*
 * Noda's iteration: inverse iteration whose shift is the largest row sum of diag(h)^-1 T diag(h), an upper bound on
 * the root. It converges quadratically on any irreducible matrix, periodic and nearly reducible ones included, where
 * the power method stalls, and it keeps h positive, which a general eigensolver does not. Working on that balanced
 * matrix, with h in logarithms, keeps every number in range.
 */
#include "models/martingale/perron.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "models/numeric/chain.h"

#define TOLERANCE 2e-14    /* of the eigenvector's logarithms: about a hundred rounding errors */
#define ROUNDS 12          /* of the iteration, which converges quadratically and needs only a few */
#define STEPS_PER_ROUND 12 /* a step scales h by less than 1e18, so a round stays in range */
#define SAFE_EXPONENT 200  /* below it, products of three exponentials fit in a double */
#define LONGEST_MOVE 4.5   /* times theta, in one step; the searches grow it fourfold, and that stays one step */

bool tb_perron_init(struct tb_perron *perron, const struct tb_source *source)
{
	size_t n = source->states;
	double *memory = calloc(7 * n + 2 * n * n, sizeof(double));

	if (!memory)
		return false;
	*perron = (struct tb_perron){
		.source = source,
		.log_h = memory,
		.log_mgf = memory + n,
		.earlier_log_h = memory + 2 * n,
		.diagonal = memory + 3 * n,
		.leak = memory + 4 * n,
		.step = memory + 5 * n,
		.scale = memory + 6 * n,
		.matrix = memory + 7 * n,
		.scratch = memory + 7 * n + n * n,
	};
	return true;
}

void tb_perron_release(struct tb_perron *perron)
{
	free(perron->log_h);
	perron->log_h = NULL;
}

static inline double larger(double a, double b)
{
	return a > b ? a : b;
}

static double largest_size(const double *values, size_t n)
{
	double largest = 0;

	for (size_t i = 0; i < n; i++)
		largest = larger(largest, fabs(values[i]));
	return largest;
}

/* Sets the off-diagonal entries of the balanced matrix divided by exp(shift), with one exponential for each. */
static void balance_by_entry(struct tb_perron *perron, double shift)
{
	size_t n = perron->source->states;

	for (size_t i = 0; i < n; i++)
		for (size_t j = 0; j < n; j++) {
			double probability = i == j ? 0 : perron->source->reversed[i * n + j];
			double exponent = perron->log_mgf[j] + perron->log_h[j] - perron->log_h[i] - shift;

			perron->matrix[i * n + j] = probability > 0 ? exp(log(probability) + exponent) : 0;
		}
}

/* The same without a shift, and with two exponentials for each state. */
static void balance_by_state(struct tb_perron *perron)
{
	size_t n = perron->source->states;

	for (size_t j = 0; j < n; j++)
		perron->step[j] = exp(perron->log_mgf[j] + perron->log_h[j]);
	for (size_t i = 0; i < n; i++) {
		double inverse = exp(-perron->log_h[i]);

		for (size_t j = 0; j < n; j++)
			perron->matrix[i * n + j] = perron->source->reversed[i * n + j] * perron->step[j] * inverse;
		perron->matrix[i * n + i] = 0;
	}
}

static double log_largest_entry(const struct tb_perron *perron)
{
	size_t n = perron->source->states;
	double largest = -INFINITY;

	for (size_t i = 0; i < n; i++)
		for (size_t j = 0; j < n; j++)
			if (perron->source->reversed[i * n + j] > 0)
				largest =
					larger(largest, log(perron->source->reversed[i * n + j]) + perron->log_mgf[j] +
								perron->log_h[j] - perron->log_h[i]);
	return largest;
}

/*
 * Sets the balanced matrix and returns the logarithm of what it was divided by. With `less_one` its diagonal is
 * lowered by 1, so that a root near 1 keeps its digits.
 */
static double balance(struct tb_perron *perron, bool *less_one)
{
	const struct tb_source *source = perron->source;
	size_t n = source->states;
	double tilt = largest_size(perron->log_mgf, n), shift = 0;
	bool in_range = tilt + largest_size(perron->log_h, n) < SAFE_EXPONENT;

	if (in_range) {
		balance_by_state(perron);
	} else {
		shift = log_largest_entry(perron);
		balance_by_entry(perron, shift);
	}
	*less_one = in_range && tilt < 1;
	for (size_t i = 0; i < n; i++) {
		double staying = source->reversed[i * n + i];

		if (*less_one)
			perron->diagonal[i] = staying * expm1(perron->log_mgf[i]) - source->state[i].leaving;
		else
			perron->diagonal[i] = staying > 0 ? exp(log(staying) + perron->log_mgf[i] - shift) : 0;
	}
	return shift;
}

/* Finds the largest row sum, and each row's shortfall from it in `leak`. True if all rows have the same sum. */
static bool compare_rows(struct tb_perron *perron, double *root)
{
	size_t n = perron->source->states;
	double highest = -INFINITY, size = 0, spread = 0;

	for (size_t i = 0; i < n; i++) {
		double total = 0;

		for (size_t j = 0; j < n; j++)
			total += perron->matrix[i * n + j];
		perron->leak[i] = total + perron->diagonal[i];
		highest = larger(highest, perron->leak[i]);
		size = larger(size, total + fabs(perron->diagonal[i]));
	}
	for (size_t i = 0; i < n; i++) {
		spread = larger(spread, highest - perron->leak[i]);
		perron->leak[i] = highest - perron->leak[i] + 1e-17 * size;
		perron->step[i] = size;
	}
	*root = highest;
	return spread <= TOLERANCE * size;
}

static void improve(struct tb_perron *perron)
{
	size_t n = perron->source->states;

	memcpy(perron->scratch, perron->matrix, n * n * sizeof(double));
	tb_chain_solve(n, perron->scratch, perron->leak, perron->step);
	for (size_t i = 0; i < n; i++) {
		double inverse = 1 / perron->step[i];

		for (size_t j = 0; j < n; j++)
			perron->matrix[i * n + j] *= perron->step[j] * inverse;
		perron->scale[i] *= perron->step[i];
	}
}

static void normalise(struct tb_perron *perron)
{
	size_t n = perron->source->states;
	double largest = -INFINITY, mean = 0;

	for (size_t i = 0; i < n; i++)
		largest = larger(largest, perron->log_h[i]);
	for (size_t i = 0; i < n; i++)
		mean += perron->source->state[i].share * exp(perron->log_h[i] - largest);
	largest += log(mean);
	for (size_t i = 0; i < n; i++)
		perron->log_h[i] -= largest;
}

static bool run_round(struct tb_perron *perron)
{
	size_t n = perron->source->states;
	bool less_one, converged;
	double shift = balance(perron, &less_one), root;

	for (size_t i = 0; i < n; i++)
		perron->scale[i] = 1;
	for (int steps = 0; !(converged = compare_rows(perron, &root)) && steps < STEPS_PER_ROUND; steps++)
		improve(perron);
	for (size_t i = 0; i < n; i++)
		perron->log_h[i] += log(perron->scale[i] / perron->scale[0]);
	normalise(perron);
	perron->log_radius = less_one ? log1p(root) : shift + log(root);
	return converged;
}

/* Follows the line through the last two solutions, or through the origin if they are too close together for that. */
static void guess(struct tb_perron *perron, double theta)
{
	double reach = (theta - perron->theta) / (perron->theta - perron->earlier_theta);
	bool along_line = fabs(reach) <= 2 * LONGEST_MOVE;
	double ratio = perron->theta != 0 ? theta / perron->theta : 0;

	for (size_t i = 0; i < perron->source->states; i++) {
		double last = perron->log_h[i];

		perron->log_h[i] = along_line ? last + reach * (last - perron->earlier_log_h[i]) : last * ratio;
		perron->earlier_log_h[i] = last;
	}
	perron->earlier_theta = perron->theta;
}

static void solve(struct tb_perron *perron, double theta)
{
	const struct tb_source *source = perron->source;

	guess(perron, theta);
	perron->theta = theta;
	for (size_t i = 0; i < source->states; i++)
		perron->log_mgf[i] = tb_source_log_mgf(source, i, theta);
	if (source->states == 1) {
		perron->log_radius = perron->log_mgf[0];
		return;
	}
	for (int round = 0; round < ROUNDS && !run_round(perron); round++)
		continue;
}

double tb_perron_move(struct tb_perron *perron, double theta)
{
	const struct tb_source *source = perron->source;
	double easy = 30 / larger(source->scale, 1e-100);

	/* The iteration is slow from far away, so a long way is gone in stages. */
	while (perron->theta != theta) {
		double next = larger(easy, LONGEST_MOVE * fabs(perron->theta));

		solve(perron, source->states > 1 && fabs(theta) > next ? copysign(next, theta) : theta);
	}
	return perron->log_radius;
}

double tb_perron_least_log_h(const struct tb_perron *perron)
{
	double least = INFINITY;

	for (size_t i = 0; i < perron->source->states; i++)
		least = fmin(least, perron->log_h[i]);
	return least;
}

/*
 * With B = T(theta) / discount the series is pi B (I - B)^-1 1, and (pi B)_i = pi_i E_i exp(theta a) / discount.
 * Once balanced, every row of B adds up to radius / discount.
 */
double tb_perron_log_series(struct tb_perron *perron, double log_discount)
{
	const struct tb_source *source = perron->source;
	size_t n = source->states;
	double least = tb_perron_least_log_h(perron), total = 0;

	if (!(perron->log_radius < log_discount))
		return INFINITY;
	balance_by_entry(perron, log_discount);
	for (size_t i = 0; i < n; i++) {
		perron->leak[i] = -expm1(perron->log_radius - log_discount);
		perron->step[i] = exp(least - perron->log_h[i]);
	}
	tb_chain_solve(n, perron->matrix, perron->leak, perron->step);
	for (size_t i = 0; i < n; i++)
		total += exp(log(source->state[i].share) + perron->log_mgf[i] + perron->log_h[i] - perron->log_radius) *
			 perron->step[i];
	/* The weights add up to 1, so this is more than underflow can have taken. */
	if (total < 1e-280)
		total = 1e-280 / -expm1(perron->log_radius - log_discount);
	return log(total) + perron->log_radius - log_discount - least;
}

enum tb_model_status tb_source_effective_rate(const struct tb_source *source, double theta, double *rate)
{
	struct tb_perron perron;

	if (!isfinite(theta))
		return TB_MODEL_DOMAIN;
	if (fabs(theta) > tb_source_theta_limit(source, theta))
		return TB_MODEL_TOO_LARGE;
	if (!tb_perron_init(&perron, source))
		return TB_MODEL_NO_MEMORY;
	*rate = fabs(theta) * source->scale > 1e-100 ? tb_perron_move(&perron, theta) / theta : source->mean;
	tb_perron_release(&perron);
	return TB_MODEL_OK;
}
