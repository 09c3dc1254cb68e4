#include "controller/offline/analysis/recording.h"
#include "tests/unit/analysis/traces.h"

#define TICK_S 1.1e-6 /* the engine lets a packet go on the next tick of its timers */

static double log_uniform(double least, double most)
{
	return least * pow(most / least, uniform());
}

/* Clumps of packets and frames of any size, at rates from bits to gigabits. */
static struct tb_trace *random_trace(double gap_s)
{
	const double clumping = uniform(), largest_bytes = log_uniform(64, 30000);
	struct tb_trace *trace = empty_trace();
	double time_s = 0;

	for (int rows = (int)log_uniform(1000, 4000); rows--;)
		add_packet(trace, time_s += uniform() < clumping ? 0 : gap_s * pow(1 - uniform(), -0.7),
			   (uint32_t)log_uniform(40, largest_bytes));
	return trace;
}

Test(recommendation, meets_any_objective_within_15_percent_of_the_best_rate)
{
	int answers = 0;

	for (int round = 0; round < 150; round++) {
		const double gap_s = log_uniform(1e-5, 0.1), delay_s = fmax(5e-5, gap_s * log_uniform(0.01, 300));
		const double violation = log_uniform(0.001, 0.3);
		const struct tb_trace *trace = random_trace(gap_s);
		const struct tb_analysis *analysis = analyse(trace, delay_s, violation);
		const double rate_bps = analysis->recommended.rate_bps;

		if (analysis->answer != TB_ANSWER_FOUND)
			continue;
		answers++;
		cr_assert_leq(plain_late_share(trace, rate_bps, delay_s), violation, "round %d", round);
		cr_assert_gt(plain_late_share(trace, rate_bps / 1.15, delay_s), violation, "round %d", round);
		cr_assert(analysis->recommended.late_share >= plain_late_share(trace, rate_bps, delay_s + TICK_S) &&
				  analysis->recommended.late_share <=
					  plain_late_share(trace, rate_bps, delay_s - TICK_S),
			  "round %d: the engine and the FIFO differ", round);
	}
	cr_assert_geq(answers, 140);
}

Test(recommendation, every_point_of_the_curve_is_the_least_rate_for_its_delay)
{
	const struct tb_trace *trace = random_trace(1e-3);
	const struct tb_analysis *analysis = analyse(trace, 0.01, 0.02);

	for (int i = 0; i < TB_CURVE_POINTS; i++) {
		cr_assert_leq(plain_late_share(trace, analysis->curve.least_bps[i], analysis->curve.delay_s[i]), 0.02);
		cr_assert_gt(plain_late_share(trace, analysis->curve.least_bps[i] / 1.021, analysis->curve.delay_s[i]),
			     0.02);
	}
}

Test(recommendation, a_gap_of_a_century_changes_nothing_but_is_named)
{
	struct tb_trace *trace = empty_trace();

	add_on_off(trace, add_on_off(trace, 0, 0.02, 0.06, 2000, 10000) + 1, 0.02, 0.06, 2000, 10000);

	const struct tb_analysis before = *analyse(trace, 0.001, 0.01);

	cr_assert(!has_note(&before, "idle_gap"));
	for (size_t i = 10000; i < trace->row_count; i++)
		trace->rows[i].time_ns += 3155760000000000000;
	trace->duration_ns += 3155760000000000000;

	const struct tb_analysis *after = analyse(trace, 0.001, 0.01);

	cr_assert_eq(after->recommended.rate_bps, before.recommended.rate_bps);
	cr_assert_eq(after->trial.missed_packets, before.trial.missed_packets);
	assert_near(after->models[TB_BY_MARTINGALE].rate_bps, before.models[TB_BY_MARTINGALE].rate_bps, 0.1);
	cr_assert(has_note(after, "idle_gap"));
}

Test(recommendation, needs_room_for_one_late_packet_and_warns_below_ten)
{
	struct tb_trace *trace = empty_trace();
	double time_s = add_poisson(trace, 0, 100, 200, 999);

	cr_assert_eq(analyse(trace, 0.02, 0.001)->answer, TB_ANSWER_TOO_FEW_PACKETS);
	time_s = add_poisson(trace, time_s, 100, 200, 1);
	cr_assert(has_note(analyse(trace, 0.02, 0.001), "few_packets"));
	add_poisson(trace, time_s, 100, 200, 9000);
	cr_assert(!has_note(analyse(trace, 0.02, 0.001), "few_packets"));
}

