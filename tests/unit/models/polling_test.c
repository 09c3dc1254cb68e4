#include <tailbound/polling.h>

#include "tests/unit/models/expect.h"

static const double rows[][9] = {
	/* stations, service, all arrivals, a long simulation, skipping with k = 2 and 1, exhaustive, gated, 1-limited
	 */
	{ 20, 2, 0.10, 0.630, 0.6316, 0.643, 12.125, 12.375, 14.214 },
	{ 20, 2, 0.20, 2.110, 2.1065, 2.25, 16.5, 17.167, 26 },
	{ 20, 2, 0.30, 8.045, 8.0998, 13.5, 25.25, 26.75, 108.5 },
	{ 20, 2, 0.35, 23.63, 24.138, INFINITY, 34, 36.333, INFINITY },
	{ 20, 2, 0.38, 73.5, 76.013, INFINITY, 42.75, 45.917, INFINITY },
	{ 10, 2, 0.20, 2.006, 2.0104, 2.25, 8.167, 8.833, 13.5 },
	{ 10, 2, 0.30, 6.791, 6.8978, 13.5, 12.75, 14.25, 58.5 },
	{ 10, 2, 0.35, 17.18, 17.767, INFINITY, 17.333, 19.667, INFINITY },
	{ 20, 3, 0.20, 6.752, 6.7640, 8, 26, 27.5, 55.5 },
	{ 20, 3, 0.24, 18.05, 18.243, 48, 37.786, 40.357, 285.5 },
	{ 20, 3, 0.27, 71.9, 74.166, INFINITY, 56.395, 60.658, INFINITY },
};

static struct tb_polling ring_of(const double *row, enum tb_polling_discipline discipline, unsigned k)
{
	return (struct tb_polling){
		.stations = (unsigned)row[0],
		.station = { .discipline = discipline, .arrival = row[2] / row[0], .service = row[1], .switchover = 1 },
		.k = k,
	};
}

static void expect_wait(struct tb_polling polling, double wait)
{
	struct tb_polling_figures figures;

	cr_assert_eq(tb_polling_solve(&polling, &figures), isinf(wait) ? TB_MODEL_UNSTABLE : TB_MODEL_OK);
	if (isfinite(wait))
		expect_within(figures.mean_wait, wait, 6e-4);
}

Test(polling, every_discipline_has_the_reference_waits)
{
	for (size_t i = 0; i < COUNT(rows); i++) {
		expect_wait(ring_of(rows[i], TB_POLLING_SKIPPING, 2), rows[i][4]);
		expect_wait(ring_of(rows[i], TB_POLLING_SKIPPING, 1), rows[i][5]);
		expect_wait(ring_of(rows[i], TB_POLLING_EXHAUSTIVE, 0), rows[i][6]);
		expect_wait(ring_of(rows[i], TB_POLLING_GATED, 0), rows[i][7]);
		expect_wait(ring_of(rows[i], TB_POLLING_LIMITED, 0), rows[i][8]);
	}
}

/* A short run is too noisy near saturation to show 4%, so it is held to the long one, and that to the approximation. */
Test(polling, skipping_is_within_four_percent_of_simulation)
{
	for (size_t i = 0; i < COUNT(rows); i++) {
		const struct tb_polling polling = ring_of(rows[i], TB_POLLING_SKIPPING, 2);
		struct tb_polling_figures figures;
		struct tb_polling_estimates estimates;

		must(tb_polling_solve(&polling, &figures));
		must(tb_polling_simulate(&polling, &(struct tb_simulation){ .length = 400000 }, &estimates));
		expect_covers(estimates.mean_wait, rows[i][3], figures.load < 0.8 ? 0.03 : 0.2);
		expect_close(figures.mean_wait, rows[i][3], 0.04);
		if (figures.load < 0.8)
			expect_close(figures.mean_wait, estimates.mean_wait.mean, 0.04);
		expect_close(figures.cycle_time, estimates.cycle_time.mean, 0.1);
	}
}

