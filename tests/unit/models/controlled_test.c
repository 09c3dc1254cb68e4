#include <string.h>
#include <tailbound/controlled.h>

#include "tests/unit/models/expect.h"

struct both {
	struct tb_controlled_figures exact;
	struct tb_controlled_diffusion diffusion;
	double distance;
	double flat_reject; /* u averaged over the states, without their probabilities */
};

static struct tb_controlled_queue queue_of(double limit, double access_low, double access_high, double service_low,
					   double service_high)
{
	return (struct tb_controlled_queue){ 1.5,         (uint64_t)limit, access_low, access_high,
					     service_low, service_high,    { 0 } };
}

static struct both solve(struct tb_controlled_queue queue)
{
	struct both both = { .flat_reject = 1 };

	must(tb_controlled_exact(&queue, &both.exact));
	must(tb_controlled_diffusion(&queue, &both.diffusion));
	must(tb_controlled_distance(&queue, &both.distance));
	for (uint64_t x = 0; x < queue.limit; x++)
		both.flat_reject +=
			fmin(1, fmax(0, ((double)x - queue.access_low) / (queue.access_high - queue.access_low)));
	both.flat_reject /= (double)queue.limit + 1;
	return both;
}

/* The published table mixes two access intervals, and takes the flat average for the exact reject share. */
Test(controlled, all_45_published_cells_are_recovered)
{
	static const double limits[] = { 50, 100, 500, 1000, 2000 };
	static const char *const table[][9] = {
		{ "0.0852", "28.5406", "29.0533", "29.3120", "26.4121", "0.3510", "0.2667", "1.1", "1.1" },
		{ "0.0485", "57.9109", "58.1067", "50.1537", "44.5091", "0.3495", "0.2667", "1.1", "1.1" },
		{ "0.0189", "290.532", "290.533", "250.423", "222.545", "0.3483", "0.2667", "1.1", "1.1" },
		{ "0.0134", "581.0667", "581.0667", "500.730", "445.0909", "0.3482", "0.2667", "1.1", "1.1" },
		{ "0.0094", "1162.13", "1162.13", "1001.34", "890.1818", "0.3481", "0.2667", "1.1", "1.1" },
	};
	static const double true_sojourns[] = { 25.94657, 44.48715, 222.54545, 445.09091, 890.18182 };

	for (size_t row = 0; row < COUNT(limits); row++) {
		const double n = limits[row];
		const struct both narrow = solve(queue_of(n, 0.5 * n, 0.804 * n, 1.1, 1.1));
		const struct both wide = solve(queue_of(n, 0.304 * n, n, 1.1, 1.1)), timed = row ? wide : narrow;
		const double cells[] = {
			narrow.distance,
			narrow.exact.mean,
			narrow.diffusion.figures.mean,
			timed.exact.mean / (1.5 * (1 - timed.flat_reject)),
			timed.diffusion.figures.sojourn,
			wide.flat_reject,
			narrow.diffusion.figures.reject,
			narrow.exact.resources,
			narrow.diffusion.figures.resources,
		};

		for (size_t i = 0; i < COUNT(cells); i++) {
			const char *cell = table[row][i];
			const double unit = pow(10, -(double)strlen(strchr(cell, '.') + 1));

			/* One cell was cut off, not rounded. */
			expect_within(cells[i], strtod(cell, NULL), row == 2 && i == 1 ? unit : unit / 2);
		}
		expect_within(timed.exact.sojourn, true_sojourns[row], 1e-5);
		expect_within(narrow.exact.reject, row ? 0.266667 : 0.266682, 1e-6);
	}
}

