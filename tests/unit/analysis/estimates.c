#include <stdlib.h>

#include "tests/unit/analysis/traces.h"

Test(dispersion, poisson_arrivals_have_index_1_and_hurst_one_half)
{
	struct tb_trace *trace = empty_trace();
	struct tb_dispersion dispersion;

	add_poisson(trace, 0, 1000, 100, 400000);
	tb_dispersion_measure(trace, 0, &dispersion);
	for (unsigned i = 0; dispersion.scale_s[i] < 0.1; i++)
		assert_near(dispersion.index[i], 1, 0.06);
	assert_near(dispersion.hurst, 0.5, 0.12);
}

/* I(t) = 1 + 2 r b / (a + b)^2 (1 - (1 - exp(-(a + b) t)) / ((a + b) t)), on at rate a, off at rate b. */
Test(dispersion, an_interrupted_poisson_process_follows_its_formula)
{
	const double a = 1 / 0.06, b = 1 / 0.02, r = 1000;
	struct tb_trace *trace = empty_trace();
	struct tb_dispersion dispersion;

	add_on_off(trace, 0, 1 / b, 1 / a, r, 400000);
	tb_dispersion_measure(trace, 0, &dispersion);
	for (unsigned i = 0; dispersion.scale_s[i] < 0.5; i++) {
		const double x = (a + b) * dispersion.scale_s[i];

		assert_near(dispersion.index[i], 1 + 2 * r * b / pow(a + b, 2) * (1 + expm1(-x) / x), 0.06);
	}
}

/* Sessions that start as a Poisson process and last Pareto times of index 1.4 give H = (3 - 1.4) / 2. */
Test(dispersion, heavy_tailed_sessions_have_their_hurst_parameter)
{
	enum {
		SLOTS = 200000
	};
	static int starts[SLOTS];
	struct tb_trace *trace = empty_trace();
	struct tb_dispersion dispersion;

	for (int session = 0; session < SLOTS / 2; session++) {
		const double start = SLOTS * uniform(), end = start + pow(1 - uniform(), -1 / 1.4);

		starts[(int)start]++;
		if (end < SLOTS)
			starts[(int)end]--;
	}
	for (int slot = 0, active = 0; slot < SLOTS; slot++) {
		active += starts[slot];
		for (int i = 0; i < active; i++)
			add_packet(trace, slot * 1e-3, 100);
	}
	tb_dispersion_measure(trace, 0, &dispersion);
	assert_near(dispersion.hurst, 0.8, 0.1);
}

Test(profile, a_square_wave_has_its_peak_and_periods)
{
	struct tb_trace *trace = empty_trace();
	struct tb_profile profile;

	for (int ms = 0; ms < 10100; ms++)
		if (ms % 500 < 100)
			add_packet(trace, ms * 1e-3, 1000);
	tb_profile_measure(trace, 20000000, &profile);
	assert_near(profile.peak_bps, 8e6, 1e-9);
	cr_assert(profile.on.count == 21 && profile.off.count == 20);
	assert_near(profile.on.mean_s, 0.1, 1e-9);
	assert_near(profile.on.rate_bps, 8e6, 1e-9);
	assert_near(profile.off.mean_s, 0.4, 1e-9);
	assert_near(profile.longest_gap_s, 0.4, 1e-9);
	cr_assert_eq(profile.off.rate_bps, 0);
}

Test(profile, a_peak_across_two_windows_is_found)
{
	struct tb_trace *trace = empty_trace();
	struct tb_profile profile;

	add_packet(trace, 0, 100);
	add_packet(trace, 0.039, 1000);
	add_packet(trace, 0.041, 1000);
	tb_profile_measure(trace, 20000000, &profile);
	assert_near(profile.peak_bps, 8 * 2000 / 0.02, 1e-9);
}

Test(models, the_fitted_source_has_the_mean_and_the_off_time_of_the_traffic)
{
	struct tb_trace *trace = empty_trace();
	struct tb_fitted_state states[TB_FITTED_LEVELS + 1];
	double mean_bps = 0;

	add_on_off(trace, 0, 0.1, 0.3, 2000, 400000);

	const struct tb_analysis *analysis = analyse(trace, 0.02, 0.01);
	const unsigned count = tb_fitted_states(&analysis->fitted, states);

	for (unsigned i = 0; i < count; i++)
		mean_bps += states[i].share * states[i].rate_bps;
	assert_near(mean_bps, 4e6, 0.08);
	cr_assert_eq(states[0].rate_bps, 0);
	assert_near(states[0].share, 0.75, 0.04);
	assert_near(states[0].stay_s, 0.3, 0.08);
}

Test(models, the_bounds_hold_and_are_close_on_markov_traffic)
{
	struct tb_trace *trace = empty_trace();

	add_on_off(trace, 0, 0.02, 0.06, 2000, 400000);

	const struct tb_analysis *analysis = analyse(trace, 0.02, 0.01);
	const double bound_bps = analysis->models[TB_BY_MARTINGALE].rate_bps;

	cr_assert_leq(plain_late_share(trace, bound_bps, 0.02), 0.01);
	cr_assert_gt(plain_late_share(trace, bound_bps / 1.25, 0.02), 0.01);
	cr_assert_gt(analysis->models[TB_BY_UNION].rate_bps, bound_bps);
	cr_assert(has_note(analysis, "model_fits"));
}

/* For M/D/1 in heavy traffic P(wait > d) = exp(-2 (c - m) c d / m), in packets a second. */
Test(models, all_agree_with_heavy_traffic_theory_on_poisson_arrivals)
{
	const double m = 10000, d = 0.005, c = (m + sqrt(m * m + 2 * m * log(100) / d)) / 2;
	struct tb_trace *trace = empty_trace();

	add_poisson(trace, 0, m, 125, 600000);

	const struct tb_analysis *analysis = analyse(trace, d, 0.01);

	assert_near(analysis->models[TB_BY_DIFFUSION].rate_bps, 1000 * c, 0.005);
	assert_near(analysis->models[TB_BY_MARTINGALE].rate_bps, 1000 * c, 0.015);
	assert_near(analysis->least.rate_bps, 1000 * c, 0.015);
}