Test(polling, simulation_finds_the_exact_figures)
{
	for (int i = 0; i < 6; i++) {
		struct tb_polling polling = ring_of(rows[5], TB_POLLING_EXHAUSTIVE + i % 3, 0);
		struct tb_polling_figures figures;
		struct tb_polling_estimates estimates;

		polling.continuous = i >= 3;
		polling.station.service_variance = polling.continuous ? 3 : 0;
		polling.station.switchover_variance = polling.continuous ? 0.5 : 0;
		must(tb_polling_solve(&polling, &figures));
		must(tb_polling_simulate(&polling, &(struct tb_simulation){ .length = 100000 }, &estimates));
		expect_covers(estimates.mean_wait, figures.mean_wait, 0.04);
		expect_covers(estimates.mean_queue, figures.mean_queue, 0.05);
		expect_covers(estimates.cycle_time, figures.cycle_time, 0.01);
		expect_covers(estimates.throughput, 0.2, 0.01);
	}
}

Test(polling, unequal_stations_conserve_work)
{
	const struct tb_polling_station stations[] = {
		{ .discipline = TB_POLLING_EXHAUSTIVE, .arrival = 0.1, .service = 2, .switchover = 1 },
		{ .discipline = TB_POLLING_GATED, .arrival = 0.08, .service = 2, .switchover = 1 },
		{ .discipline = TB_POLLING_LIMITED, .arrival = 0.05, .service = 2, .switchover = 1 },
	};
	struct tb_estimate simulated[3];
	double total, weights[3], waits[3], sum = 0;

	must(tb_polling_conservation(3, stations, &total, weights, waits));
	must(tb_polling_simulate_stations(3, stations, &(struct tb_simulation){ .length = 400000 }, simulated));
	expect_within(total, 1.657407, 1e-6);
	for (int i = 0; i < 3; i++) {
		sum += weights[i] * (simulated[i].mean + 0.5);
		expect_close(waits[i], simulated[i].mean, 0.05);
	}
	expect_close(sum, total, 0.01);
}

Test(polling, extremes_give_a_finite_answer_or_their_own_error)
{
	struct tb_polling polling = ring_of((double[]){ 20, 2, 0.4 * 0.9999 }, TB_POLLING_SKIPPING, 2);
	struct tb_polling_figures figures;

	/* Every visit is then full: an M/D/1 queue with 2.5 slots a packet is the least that the wait can be. */
	must(tb_polling_solve(&polling, &figures));
	cr_expect(isfinite(figures.mean_wait) && figures.mean_wait > 2.5 * 0.9999 / (2 * 0.0001));
	polling.station.arrival = 0.02;
	cr_expect_eq(tb_polling_solve(&polling, &figures), TB_MODEL_UNSTABLE);
	polling.k = TB_POLLING_MAX_K + 1;
	cr_expect_eq(tb_polling_solve(&polling, &figures), TB_MODEL_TOO_LARGE);
	polling.k = 0;
	cr_expect_eq(tb_polling_solve(&polling, &figures), TB_MODEL_DOMAIN);
}

Test(polling, wild_input_never_gives_a_nan)
{
	unsigned short seed[3] = { 1, 7, 3 };
	int answers = 0;

	for (int trial = 0; trial < 1000; trial++) {
		struct tb_polling polling = { .station.discipline = trial % 4,
					      .k = 1 + trial % 5,
					      .continuous = trial % 3 };
		struct tb_polling_figures figures = { 0 };

		polling.stations = (unsigned)draw_between(1, 100, seed);
		polling.station.arrival = draw_wild(seed);
		polling.station.service = draw_wild(seed);
		polling.station.switchover = draw_wild(seed);
		answers += !tb_polling_solve(&polling, &figures);
		cr_assert(isfinite(figures.mean_wait + figures.mean_queue + figures.cycle_time) &&
				  figures.mean_wait >= 0,
			  "trial %d", trial);
	}
	cr_expect_gt(answers, 100);
}