Test(controlled, the_three_laws_have_the_reference_values)
{
	static const double rows[][10] = {
		/* access, service, law, distance, E X, E Y, reject, inside */
		{ 30, 90, 0.5, 1.5, TB_DIFFUSION_REFLECTED_GAMMA, 0.03728, 49.99983, 50, 0.33333, 0.99983 },
		{ 25, 100, 0.1, 2.1, TB_DIFFUSION_GAUSSIAN, 0.03887, 47.5, 47.5, 0.3, 0.99999 },
		{ 0, 100, 0.2, 2.2, TB_DIFFUSION_SHIFTED_GAMMA, 0.03838, 37.14286, 37.14286, 0.37143, 1 },
		{ 50, 80, 1, 2.5, TB_DIFFUSION_REFLECTED_GAMMA, 0.66189, 32.98801, 46.15385, 0.00351, 0.22772 },
	};

	for (size_t i = 0; i < COUNT(rows); i++) {
		const struct both both = solve(queue_of(100, rows[i][0], rows[i][1], rows[i][2], rows[i][3]));

		cr_expect_eq(both.diffusion.law, rows[i][4]);
		expect_within(both.distance, rows[i][5], 1e-5);
		expect_within(both.exact.mean, rows[i][6], 1e-5);
		expect_within(both.diffusion.figures.mean, rows[i][7], 1e-5);
		expect_within(both.exact.reject, rows[i][8], 1e-5);
		expect_within(both.diffusion.inside, rows[i][9], 1e-5);
		cr_expect_eq(both.diffusion.applies, i < 3);
	}
}

/* P(Z <= x), as the Poisson probabilities from `shape` upward. */
static double gamma_by_series(long double shape, long double x)
{
	long double term = expl(shape * logl(x) - x - lgammal(shape + 1)), total = 0;

	for (int n = 1; n < 10000; term *= x / (shape + n++))
		total += term;
	return (double)total;
}

Test(controlled, the_diffusions_law_is_the_gamma_law_at_small_and_large_shapes)
{
	for (int limit = 20; limit <= 2000; limit *= 10) {
		const struct tb_controlled_queue queue = queue_of(limit, 0, limit, 0.2, 2.2);
		const double a0 = 1.3, a1 = 3.5 / limit, b0 = 1.7, b1 = 0.5 / limit;

		for (int step = -3; step <= 3; step++) {
			const double y = a0 / a1 + step * sqrt(limit) / 2;
			double probability;

			must(tb_controlled_diffusion_cdf(&queue, y, &probability));
			expect_within(probability,
				      gamma_by_series(2 * (a0 * b1 + a1 * b0) / (b1 * b1), (y + b0 / b1) * 2 * a1 / b1),
				      1e-9);
		}
	}
}

Test(controlled, tail_drop_at_one_rate_is_the_finite_mm1_queue_even_at_a_million)
{
	static double law[1000001];
	const double load = 0.9999;

	for (int limit = 10; limit <= 1000000; limit *= 10) {
		const struct tb_controlled_queue queue = queue_of(limit, limit, limit, 1.5 / load, 1.5 / load);
		const double top = pow(load, limit + 1);
		struct tb_controlled_figures figures;

		must(tb_controlled_exact(&queue, &figures));
		must(tb_controlled_exact_law(&queue, law));
		expect_close(figures.mean, load / (1 - load) - (limit + 1) * top / (1 - top), 1e-7);
		expect_close(figures.reject, top / load * (1 - load) / (1 - top), 1e-7);
		expect_close(law[0], (1 - load) / (1 - top), 1e-7);
	}
}

Test(controlled, simulation_finds_the_exact_figures)
{
	const struct tb_controlled_queue queue = queue_of(100, 50, 80, 1, 2.5);
	const struct both both = solve(queue);
	struct tb_controlled_estimates estimates;

	must(tb_controlled_simulate(&queue, 1, 1, &(struct tb_simulation){ .length = 400000 }, &estimates));
	expect_covers(estimates.mean, both.exact.mean, 0.02);
	expect_covers(estimates.reject, both.exact.reject, 0.2);
	expect_covers(estimates.sojourn, both.exact.sojourn, 0.02);
	expect_covers(estimates.resources, both.exact.resources, 0.01);
}

