/* A mix's answer, replayed with fresh traffic of the same kinds. */
#include <stdlib.h>

#include "controller/offline/capacity/mix_trial.h"
#include "tests/unit/analysis/traces.h"

static const struct tb_mix_class classes[] = {
	{ .name = "bursts", .copies = 20, .delay_s = 0.05, .violation = 0.02 },
	{ .name = "steady; \"quick\"", .copies = 10, .delay_s = 0.01, .violation = 0.01 },
};

/* New traffic at every call. */
static void make_mix(struct tb_mix *mix)
{
	*mix = (struct tb_mix){ .part_count = 2, .budget = { .rows = 3e5, .packets = 3e5 } };
	for (unsigned i = 0; i < 2; i++) {
		struct tb_trace *trace = empty_trace();

		if (i)
			add_poisson(trace, 0, 50, 200, 10000);
		else
			add_on_off(trace, 0, 0.05, 0.45, 400, 20000);
		mix->parts[i] = (struct tb_mix_part){ .class = &classes[i], .trace = *trace };
		mix->parts[i].trace.name = NULL;
		mix->parts[i].trace.rows = calloc(trace->row_count, sizeof(*trace->rows));
		cr_assert(mix->parts[i].trace.rows);
		memcpy(mix->parts[i].trace.rows, trace->rows, trace->row_count * sizeof(*trace->rows));
	}
}

/* The greatest share late or lost, in violations. */
static double worst_at(struct tb_mix *mix, double link_bps)
{
	const struct tb_copies_part parts[] = { { .trace = &mix->parts[0].trace, .copies = classes[0].copies },
						{ .trace = &mix->parts[1].trace, .copies = classes[1].copies } };
	struct tb_error error;
	double worst = 0;

	cr_assert(tb_mix_replay(mix, parts, &(struct tb_copies_plan){ 100000000000, 1, 7 }, link_bps, &error), "%s",
		  error.text);
	assert_near(mix->parts[0].offered_packets, 20 * 40 * 100, 0.05);
	assert_near(mix->parts[1].offered_packets, 10 * 50 * 100, 0.05);
	for (unsigned i = 0; i < 2; i++)
		worst = fmax(worst, (double)mix->parts[i].missed_packets / (double)mix->parts[i].offered_packets /
					    classes[i].violation);
	return worst;
}

Test(mix, its_link_keeps_every_objective_and_a_quarter_less_does_not)
{
	static struct tb_mix mix;
	struct tb_error error;

	make_mix(&mix);
	cr_assert(tb_mix_run(&mix, &error), "%s", error.text);
	cr_assert(mix.is_checked && mix.recommended_bps < mix.apart_bps / 2);
	assert_near(mix.model_bps, mix.recommended_bps, 0.25);

	const double link_bps = mix.recommended_bps;

	tb_mix_release(&mix);
	make_mix(&mix);
	cr_expect_leq(worst_at(&mix, link_bps), 1);
	cr_expect_gt(worst_at(&mix, 0.75 * link_bps), 1);
	tb_mix_release(&mix);
}
