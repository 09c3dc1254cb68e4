#include <tailbound/chernoff.h>

#include "tests/unit/models/expect.h"

static const struct tb_mgf_windows windows = { .longest = 256, .per_octave = 4 };

static struct tb_mgf_meter *new_meter(void)
{
	struct tb_mgf_meter *meter;

	must(tb_mgf_meter_new(&windows, &meter));
	return meter;
}

/* Frees the meter. */
static struct tb_mgf *table_of(struct tb_mgf_meter *meter)
{
	struct tb_mgf *mgf;

	must(tb_mgf_new(&windows, &mgf));
	must(tb_mgf_add_meter(mgf, meter, 1));
	tb_mgf_meter_free(meter);
	return mgf;
}

/* Sends `size` in one slot of every `period`. */
static struct tb_mgf *periodic(unsigned period, double size)
{
	struct tb_mgf_meter *meter = new_meter();

	for (unsigned i = 0; i < 4000; i++)
		must(tb_mgf_meter_record(meter, period - 1, size));
	return table_of(meter);
}

static double least_rate(const struct tb_mgf *mgf, double copies, double delay, double violation)
{
	const struct tb_chernoff_group group = { .mgf = mgf, .copies = copies, .delay = delay };
	struct tb_chernoff_rate result;

	must(tb_chernoff_least_rate(&group, 1, violation, &result));
	return result.rate;
}

/* The x at which Chernoff's bound on a binomial tail, exp(-n KL(x / n, p)), equals the violation. */
static double binomial_quantile(double n, double p, double violation)
{
	double low = p, high = 1;

	for (int i = 0; i < 60; i++) {
		const double q = (low + high) / 2;

		*(n * (q * log(q / p) + (1 - q) * log((1 - q) / (1 - p))) < -log(violation) ? &low : &high) = q;
	}
	return n * low;
}

/* Of n periodic sources with random phases, a binomial number sends in a window that is shorter than the period. */
Test(chernoff, periodic_sources_need_the_binomial_rate)
{
	static const double rows[][3] = { { 10, 2, 1e-3 }, { 100, 5, 1e-3 }, { 100, 0, 1e-6 }, { 1e6, 0, 1e-2 } };
	struct tb_mgf *mgf = periodic(101, 1500);

	expect_close(tb_mgf_mean(mgf), 1500.0 / 101, 1e-9);
	for (size_t i = 0; i < COUNT(rows); i++) {
		const double copies = rows[i][0], delay = rows[i][1], violation = rows[i][2];
		double expected = 0;

		for (int w = 1; w < 101; w++)
			expected = fmax(expected, 1500 * binomial_quantile(copies, w / 101.0, violation) / (w + delay));
		expect_close(least_rate(mgf, copies, delay, violation), expected * 1.014, 0.015);
	}
	tb_mgf_free(mgf);
}

Test(chernoff, a_steady_source_needs_its_mean_and_silence_nothing)
{
	struct tb_mgf *steady = periodic(1, 1000), *silent = periodic(1, 0);

	expect_close(least_rate(steady, 7, 10, 1e-6), 7000, 1e-9);
	expect_within(least_rate(silent, 7, 10, 1e-6), 0, 0);
	tb_mgf_free(steady);
	tb_mgf_free(silent);
}

/* Bursts of 1,000 are due after 1 + 1 slots, and with those of 9,000 after 1 + 9, or after 1 + 99 if those can wait. */
Test(chernoff, each_group_is_due_after_its_own_delay)
{
	struct tb_mgf *small = periodic(1001, 1000), *large = periodic(1001, 9000);
	struct tb_chernoff_group groups[] = { { .mgf = small, .copies = 1, .delay = 1 },
					      { .mgf = large, .copies = 1, .delay = 9 } };
	struct tb_chernoff_rate result;

	must(tb_chernoff_least_rate(groups, 2, 1e-9, &result));
	expect_close(result.rate, 1000, 0.002);
	expect_within(result.interval, 10, 0);
	groups[1].delay = 99;
	must(tb_chernoff_least_rate(groups, 2, 1e-9, &result));
	expect_close(result.rate, 500, 0.002);
	tb_mgf_free(small);
	tb_mgf_free(large);
}

