#include <tailbound/brownian.h>

#include "tests/unit/models/expect.h"

static const struct tb_brownian tandem = { .dimension = 2,
					   .drift = (const double[]){ -1, 0 },
					   .covariance = (const double[]){ 1, 0, 0, 1 },
					   .reflection = (const double[]){ 1, 0, -1, 1 } };

Test(brownian, harrisons_tandem_nears_its_exact_means)
{
	static const double rows[][2] = { { 5, 0.75513 }, { 8, 0.74812 }, { 20, 0.74980 } };
	double means[2];

	cr_expect_eq(tb_brownian_product_form(&tandem, means), TB_MODEL_INFEASIBLE);
	for (size_t i = 0; i < COUNT(rows); i++) {
		must(tb_brownian_project(&tandem, (unsigned)rows[i][0], means));
		expect_within(means[0], 0.5, 1e-6);
		expect_within(means[1], rows[i][1], 1e-5);
	}
}

Test(brownian, symmetric_pairs_have_their_exact_means)
{
	static const double rows[][2] = { { 0.2, 0.5 }, { 0.5, -0.5 }, { 0.9, 0 } };

	for (size_t i = 0; i < COUNT(rows); i++) {
		const double r = rows[i][0], c = rows[i][1];
		const struct tb_brownian motion = { .dimension = 2,
						    .drift = (double[]){ -1, -1 },
						    .covariance = (double[]){ 1, c, c, 1 },
						    .reflection = (double[]){ 1, -r, -r, 1 } };
		double means[2];

		must(tb_brownian_project(&motion, 5, means));
		expect_within(means[0], (1 + c * r) / (2 * (1 + r)), 1e-5);
		expect_within(means[1], means[0], 1e-9);
	}
}

Test(brownian, bad_input_gets_its_own_error)
{
	struct tb_brownian motion = tandem;
	double means[2];

	cr_expect_eq(tb_brownian_project(&motion, 41, means), TB_MODEL_TOO_LARGE);
	motion.drift = (double[]){ -1, 2 };
	cr_expect_eq(tb_brownian_project(&motion, 5, means), TB_MODEL_UNSTABLE);
	motion.drift = (double[]){ -1, NAN };
	cr_expect_eq(tb_brownian_project(&motion, 5, means), TB_MODEL_DOMAIN);
}

/* GSL's default error handler is in force, so any call that reached it would abort this test. */
Test(brownian, wild_input_never_gives_a_nan)
{
	unsigned short seed[3] = { 5, 7, 7 };
	int answers = 0;

	for (int trial = 0; trial < 2000; trial++) {
		double data[10], means[2] = { 0 };
		const struct tb_brownian motion = {
			.dimension = 2, .drift = data, .covariance = data + 2, .reflection = data + 6
		};

		for (size_t i = 0; i < COUNT(data); i++)
			data[i] = (i < 2 || i == 7 || i == 8 ? -1 : 1) * draw_wild(seed);
		data[4] = data[3];
		answers += !tb_brownian_project(&motion, 2 + trial % 4, means);
		cr_assert(isfinite(means[0] + means[1]), "trial %d", trial);
	}
	cr_expect_gt(answers, 100);
}
