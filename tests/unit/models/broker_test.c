#include <tailbound/broker.h>

#include "tests/unit/models/expect.h"

Test(broker, each_cost_has_the_reference_optimum)
{
	static const double rows[][2] = { { 20, 0.3 }, { 41.6227766, 0.7324555 }, { 18.8320351, 0.2484435 } };

	for (enum tb_broker_cost cost = 0; cost < COUNT(rows); cost++) {
		struct tb_broker_figures figures;

		must(tb_broker_optimise(&(struct tb_broker){ .arrival = 10, .penalty = 0.01, .cost = cost }, &figures));
		expect_within(figures.service, rows[cost][0], 1e-7);
		expect_within(figures.cost, rows[cost][1], 1e-7);
	}
}

Test(broker, an_objective_raises_the_rate_only_where_it_binds)
{
	struct tb_broker broker = { .arrival = 10, .penalty = 0.01, .delay = 0.5, .violation = 1e-12 };
	struct tb_broker_figures figures;

	must(tb_broker_optimise(&broker, &figures));
	expect_close(figures.service, 10 + 24 * log(10), 1e-12);
	expect_close(figures.late, 1e-12, 1e-9);
	broker.violation = 0.1;
	must(tb_broker_optimise(&broker, &figures));
	expect_close(figures.service, 20, 1e-12);
}

Test(broker, simulation_finds_the_figures_of_pooled_rates)
{
	struct tb_broker broker = { .penalty = 0.01, .delay = 0.3 };
	struct tb_broker_figures figures;
	struct tb_broker_estimates estimates;

	must(tb_broker_pool(3, (double[]){ 2, 3, 5 }, &broker.arrival));
	must(tb_broker_evaluate(&broker, 15, &figures));
	must(tb_broker_simulate(&broker, 15, &(struct tb_simulation){ .length = 400000 }, &estimates));
	expect_close(figures.mean_queue, 2, 1e-12);
	expect_covers(estimates.mean_queue, figures.mean_queue, 0.03);
	expect_covers(estimates.sojourn, figures.sojourn, 0.03);
	expect_covers(estimates.wait, figures.wait, 0.04);
	expect_covers(estimates.late, figures.late, 0.04);
	expect_covers(estimates.cost, figures.cost, 0.02);
	cr_expect_eq(tb_broker_evaluate(&broker, 10, &figures), TB_MODEL_UNSTABLE);
}

Test(simulation, intervals_cover_the_truth_nineteen_times_in_twenty_and_a_seed_repeats)
{
	const struct tb_broker broker = { .arrival = 1 };
	struct tb_broker_estimates estimates, again;
	int covered = 0;

	for (uint64_t seed = 0; seed < 200; seed++) {
		must(tb_broker_simulate(&broker, 2, &(struct tb_simulation){ .seed = seed, .length = 10000 },
					&estimates));
		covered += fabs(estimates.sojourn.mean - 1) <= estimates.sojourn.half_width;
	}
	cr_expect(covered >= 178 && covered <= 198, "%d of 200", covered);
	must(tb_broker_simulate(&broker, 2, &(struct tb_simulation){ .seed = 199, .length = 10000 }, &again));
	cr_expect_eq(again.sojourn.mean, estimates.sojourn.mean);
}

Test(broker, no_other_rate_is_cheaper_even_on_wild_input)
{
	unsigned short seed[3] = { 2, 2, 3 };
	int answers = 0;

	for (int trial = 0; trial < 3000; trial++) {
		struct tb_broker broker = { .arrival = draw_wild(seed), .cost = trial % 3 };
		struct tb_broker_figures best, other;

		broker.penalty = draw_wild(seed);
		if (tb_broker_optimise(&broker, &best))
			continue;
		answers++;
		cr_assert(isfinite(best.service + best.cost + best.mean_queue + best.sojourn), "trial %d", trial);
		if (!tb_broker_evaluate(&broker, best.service * draw_between(0.8, 1.25, seed), &other))
			cr_assert_geq(other.cost, best.cost * (1 - 1e-9), "trial %d", trial);
	}
	cr_expect_gt(answers, 1500);
}