Test(chernoff, the_bound_inverts_the_rate)
{
	struct tb_mgf *mgf = periodic(33, 200);
	const struct tb_chernoff_group group = { .mgf = mgf, .copies = 50, .delay = 4 };
	double bound;

	must(tb_chernoff_bound(&group, 1, least_rate(mgf, 50, 4, 1e-4), &bound));
	expect_close(bound, 1e-4, 1e-6);
	must(tb_chernoff_bound(&group, 1, 49 * tb_mgf_mean(mgf), &bound));
	expect_within(bound, 1, 0);
	tb_mgf_free(mgf);
}

Test(chernoff, a_source_that_leaves_a_sum_leaves_no_trace)
{
	struct tb_mgf *sum = periodic(20, 200), *other = periodic(300, 1e6);
	const double before = least_rate(sum, 30, 4, 1e-3);

	must(tb_mgf_add(sum, other, 5));
	cr_expect_gt(least_rate(sum, 30, 4, 1e-3), 100 * before);
	must(tb_mgf_add(sum, other, -5));
	expect_close(least_rate(sum, 30, 4, 1e-3), before, 1e-6);
	tb_mgf_free(sum);
	tb_mgf_free(other);
}

Test(chernoff, a_gap_is_the_same_as_its_empty_slots)
{
	struct tb_mgf_meter *at_once = new_meter(), *singly = new_meter();
	unsigned short seed[3] = { 1 };

	for (int i = 0; i < 300; i++) {
		const unsigned gap = (unsigned)draw_between(0.5, 5000, seed);
		const double amount = draw_between(40, 1e5, seed);

		must(tb_mgf_meter_record(at_once, gap, amount));
		for (unsigned slot = 0; slot <= gap; slot++)
			tb_mgf_meter_record(singly, 0, slot == gap ? amount : 0);
	}

	struct tb_mgf *a = table_of(at_once), *b = table_of(singly);

	for (unsigned delay = 1; delay < 1000; delay *= 3)
		expect_close(least_rate(a, 1000, delay, 1e-3), least_rate(b, 1000, delay, 1e-3), 1e-12);
	tb_mgf_free(a);
	tb_mgf_free(b);
}

Test(chernoff, a_flood_is_forgotten)
{
	struct tb_mgf_meter *meter = new_meter();

	must(tb_mgf_meter_record(meter, 0, 1e9));
	for (unsigned i = 1; i <= 20000; i++) {
		tb_mgf_meter_record(meter, 32, 200);
		if (i % 1000 == 0)
			must(tb_mgf_meter_forget(meter, 0.5));
	}

	struct tb_mgf *after = table_of(meter), *never = periodic(33, 200);

	expect_close(least_rate(after, 20, 4, 1e-6), least_rate(never, 20, 4, 1e-6), 0.01);
	tb_mgf_free(after);
	tb_mgf_free(never);
}

Test(chernoff, bad_arguments_are_refused)
{
	struct tb_mgf_meter *meter = new_meter();
	struct tb_chernoff_rate result;
	struct tb_mgf *mgf, *other;

	cr_expect_eq(tb_mgf_new(&(struct tb_mgf_windows){ .longest = 8, .per_octave = 3 }, &mgf), TB_MODEL_DOMAIN);
	must(tb_mgf_new(&windows, &mgf));
	must(tb_mgf_new(&(struct tb_mgf_windows){ .longest = 8, .per_octave = 4 }, &other));
	cr_expect_eq(tb_mgf_add_meter(mgf, meter, 1), TB_MODEL_TOO_LITTLE_DATA);
	cr_expect_eq(tb_mgf_add(mgf, other, 1), TB_MODEL_DOMAIN);
	cr_expect_eq(tb_mgf_meter_record(meter, 0, NAN), TB_MODEL_DOMAIN);
	cr_expect_eq(tb_mgf_meter_forget(meter, 2), TB_MODEL_DOMAIN);
	cr_expect_eq(tb_chernoff_least_rate(&(struct tb_chernoff_group){ .mgf = mgf }, 1, 0, &result), TB_MODEL_DOMAIN);
	tb_mgf_meter_free(meter);
	tb_mgf_free(mgf);
	tb_mgf_free(other);
}

