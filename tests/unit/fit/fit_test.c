#include <criterion/criterion.h>
#include <math.h>
#include <stdlib.h>

#include <tailbound/fit.h>
#include <tailbound/martingale.h>

static struct tb_source *fit(const struct tb_slot_amount *amounts, size_t count, uint64_t slots, unsigned levels,
			     unsigned gap_states)
{
	const struct tb_fit_options options = { .levels = levels, .gap_states = gap_states };
	struct tb_source *source = NULL;

	cr_assert_eq(tb_source_fit(amounts, count, slots, &options, &source), TB_MODEL_OK);
	return source;
}

static double least_rate(const struct tb_source *source, double delay_slots, double violation)
{
	double rate = 0;

	cr_assert_eq(tb_martingale_least_rate(source, TB_TAIL_PACKET_DELAY, delay_slots, violation, &rate),
		     TB_MODEL_OK);
	return rate;
}

Test(fit, recovers_a_known_chain_and_its_bound)
{
	enum {
		SLOTS = 400000
	};
	static const double moves[9] = { 0.9, 0.1, 0, 0, 0.8, 0.2, 0.3, 0, 0.7 };
	static const double values[] = { 0, 9, 11, 27, 33 }, shares[] = { 1, 0.5, 0.5, 0.5, 0.5 };
	static const double means[] = { 0, 10, 30 };
	static struct tb_slot_amount amounts[SLOTS];
	unsigned short seed[3] = { 1, 2, 3 };
	struct tb_source *truth;
	size_t count = 0, state = 0;

	for (uint64_t slot = 0; slot < SLOTS; slot++) {
		if (erand48(seed) >= moves[4 * state])
			state = (state + 1) % 3;
		if (state)
			amounts[count++] = (struct tb_slot_amount){ slot, values[2 * state - (erand48(seed) < 0.5)] };
	}
	struct tb_source *source = fit(amounts, count, SLOTS, 3, 0);

	cr_assert_eq(tb_source_states(source), 3);
	for (size_t from = 0; from < 3; from++) {
		cr_expect_float_eq(tb_source_state_mean(source, from), means[from], 0.05);
		for (size_t to = 0; to < 3; to++)
			cr_expect_float_eq(tb_source_transition(source, from, to), moves[3 * from + to], 0.005);
	}
	cr_assert_eq(tb_source_new(3, moves, (size_t[]){ 1, 2, 2 }, values, shares, &truth), TB_MODEL_OK);
	cr_expect_float_eq(least_rate(source, 20, 1e-6) / least_rate(truth, 20, 1e-6), 1, 0.01);
	tb_source_free(truth);
	tb_source_free(source);
}

/* Independent exponential amounts of mean 1 have the effective bandwidth -ln(1 - theta) / theta. */
Test(fit, a_tail_carries_the_law_beyond_the_largest_slot)
{
	enum {
		SLOTS = 2000
	};
	static struct tb_slot_amount amounts[SLOTS];
	const struct tb_fit_options options = { .levels = 1, .tail_slots = 200 };
	const double theta = 0.8;
	struct tb_source *tailed, *cut;
	double tailed_rate, cut_rate;

	for (uint64_t slot = 0; slot < SLOTS; slot++)
		amounts[slot] = (struct tb_slot_amount){ slot, -log(((double)slot + 0.5) / SLOTS) };
	cut = fit(amounts, SLOTS, SLOTS, 1, 0);
	cr_assert_eq(tb_source_fit(amounts, SLOTS, SLOTS, &options, &tailed), TB_MODEL_OK);
	cr_assert_eq(tb_source_effective_rate(tailed, theta, &tailed_rate), TB_MODEL_OK);
	cr_assert_eq(tb_source_effective_rate(cut, theta, &cut_rate), TB_MODEL_OK);
	cr_expect_float_eq(tailed_rate / (-log(1 - theta) / theta), 1, 0.03);
	cr_expect_lt(cut_rate / (-log(1 - theta) / theta), 0.93);
	cr_expect_float_eq(tb_source_mean(tailed), 1, 0.001);
	tb_source_free(tailed);
	tb_source_free(cut);
}