Test(controlled, the_dispersed_form_follows_simulated_bursts)
{
	const struct tb_controlled_queue queue = queue_of(100, 30, 90, 1, 2.5);
	struct tb_controlled_figures figures;
	struct tb_controlled_estimates estimates;

	must(tb_controlled_dispersed(&queue, 4, 0, &figures));
	must(tb_controlled_simulate(&queue, 4, 0, &(struct tb_simulation){ .length = 400000 }, &estimates));
	expect_close(figures.mean, estimates.mean.mean, 0.03);
	expect_close(figures.reject, estimates.reject.mean, 0.15);
}

Test(controlled, the_diffusions_least_rate_solves_its_equation)
{
	double rate;

	must(tb_controlled_least_rate(10, 3, 0.5, 1e-12, &rate));
	expect_close(exp(-2 * (rate - 10) * rate * 0.5 / 30), 1e-12, 1e-9);
}

Test(controlled, no_random_design_beats_the_search)
{
	struct tb_controlled_goal goal = {
		.arrival = 1.5, .limit = 30, .max_sojourn = 6, .max_reject = 0.02, .peak_weight = 0.05
	};
	unsigned short seed[3] = { 2, 7, 1 };
	struct tb_controlled_queue best;
	struct tb_controlled_figures found, figures;
	int feasible = 0;

	must(tb_controlled_design(&goal, &best));
	must(tb_controlled_exact(&best, &found));
	cr_expect(found.sojourn <= 6 && found.reject <= 0.02);
	for (int trial = 0; trial < 20000; trial++) {
		const double end = 1 + 40 * erand48(seed), start = end * erand48(seed), top = 1.5 + 4 * erand48(seed);
		const struct tb_controlled_queue queue = queue_of(30, start, end, top * erand48(seed), top);

		must(tb_controlled_exact(&queue, &figures));
		if (figures.sojourn > 6 || figures.reject > 0.02)
			continue;
		feasible++;
		cr_assert_geq(figures.resources + 0.05 * top, (found.resources + 0.05 * best.service_high) * 0.998);
	}
	cr_expect_gt(feasible, 1000);
	goal.max_service = 1.2;
	cr_expect_eq(tb_controlled_design(&goal, &best), TB_MODEL_INFEASIBLE);
}

Test(controlled, bad_input_gets_its_own_error)
{
	const struct tb_controlled_queue backwards = queue_of(100, 90, 30, 1, 1), huge = queue_of(1e9, 1, 2, 1, 1);
	struct tb_controlled_figures figures;

	cr_expect_eq(tb_controlled_exact(&backwards, &figures), TB_MODEL_DOMAIN);
	cr_expect_eq(tb_controlled_exact(&huge, &figures), TB_MODEL_TOO_LARGE);
	cr_expect_lt(solve(queue_of(1e6, 3e5, 9e5, 0.5, 1.5)).distance, 1e-3);
}

static bool is_finite(const struct tb_controlled_figures *figures)
{
	return isfinite(figures->mean + figures->variance + figures->reject + figures->sojourn + figures->resources);
}

Test(controlled, wild_input_never_gives_a_nan)
{
	unsigned short seed[3] = { 1, 4, 1 };
	int answers = 0;

	for (int trial = 0; trial < 3000; trial++) {
		struct tb_controlled_queue queue = { .arrival = draw_wild(seed) };
		struct both both = { 0 };
		struct tb_controlled_figures dispersed = { 0 };

		queue.limit = (uint64_t)draw_between(1, 500, seed);
		queue.access_high = queue.access_low = draw_wild(seed);
		queue.access_high += draw_wild(seed);
		queue.service_high = queue.service_low = draw_wild(seed);
		queue.service_high += draw_wild(seed);
		answers += !tb_controlled_exact(&queue, &both.exact);
		tb_controlled_diffusion(&queue, &both.diffusion);
		tb_controlled_distance(&queue, &both.distance);
		if (trial % 4 == 0)
			tb_controlled_dispersed(&queue, draw_wild(seed), trial % 3, &dispersed);
		cr_assert(is_finite(&both.exact) && is_finite(&both.diffusion.figures) && is_finite(&dispersed) &&
				  isfinite(both.distance + both.diffusion.inside),
			  "trial %d", trial);
	}
	cr_expect_gt(answers, 1000);
}
