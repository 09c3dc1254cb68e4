/* The rate for copies, against sources whose sum is known. */
#include "controller/offline/capacity/summary.h"
#include "tests/unit/analysis/traces.h"

#define DELAY_S 0.02

static const struct tb_copies_budget small_budget = { .rows = 2e5, .packets = 2e5 }, model_only;

static struct tb_capacity ask(const struct tb_trace *trace, uint32_t copies, double link_bps,
			      struct tb_copies_budget budget)
{
	const struct tb_capacity_question question = {
		{ .delay_s = DELAY_S, .violation = 0.01 }, copies, (uint64_t)link_bps, budget
	};
	struct tb_capacity capacity;
	struct tb_error error;

	cr_assert(tb_capacity_run(trace, &question, &capacity, &error));
	tb_capacity_release(&capacity);
	return capacity;
}

static bool notes(const struct tb_capacity *capacity, const char *kind)
{
	static struct tb_capacity_summary summary;

	tb_capacity_summarize(capacity, &summary);
	for (unsigned i = 0; i < summary.wording.note_count; i++)
		if (!strcmp(summary.wording.notes[i].kind, kind))
			return true;
	return false;
}

static struct tb_trace *on_off_trace(void)
{
	struct tb_trace *trace = empty_trace();

	add_on_off(trace, 0, 0.05, 0.45, 200, 20000);
	return trace;
}

/*
 * Copies of a Poisson source are one Poisson source. In M/D/1, P(wait > x services) is about c exp(-s x), where
 * load (exp(s) - 1) = s and c = (1 - load) / (load exp(s) - 1).
 */
static double poisson_least_bps(double packets_per_s, double bits)
{
	double low = 0, high = 50, load = 0;

	for (int i = 0; i < 60; i++) {
		const double s = (low + high) / 2;

		load = s / expm1(s);
		*((1 - load) / (load * exp(s) - 1) * exp(-s * DELAY_S * packets_per_s / load) > 0.01 ? &low : &high) =
			s;
	}
	return packets_per_s * bits / load;
}

Test(capacity, poisson_copies_need_the_rate_of_one_larger_poisson_source)
{
	struct tb_trace *trace = empty_trace();

	add_poisson(trace, 0, 10, 1000, 20000);
	for (uint32_t copies = 7; copies <= 70; copies *= 10) {
		const struct tb_capacity capacity = ask(trace, copies, 0, small_budget);
		const double least_bps = poisson_least_bps(capacity.mean_bps / 8000, 8000);

		assert_near(capacity.mean_bps, copies * 80e3, 0.02);
		assert_near(capacity.recommended_bps, 1.09 * least_bps, 0.06);
		assert_near(capacity.model_rate.rate_bps, 1.05 * least_bps, 0.15);
		cr_assert(capacity.checked_packets > 150000 &&
			  capacity.missed_packets <= capacity.checked_packets / 100);
		cr_assert(notes(&capacity, "independent") && !notes(&capacity, "few_bursts"));
	}
}

/* Twenty sources of their own, each with fresh random numbers, stand for the copies. */
Test(capacity, the_rate_holds_for_sources_that_are_truly_independent)
{
	const struct tb_capacity capacity = ask(on_off_trace(), 20, 0, small_budget);
	struct tb_trace *sum = empty_trace();
	unsigned on = 2;

	for (double time_s = 0; sum->row_count < 200000;) {
		const double packets = 200.0 * on, stops = on / 0.05, starts = (20 - on) / 0.45;
		const double event = uniform() * (packets + stops + starts);

		time_s += exponential(1 / (packets + stops + starts));
		if (event < packets)
			add_packet(sum, time_s, 1000);
		else
			on += event < packets + stops ? -1 : 1;
	}
	cr_assert_leq(plain_late_share(sum, capacity.recommended_bps, DELAY_S), 0.01);
	cr_assert_gt(plain_late_share(sum, capacity.recommended_bps / 1.2, DELAY_S), 0.01);
	cr_assert_leq(plain_late_share(sum, capacity.model_rate.rate_bps / 0.85, DELAY_S), 0.01);
	cr_assert_gt(plain_late_share(sum, capacity.model_rate.rate_bps / 1.3, DELAY_S), 0.01);
	cr_assert_gt(capacity.apart_bps, 3 * capacity.recommended_bps);
}

Test(capacity, the_copies_that_fit_in_their_own_rate_are_as_many)
{
	static const uint32_t numbers[] = { 1, 4, 37, 12345, TB_MAX_COPIES };
	struct tb_trace *trace = on_off_trace();

	for (size_t i = 0; i < sizeof(numbers) / sizeof(*numbers); i++) {
		const struct tb_copies_budget budget = numbers[i] == 37 ? small_budget : model_only;
		const double rate_bps = ask(trace, numbers[i], 0, budget).recommended_bps;

		cr_assert_eq(ask(trace, 0, rate_bps, budget).copies, numbers[i]);
		cr_assert_eq(ask(trace, 0, rate_bps - 1, budget).copies, numbers[i] - 1);
	}
}

Test(capacity, a_million_copies_need_little_more_than_their_mean_and_are_not_called_checked)
{
	const struct tb_capacity capacity = ask(on_off_trace(), TB_MAX_COPIES, 0, small_budget);

	cr_assert(capacity.model_rate.rate_bps >= capacity.mean_bps &&
		  capacity.martingale_bps >= 0.999 * capacity.mean_bps);
	assert_near(capacity.model_rate.rate_bps, capacity.mean_bps, 0.01);
	assert_near(capacity.martingale_bps, capacity.mean_bps, 0.01);
	cr_assert(!capacity.checked_packets && !notes(&capacity, "martingale_loose"));
}

/* One burst holds a tenth of the packets. Two copies seldom send it at once, so ten need hardly more than one. */
Test(capacity, a_lone_burst_decides_the_rate_and_is_called_too_few)
{
	struct tb_trace *trace = empty_trace();

	for (int i = 0; i < 2000; i++)
		add_packet(trace, i < 200 ? i * 1e-6 : i * 0.1, 1000);

	const struct tb_capacity capacity = ask(trace, 10, 0, model_only);

	assert_near(capacity.model_rate.rate_bps, 180 * 8000 / DELAY_S, 0.1);
	cr_assert(notes(&capacity, "few_bursts"));
}