static struct tb_chernoff_tail truncated(const struct tb_mgf_meter *meter, double copies, double delay, double rate)
{
	struct tb_chernoff_tail tail;

	must(tb_chernoff_truncated_bound(meter, copies, delay, rate, &tail));
	return tail;
}

/* No burst is large beside what the link sends, so nothing is cut: the bound is exp(-n KL(x / n, p)). */
Test(chernoff, truncation_leaves_many_small_bursts_to_the_binomial_bound)
{
	static const double rows[][2] = { { 1000, 1e-3 }, { 1e6, 1e-6 } };
	struct tb_mgf_meter *meter = new_meter();

	for (unsigned i = 0; i < 4000; i++)
		must(tb_mgf_meter_record(meter, 100, 1500));
	for (size_t i = 0; i < COUNT(rows); i++) {
		const double copies = rows[i][0], violation = rows[i][1];
		const double rate = 1500 * binomial_quantile(copies, 1 / 101.0, violation);

		expect_close(truncated(meter, copies, 0, rate).share, violation, 0.001);
		expect_within(truncated(meter, copies, 0, rate).interval, 1, 0);
	}
	expect_within(truncated(meter, 10, 0, 10 * 1500 / 102.0).share, 1, 0);
	tb_mgf_meter_free(meter);
}

/*
 * A burst of 21,500 comes once in 100,001 slots. At 1,000 a slot and a delay of 1, it overflows a window of up to 20
 * slots, and one of ten copies has it there for 10 x 20 / 100,001 of the time. The plain bound is far above that.
 */
Test(chernoff, truncation_gives_a_rare_burst_its_own_probability)
{
	struct tb_mgf_meter *meter = new_meter();
	double plain;

	for (unsigned i = 0; i < 200; i++)
		must(tb_mgf_meter_record(meter, 100000, 21500));

	const struct tb_chernoff_tail tail = truncated(meter, 10, 1, 1000);
	struct tb_mgf *mgf = table_of(meter);

	expect_close(tail.share, 1.1 * 200 / 100001.0, 0.09);
	must(tb_chernoff_bound(&(struct tb_chernoff_group){ .mgf = mgf, .copies = 10, .delay = 1 }, 1, 1000, &plain));
	cr_expect_gt(plain, 2 * tail.share);
	tb_mgf_free(mgf);
}

/* The burst overflows even the longest window, of 256 slots, so the bound is the chance that some copy has it there. */
Test(chernoff, truncation_counts_a_burst_that_overflows_alone)
{
	struct tb_mgf_meter *meter = new_meter();

	for (unsigned i = 0; i < 200; i++)
		must(tb_mgf_meter_record(meter, 100000, 1e6));
	expect_close(truncated(meter, 10, 1, 1000).share, 10 * 256 / 100001.0, 0.01);
	tb_mgf_meter_free(meter);
}

Test(chernoff, truncation_refuses_what_is_outside_its_domain)
{
	struct tb_mgf_meter *meter = new_meter();
	struct tb_chernoff_tail tail;

	cr_expect_eq(tb_chernoff_truncated_bound(meter, 1, 1, 1, &tail), TB_MODEL_TOO_LITTLE_DATA);
	must(tb_mgf_meter_record(meter, 3, 1));
	cr_expect_eq(tb_chernoff_truncated_bound(meter, 0.5, 1, 1, &tail), TB_MODEL_DOMAIN);
	cr_expect_eq(tb_chernoff_truncated_bound(meter, 1, -1, 1, &tail), TB_MODEL_DOMAIN);
	cr_expect_eq(tb_chernoff_truncated_bound(meter, 1, 1, NAN, &tail), TB_MODEL_DOMAIN);
	tb_mgf_meter_free(meter);
}
