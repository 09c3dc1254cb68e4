#include "controller/offline/analysis/analysis.h"

#include <math.h>

#include "controller/offline/trace/progress.h"
#include "dataplane/shared/settings.h"

/* The least rate only just meets the objective. This covers a real link's jitter and the engine's rounding. */
#define HEADROOM 1.05
/* To reach the mean rate. With 1% for rounding up, a recommendation stays within 15% of the least rate. */
#define MOST_HEADROOM 1.12
/* How closely the searches find a rate. Each further factor of nine costs one more pass over the trace. */
#define TOLERANCE 0.002
#define HALF_TOLERANCE 0.01
#define CURVE_TOLERANCE 0.02 /* about a pixel of the plot */

static const double curve_factors[TB_CURVE_POINTS] = { 0.05, 0.1, 0.25, 0.5, 1, 2, 4, 10, 20 };
static const struct tb_tried_rate unknown = { NAN, NAN };

double tb_rate_round_up(double rate_bps)
{
	const double step = pow(10, floor(log10(rate_bps)) - 2);

	return ceil(rate_bps / step) * step;
}

/* A finite trace can get by on less than its mean rate, and traffic that goes on cannot. */
static double with_headroom(double least_bps, double mean_bps)
{
	return tb_rate_round_up(fmin(fmax(least_bps * HEADROOM, mean_bps), least_bps * MOST_HEADROOM));
}

double tb_analysis_quick_bps(const struct tb_trace *trace, const struct tb_question *question, uint64_t *late_bursts)
{
	const double least_bps = tb_fifo_least_rate(trace, question->delay_s, question->violation, TOLERANCE);

	*late_bursts = tb_fifo_late_bursts(trace, least_bps / (1 + TOLERANCE), question->delay_s);
	if (!isfinite(least_bps))
		return INFINITY;
	return with_headroom(least_bps, 8e9 * (double)trace->bytes / (double)trace->duration_ns);
}

static bool describe(struct tb_analysis *analysis)
{
	const struct tb_trace *trace = analysis->trace;

	tb_profile_measure(trace, llround(analysis->question.delay_s * 1e9), &analysis->profile);
	tb_dispersion_measure(trace, analysis->question.resolution_shift, &analysis->dispersion);
	return true;
}

static bool ask_models(struct tb_analysis *analysis)
{
	const double delay_s = analysis->question.delay_s, violation = analysis->question.violation;
	struct tb_tried_rate *models = analysis->models;
	struct tb_fifo_trial trials[TB_MODELS];

	/* The models would take the clock's bursts for the traffic's, and give a wrong rate where none is recommended.
	 */
	if (analysis->answer == TB_ANSWER_COARSE_CLOCK)
		return true;
	if (!tb_fitted_make(analysis->trace, delay_s, TB_FITTED_GAP_STATES, &analysis->fitted))
		return false;
	models[TB_BY_MARTINGALE].rate_bps = tb_fitted_least_bps(&analysis->fitted, delay_s, violation);
	models[TB_BY_UNION].rate_bps = tb_fitted_union_bps(&analysis->fitted, delay_s, violation);
	models[TB_BY_DIFFUSION].rate_bps =
		tb_diffusion_least_bps(&analysis->dispersion, analysis->mean_bps, delay_s, violation);
	for (int i = 0; i < TB_MODELS; i++)
		trials[i] = (struct tb_fifo_trial){ models[i].rate_bps > 0 ? models[i].rate_bps : 1, delay_s, 0 };
	tb_fifo_run(analysis->trace, trials, TB_MODELS);
	for (int i = 0; i < TB_MODELS; i++)
		if (models[i].rate_bps > 0)
			models[i].late_share = (double)trials[i].late_packets / (double)analysis->trace->packets;
	return true;
}

