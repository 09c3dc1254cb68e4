#include "controller/offline/capacity/mix.h"

#include <math.h>
#include <stdlib.h>

#include "controller/offline/capacity/mix_trial.h"
#include "controller/offline/trace/progress.h"
#include "dataplane/shared/settings.h"

#define URGENT_SHARE 0.95 /* of a full link; the engine keeps a twentieth for bulk traffic */
/*
 * A class's losses come in a few large clumps, so another set of shifts may lose several times as much. The search
 * therefore aims at this share of each violation, which costs little where the losses fall steeply with the rate.
 */
#define VIOLATION_SHARE 0.25
#define CHECK_SHARE 0.5 /* the same for the last check, which other shifts must not fail by mere chance */
/*
 * What would be late is dropped, so a queue has no long memory, and many short rounds show more than a few long ones.
 * This makes a round last over 3 s, in which the controller can react.
 */
#define INTERVAL_S 0.4
#define FIRST_STEP                                                                                                     \
	1.15 /* from the model's rate, which is seldom further off; each later step is the square of the last */
#define TOLERANCE 1.03     /* of the search; a third of the headroom, and each halving costs a replay */
#define MOST_TIMES_APART 4 /* a search that fails at so many times the separate reservations will fail at any rate */
#define CONTROLLER_PACKETS_PER_S 1000 /* a second of the controller's work for one class costs as much as these */

struct search {
	struct tb_mix *mix;
	struct tb_copies_part parts[TB_MIX_MAX_CLASSES];
	struct tb_copies_plan plan;
	struct tb_progress progress;
	unsigned replays;
	struct tb_error *error;
	bool failed;
};

static bool size_alone(struct tb_mix *mix, struct tb_error *error)
{
	for (struct tb_mix_part *part = mix->parts; part < mix->parts + mix->part_count; part++) {
		const struct tb_capacity_question question = {
			.objective = { .delay_s = part->class->delay_s, .violation = part->class->violation },
			.copies = part->class->copies,
		};

		if (!tb_capacity_run(&part->trace, &question, &part->alone, error))
			return false;
		if (part->alone.answer != TB_ANSWER_FOUND && !mix->unusable)
			mix->unusable = part;
	}
	return true;
}

/*
 * The parts need no more together than on links of their own, and no less than the neediest beside the others' means.
 * Between the two, the Chernoff bound for earliest deadline first decides. It takes the neediest's violation, since the
 * floors shield the others from its bursts.
 */
static bool ask_model(struct search *search)
{
	struct tb_mix *mix = search->mix;
	double sum_bps = 0, most_excess_bps = 0, violation = mix->parts->class->violation;
	struct tb_model_rate together;

	mix->mean_bps = mix->apart_bps = 0;
	for (unsigned i = 0; i < mix->part_count; i++) {
		const struct tb_mix_part *part = &mix->parts[i];

		search->parts[i] = (struct tb_copies_part){ &part->trace, part->class->copies, part->class->delay_s,
							    part->class->violation };
		mix->mean_bps += part->alone.mean_bps;
		mix->apart_bps += part->alone.apart_bps;
		sum_bps += part->alone.model_rate.rate_bps;
		if (part->alone.model_rate.rate_bps - part->alone.mean_bps >= most_excess_bps) {
			most_excess_bps = part->alone.model_rate.rate_bps - part->alone.mean_bps;
			violation = part->class->violation;
		}
	}
	if (!tb_parts_model_rate(search->parts, mix->part_count, violation, &together))
		return tb_fail(search->error, "out of memory for the model");
	mix->model_bps = fmax(fmin(together.rate_bps, sum_bps), mix->mean_bps + most_excess_bps);
	return true;
}

/* The bulk traffic and the controller take their part of the budget. */
static struct tb_copies_plan plan_replays(const struct search *search)
{
	const struct tb_mix *mix = search->mix;
	const double other_per_s =
		mix->model_bps / 8 / TB_BULK_FRAME_BYTES + CONTROLLER_PACKETS_PER_S * mix->part_count;
	double packets_per_s = 0;

	for (const struct tb_mix_part *part = mix->parts; part < mix->parts + mix->part_count; part++)
		packets_per_s += 1e9 * part->class->copies * (double)part->trace.packets /
				 (double)tb_copies_period_ns(&part->trace);

	const double share = packets_per_s / (packets_per_s + other_per_s);

	return tb_copies_plan(search->parts, mix->part_count,
			      (struct tb_copies_budget){ share * mix->budget.rows, share * mix->budget.packets },
			      INTERVAL_S);
}