Test(fit, a_peak_that_is_often_reached_gets_no_tail)
{
	const struct tb_slot_amount amounts[] = { { 0, 5 }, { 1, 2 }, { 3, 5 }, { 4, 5 }, { 7, 1 } };
	struct tb_source *source;

	cr_assert_eq(tb_source_fit(amounts, 5, 8, &(struct tb_fit_options){ .levels = 3, .tail_slots = 3 }, &source),
		     TB_MODEL_OK);
	cr_expect_eq(tb_source_peak(source), 5);
	tb_source_free(source);
}

Test(fit, keeps_the_mean_of_any_data)
{
	unsigned short seed[3] = { 4, 5, 6 };

	for (unsigned round = 0; round < 500; round++) {
		struct tb_slot_amount amounts[60] = { { .amount = 1 } };
		const size_t count = 1 + nrand48(seed) % 60;
		double sum = 1;

		for (size_t i = 1; i < count; i++) {
			amounts[i].slot = amounts[i - 1].slot + nrand48(seed) % (2 + round % 20);
			amounts[i].amount = floor(pow(1e4, erand48(seed))) - 1;
			sum += amounts[i].amount;
		}
		const uint64_t slots = amounts[count - 1].slot + 2;
		struct tb_source *source = fit(amounts, count, slots, 1 + round % TB_FIT_MAX_LEVELS, round % 7);

		cr_assert_float_eq(tb_source_mean(source) * slots / sum, 1, 1e-9, "round %u", round);
		tb_source_free(source);
	}
}

Test(fit, gap_states_capture_periodic_frames)
{
	struct tb_slot_amount frames[200];

	for (size_t i = 0; i < 200; i++)
		frames[i] = (struct tb_slot_amount){ 5 * i + 2, 100 };
	struct tb_source *periodic = fit(frames, 200, 1000, 4, 8), *forgetful = fit(frames, 200, 1000, 4, 0);

	/* At the mean rate of 20, each frame is gone when the next comes. */
	cr_expect_lt(least_rate(periodic, 8, 1e-4), 20.5);
	cr_expect_gt(least_rate(forgetful, 8, 1e-4), 30);
	tb_source_free(periodic);
	tb_source_free(forgetful);
}

Test(fit, takes_an_idle_run_of_any_length)
{
	const struct tb_slot_amount amounts[] = { { 0, 5 }, { 1, 5 }, { 1ULL << 50, 5 }, { (1ULL << 50) + 1, 5 } };
	struct tb_source *source = fit(amounts, 4, 1ULL << 51, 2, 0);

	cr_expect_float_eq(tb_source_transition(source, 1, 1), 0.5, 1e-12);
	cr_expect_float_eq(ldexp(tb_source_mean(source), 51), 20, 1e-3);
	tb_source_free(source);
}

Test(fit, refuses_what_it_cannot_fit)
{
	const struct tb_fit_options two = { .levels = 2 }, none = { 0 }, many = { .levels = TB_FIT_MAX_LEVELS + 1 };
	const struct tb_slot_amount good[] = { { 0, 1 }, { 3, 2 } }, unordered[] = { { 3, 1 }, { 0, 2 } };
	struct tb_source *source = NULL;

	cr_expect_eq(tb_source_fit(unordered, 2, 9, &two, &source), TB_MODEL_DOMAIN);
	cr_expect_eq(tb_source_fit(good, 2, 3, &two, &source), TB_MODEL_DOMAIN);
	cr_expect_eq(tb_source_fit(&(struct tb_slot_amount){ 0, NAN }, 1, 9, &two, &source), TB_MODEL_DOMAIN);
	cr_expect_eq(tb_source_fit(&(struct tb_slot_amount){ 0, -1 }, 1, 9, &two, &source), TB_MODEL_DOMAIN);
	cr_expect_eq(tb_source_fit(good, 2, 9, &none, &source), TB_MODEL_DOMAIN);
	cr_expect_eq(tb_source_fit(good, 2, 9, &many, &source), TB_MODEL_TOO_LARGE);
	cr_expect_eq(tb_source_fit(good, 1, 1, &two, &source), TB_MODEL_TOO_LITTLE_DATA);
	cr_expect_eq(tb_source_fit(&(struct tb_slot_amount){ 0, 0 }, 1, 9, &two, &source), TB_MODEL_TOO_LITTLE_DATA);
	cr_expect_null(source);
}