static bool find_least_rate(struct tb_analysis *analysis)
{
	const struct tb_question *question = &analysis->question;
	const double least_bps = tb_fifo_least_rate(analysis->trace, question->delay_s, question->violation, TOLERANCE);

	if (with_headroom(least_bps, analysis->mean_bps) > TB_MAX_RATE_BPS || !isfinite(least_bps)) {
		analysis->answer = TB_ANSWER_TOO_FAST;
		return true;
	}
	analysis->least.rate_bps = least_bps;
	analysis->least.late_share = tb_fifo_late_share(analysis->trace, least_bps, question->delay_s);
	analysis->late_bursts = tb_fifo_late_bursts(analysis->trace, least_bps / (1 + TOLERANCE), question->delay_s);
	return true;
}

static bool find_contributors(struct tb_analysis *analysis)
{
	const struct tb_trace *trace = analysis->trace;

	if (!trace->flows)
		return true;

	const bool good = trace->flows->flow_count <= 1 ||
			  tb_contributors_find(trace, analysis->least.rate_bps / (1 + TOLERANCE),
					       analysis->question.delay_s, &analysis->contributors);

	tb_flow_log_clear(trace->flows);
	return good;
}

/*
 * The engine differs from the plain FIFO only in its rounding, and at the very highest rates in its link, which the
 * headroom covers. The loop is there so that no rate is ever recommended that the engine has not passed.
 */
static bool verify(struct tb_analysis *analysis)
{
	const struct tb_trace *trace = analysis->trace;
	const uint64_t allowance = tb_fifo_allowance(trace->packets, analysis->question.violation);
	uint64_t rate_bps = llround(with_headroom(analysis->least.rate_bps, analysis->mean_bps));

	for (; rate_bps <= TB_MAX_RATE_BPS; rate_bps = llround(tb_rate_round_up((double)rate_bps * HEADROOM))) {
		if (!tb_trial_run(trace, rate_bps, analysis->question.delay_s, &analysis->trial))
			return false;
		if (analysis->trial.missed_packets <= allowance) {
			analysis->recommended.rate_bps = (double)rate_bps;
			analysis->recommended.late_share =
				(double)analysis->trial.missed_packets / (double)trace->packets;
			return true;
		}
	}
	analysis->answer = TB_ANSWER_TOO_FAST;
	return true;
}

/* The rows from `first` up to `end`, good for the FIFO only: their times do not start at 0. */
static struct tb_trace part_of(const struct tb_trace *trace, size_t first, size_t end)
{
	struct tb_trace part = { .rows = trace->rows + first, .row_count = end - first, .mtu_bytes = trace->mtu_bytes };

	for (size_t i = 0; i < part.row_count; i++) {
		part.packets += tb_trace_row_packets(&part.rows[i], part.mtu_bytes);
		part.bytes += part.rows[i].bytes;
	}
	return part;
}

static bool compare_halves(struct tb_analysis *analysis)
{
	const struct tb_trace *trace = analysis->trace;
	const struct tb_question *question = &analysis->question;
	const struct tb_trace first = part_of(trace, 0, trace->row_count / 2);
	const struct tb_trace second = part_of(trace, trace->row_count / 2, trace->row_count);
	const double least_bps = tb_fifo_least_rate(&first, question->delay_s, question->violation, HALF_TOLERANCE);

	if (isfinite(least_bps)) {
		analysis->halves.rate_bps = tb_rate_round_up(least_bps * HEADROOM);
		analysis->halves.late_share = tb_fifo_late_share(&second, analysis->halves.rate_bps, question->delay_s);
	}
	return true;
}