Test(recommendation, is_withheld_for_no_traffic_one_instant_or_an_impossible_rate)
{
	struct tb_trace *trace = empty_trace();

	cr_assert_eq(analyse(trace, 0.02, 0.01)->answer, TB_ANSWER_NO_TRAFFIC);
	add_packet(trace, 0, 30000000);
	cr_assert_eq(analyse(trace, 0.02, 0.01)->answer, TB_ANSWER_TOO_BRIEF);
	add_packet(trace, 1, 100);
	cr_assert_eq(analyse(trace, 1e-5, 0.01)->answer, TB_ANSWER_TOO_FAST);
	cr_assert(isnan(analyse(trace, 1e-5, 0.01)->recommended.rate_bps));
}

Test(notes, traffic_that_doubles_fails_on_its_second_half_and_traffic_that_halves_does_not)
{
	struct tb_trace *trace = empty_trace();

	add_poisson(trace, add_poisson(trace, 0, 1000, 500, 10000), 2000, 500, 10000);
	cr_assert(has_note(analyse(trace, 0.02, 0.01), "halves_differ"));
	trace = empty_trace();
	add_poisson(trace, add_poisson(trace, 0, 2000, 500, 10000), 1000, 500, 10000);
	cr_assert(has_note(analyse(trace, 0.02, 0.01), "halves_agree"));
}

Test(notes, a_slow_swell_defeats_the_model)
{
	struct tb_trace *trace = empty_trace();

	add_poisson(trace, add_poisson(trace, 0, 100, 500, 45000), 200, 500, 5000);
	cr_assert(has_note(analyse(trace, 0.2, 0.01), "model_low"));
}

Test(notes, a_rate_that_rests_on_one_burst_or_on_the_end_of_the_trace_is_flagged)
{
	struct tb_trace *trace = empty_trace();

	add_poisson(trace, add_poisson(trace, 0, 100, 500, 5000), 100000, 500, 500);
	cr_assert_eq(analyse(trace, 0.02, 0.01)->late_bursts, 1);
	cr_assert(has_note(analyse(trace, 0.02, 0.01), "few_bursts"));
	trace = empty_trace();
	add_poisson(trace, 0, 1000, 500, 6000);
	cr_assert(has_note(analyse(trace, 1, 0.2), "below_mean"));
}

Test(trial, holds_more_packets_than_its_first_buffer)
{
	struct tb_trace *trace = empty_trace();
	struct tb_trial trial;

	add_packet(trace, 0, 1514 * 600000);
	add_packet(trace, 0, 1514 * 600000);
	cr_assert(tb_trial_run(trace, 1514 * 8 * 1000000ULL, 1.0000005, &trial));
	assert_near(trial.missed_packets, 200000, 1e-5);
	assert_near(trial.mean_delay_s, 0.6, 1e-3);
}

Test(recording, records_in_any_order_give_the_rate_of_the_packets_behind_them)
{
	struct tb_trace *packets = empty_trace(), trace;
	const uint32_t shift = tb_recording_slot_shift(0.02);
	struct tb_recording recording = { 0 };

	add_on_off(packets, 0, 0.02, 0.06, 20000, 50000);
	for (size_t end = packets->row_count; end;) {
		struct tb_probe_record record = { .slot = packets->rows[end - 1].time_ns >> shift };

		for (; end && packets->rows[end - 1].time_ns >> shift == record.slot; end--) {
			record.packets++;
			record.bytes += packets->rows[end - 1].bytes;
		}
		record.slot += 123456789;
		cr_assert(tb_recording_add(&recording, &record, 1));
	}
	cr_assert(tb_recording_to_trace(&recording, shift, "eth0", &trace));
	cr_assert(trace.packets == 50000 && trace.bytes == 50000000);

	const double rate_bps = analyse(&trace, 0.02, 0.01)->recommended.rate_bps;

	cr_assert_leq(plain_late_share(packets, rate_bps, 0.02), 0.01);
	cr_assert_gt(plain_late_share(packets, rate_bps / 1.08, 0.02), 0.01);
	tb_trace_release(&trace);
	tb_recording_release(&recording);
}