static double link_rate(double rate_bps)
{
	return fmax(tb_rate_round_up(rate_bps), TB_MIN_RATE_BPS);
}

/* Whether every part misses at most that share of its violation. True also after a failure, which ends any search. */
static bool keeps_all(struct search *search, double link_bps, double share)
{
	struct tb_mix *mix = search->mix;
	bool keeps = true;

	tb_progress_show(&search->progress, 1 - pow(0.75, search->replays++), 0);
	search->failed =
		search->failed || !tb_mix_replay(mix, search->parts, &search->plan, link_rate(link_bps), search->error);
	for (const struct tb_mix_part *part = mix->parts; part < mix->parts + mix->part_count; part++)
		keeps &= part->missed_packets <=
			 tb_fifo_allowance(part->offered_packets, share * part->class->violation);
	return keeps || search->failed;
}

/*
 * Steps away from the first rate until the least lies between two, then bisects. A replay is too short to be trusted
 * below the model's floor. INFINITY if `most_bps` fails.
 */
static double least_link(struct search *search, double first_bps, double most_bps)
{
	const struct tb_mix *mix = search->mix;
	const double least_bps = tb_capacity_model_floor(mix->model_bps, mix->mean_bps) / URGENT_SHARE;
	double fails_bps = 0, meets_bps = INFINITY, rate_bps = first_bps, step = FIRST_STEP;

	while (meets_bps > fmax(fails_bps, least_bps) * TOLERANCE && fails_bps < most_bps && !search->failed) {
		*(keeps_all(search, rate_bps, VIOLATION_SHARE) ? &meets_bps : &fails_bps) = rate_bps;
		if (isinf(meets_bps))
			rate_bps = fmin(rate_bps * step, most_bps);
		else
			rate_bps = fmax(sqrt(fmax(fails_bps, least_bps) * meets_bps),
					fails_bps == 0 ? rate_bps / step : 0);
		step *= step;
	}
	return meets_bps;
}

/* The time that one full frame of bulk traffic takes must be well within the shortest delay. */
static double frame_floor_bps(const struct tb_mix *mix)
{
	double delay_s = INFINITY;

	for (unsigned i = 0; i < mix->part_count; i++)
		delay_s = fmin(delay_s, mix->parts[i].class->delay_s);
	return 8.0 * TB_BULK_FRAME_BYTES / delay_s;
}

static void find_link(struct search *search)
{
	struct tb_mix *mix = search->mix;
	const double first_bps = fmax(mix->model_bps / URGENT_SHARE, mix->mean_bps + frame_floor_bps(mix));
	const double most_bps = fmin(MOST_TIMES_APART * (mix->apart_bps + first_bps), TB_MAX_RATE_BPS / 2.0);

	mix->recommended_bps = link_rate(tb_capacity_with_headroom(first_bps, mix->mean_bps));
	search->plan = plan_replays(search);
	if (!search->plan.rounds || first_bps > most_bps)
		return;

	double link_bps = link_rate(
		tb_capacity_with_headroom(fmin(least_link(search, first_bps, most_bps), most_bps), mix->mean_bps));

	/* The check is on other shifts than the search, and no rate is called checked that has not passed it. */
	search->plan.seed++;
	while (!(mix->is_checked = keeps_all(search, link_bps, CHECK_SHARE)) && link_bps < most_bps)
		link_bps = link_rate(link_bps * FIRST_STEP);
	mix->recommended_bps = mix->is_checked ? link_bps : NAN;
}

bool tb_mix_run(struct tb_mix *mix, struct tb_error *error)
{
	struct search search = { .mix = mix, .error = error };

	mix->recommended_bps = mix->model_bps = mix->mean_bps = mix->apart_bps = NAN;
	if (!size_alone(mix, error))
		return false;
	if (mix->unusable)
		return true;
	if (!ask_model(&search))
		return false;
	search.progress = tb_progress_start("replaying", mix->show_progress);
	find_link(&search);
	tb_progress_end(&search.progress);
	if (search.failed || !(mix->recommended_bps <= TB_MAX_RATE_BPS))
		return !search.failed;
	return (mix->configuration = tb_mix_configuration(mix, mix->recommended_bps)) ||
	       tb_fail(error, "out of memory");
}

void tb_mix_release(struct tb_mix *mix)
{
	for (unsigned i = 0; i < mix->part_count; i++) {
		tb_capacity_release(&mix->parts[i].alone);
		tb_trace_release(&mix->parts[i].trace);
	}
	free(mix->configuration);
	mix->configuration = NULL;
}