/* A rate that serves one delay serves a k times shorter one when it is k times higher. That brackets each search. */
static bool draw_curve(struct tb_analysis *analysis)
{
	const struct tb_question *question = &analysis->question;
	const double least_bps = analysis->least.rate_bps;
	struct tb_fifo_search searches[TB_FIFO_LANES], *search = searches;

	for (int i = 0; i < TB_CURVE_POINTS; i++) {
		const double delay_s = question->delay_s * curve_factors[i], scaled_bps = least_bps / curve_factors[i];

		analysis->curve.delay_s[i] = delay_s;
		analysis->curve.bound_bps[i] = tb_fitted_least_bps(&analysis->fitted, delay_s, question->violation);
		if (curve_factors[i] != 1)
			*search++ = (struct tb_fifo_search){ delay_s, fmin(least_bps, scaled_bps) / (1 + TOLERANCE),
							     fmax(least_bps, scaled_bps) };
	}
	tb_fifo_narrow(analysis->trace, searches, TB_FIFO_LANES, question->violation, CURVE_TOLERANCE);
	search = searches;
	for (int i = 0; i < TB_CURVE_POINTS; i++)
		analysis->curve.least_bps[i] = curve_factors[i] == 1 ? least_bps : search++->meets_bps;
	return true;
}

/* Each returns false if memory runs out. */
static const struct stage {
	bool (*run)(struct tb_analysis *analysis);
	bool needs_answer;
} stages[] = {
	{ describe, false }, { find_least_rate, true }, { find_contributors, true }, { ask_models, false },
	{ verify, true },    { compare_halves, true },  { draw_curve, true },
};

bool tb_analysis_has_ties(const struct tb_trace *trace, const struct tb_question *question)
{
	return trace->tied_rows > tb_fifo_allowance(trace->row_count, question->violation);
}

enum tb_answer tb_analysis_judge(const struct tb_trace *trace, const struct tb_question *question)
{
	if (!trace->bytes)
		return TB_ANSWER_NO_TRAFFIC;
	if (tb_analysis_has_ties(trace, question) && (double)trace->clock_step_ns >= question->delay_s * 1e9)
		return TB_ANSWER_COARSE_CLOCK;
	if (!tb_fifo_allowance(trace->packets, question->violation))
		return TB_ANSWER_TOO_FEW_PACKETS;
	if ((double)trace->duration_ns < TB_LEAST_DURATION_DELAYS * question->delay_s * 1e9)
		return TB_ANSWER_TOO_BRIEF;
	return TB_ANSWER_FOUND;
}

static void start(const struct tb_trace *trace, const struct tb_question *question, struct tb_analysis *analysis)
{
	const double duration_s = (double)trace->duration_ns / 1e9;

	*analysis = (struct tb_analysis){
		.trace = trace,
		.question = *question,
		.duration_s = duration_s,
		.mean_bps = duration_s > 0 ? 8.0 * (double)trace->bytes / duration_s : NAN,
		.profile = { .peak_bps = NAN, .on = { 0, NAN, NAN }, .off = { 0, NAN, NAN } },
		.dispersion.hurst = NAN,
		.models = { unknown, unknown, unknown },
		.answer = tb_analysis_judge(trace, question),
		.least = unknown,
		.recommended = unknown,
		.halves = unknown,
	};
}

bool tb_analysis_run(const struct tb_trace *trace, const struct tb_question *question, struct tb_analysis *analysis,
		     struct tb_error *error)
{
	const size_t count = sizeof(stages) / sizeof(*stages);
	struct tb_progress progress = tb_progress_start("analysing", question->show_progress);
	bool good = true;

	start(trace, question, analysis);
	for (size_t i = 0; good && i < count && analysis->answer != TB_ANSWER_NO_TRAFFIC; i++) {
		tb_progress_show(&progress, (double)i / (double)count, 0);
		if (!stages[i].needs_answer || analysis->answer == TB_ANSWER_FOUND)
			good = stages[i].run(analysis);
	}
	tb_progress_end(&progress);
	if (good)
		return true;
	tb_analysis_release(analysis);
	return tb_fail(error, "out of memory while analysing %llu packets; analyse a part of the trace",
		       (unsigned long long)trace->packets);
}

void tb_analysis_release(struct tb_analysis *analysis)
{
	tb_fitted_release(&analysis->fitted);
}
