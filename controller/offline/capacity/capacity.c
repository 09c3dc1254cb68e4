#include "controller/offline/capacity/capacity.h"

#include <math.h>

#include "controller/offline/analysis/wording.h"
#include "controller/offline/trace/progress.h"
#include "dataplane/shared/settings.h"

/*
 * Headroom has two parts. The first, on the whole rate, covers a real link's jitter. The second is on the part above
 * the mean, which the bursts need: another set of shifts moves that part by about this much.
 */
#define HEADROOM 0.045
#define BURST_HEADROOM 0.07
/*
 * A simulation in which fewer bursts than this are late may have missed a rare meeting of copies. Its rate above the
 * mean is then raised to this share of the model's, which is about as far as the model errs upwards.
 */
#define TRUSTED_BURSTS 20
#define MODEL_FLOOR 0.8
#define TOLERANCE 0.002 /* of the search for the least rate; a small part of the headroom */
#define RAISE 1.02      /* the step by which a rate rises if it fails in the engine */
/* Copies repeat a trace, so it may have fewer packets than 1 / violation. With fewer than this it shows no pattern. */
#define LEAST_PACKETS 100
#define KNOTS_IN_A_DECADE 4 /* a straight line between them is then within about 1% of the curve */

/* The last simulation. It is kept so that an answer at a knot is checked on the same copies, and they are merged once.
 */
struct sample {
	uint32_t copies;
	struct tb_trace merged; /* without rows if the copies cost too much */
};

struct search {
	struct tb_capacity *capacity;
	struct sample sample;
	struct tb_progress progress;
	unsigned simulations;
	bool failed; /* for lack of memory */
};

double tb_capacity_with_headroom(double least_bps, double mean_bps)
{
	return fmax(least_bps, mean_bps) * (1 + HEADROOM) + BURST_HEADROOM * fmax(least_bps - mean_bps, 0);
}

double tb_capacity_model_floor(double model_bps, double mean_bps)
{
	return mean_bps + MODEL_FLOOR * (model_bps - mean_bps);
}

static const struct tb_trace *sample_of(struct search *search, uint32_t copies, double interval_s)
{
	const struct tb_capacity_question *question = &search->capacity->question;
	const struct tb_copies_part part = { search->capacity->trace, copies, question->objective.delay_s,
					     question->objective.violation };
	const struct tb_copies_plan plan = tb_copies_plan(&part, 1, question->budget, interval_s);
	struct sample *sample = &search->sample;

	if (sample->copies != copies) {
		tb_trace_release(&sample->merged);
		sample->copies = copies;
		tb_progress_show(&search->progress, 1 - pow(0.7, search->simulations++), 0);
		search->failed |= plan.rounds && !tb_copies_merge(&part, &plan, &sample->merged);
	}
	return sample->merged.row_count ? &sample->merged : NULL;
}

static struct tb_knot *modelled_knot(struct tb_capacity *capacity, unsigned index)
{
	struct tb_knot *knot = &capacity->knots[index];

	if (knot->model.rate_bps == 0)
		knot->model = tb_copies_model_rate(&capacity->model, knot->copies);
	return knot;
}

static double least_at(struct search *search, struct tb_knot *knot, double mean_bps)
{
	const struct tb_question *objective = &search->capacity->question.objective;
	const struct tb_trace *merged = sample_of(search, knot->copies, knot->model.interval_s);
	const double least_bps =
		merged ? tb_fifo_least_rate(merged, objective->delay_s, objective->violation, TOLERANCE) : INFINITY;

	if (!isfinite(least_bps))
		return knot->model.rate_bps;
	knot->simulated_bps = least_bps;
	if (tb_fifo_late_bursts(merged, least_bps / (1 + TOLERANCE), objective->delay_s) >= TRUSTED_BURSTS)
		return least_bps;
	return fmax(least_bps, tb_capacity_model_floor(knot->model.rate_bps, mean_bps));
}

/* One copy gets what `analyze` recommends, and more never get more than they would apart. */
static double knot_bps(struct search *search, unsigned index)
{
	struct tb_capacity *capacity = search->capacity;
	struct tb_knot *knot = modelled_knot(capacity, index);
	const double mean_bps = knot->copies * capacity->model.mean_bps;

	if (knot->recommended_bps == 0 && knot->copies == 1)
		knot->recommended_bps = capacity->single_bps;
	if (knot->recommended_bps == 0)
		knot->recommended_bps = fmin(tb_capacity_with_headroom(least_at(search, knot, mean_bps), mean_bps),
					     knot->copies * capacity->single_bps);
	return knot->recommended_bps;
}

/* Up to three digits, or to as many more as it takes for one more copy to show. */
static double round_up(const struct tb_capacity *capacity, double rate_bps)
{
	const double step = pow(10, fmax(floor(log10(fmin(rate_bps / 100, capacity->model.mean_bps / 2))), 0));

	return fmax(ceil(rate_bps / step - 1e-9) * step, TB_MIN_RATE_BPS);
}

static double interpolated_bps(struct search *search, uint32_t copies)
{
	const struct tb_knot *knots = search->capacity->knots;
	unsigned upper = 0;

	while (knots[upper].copies < copies)
		upper++;

	double rate_bps = knot_bps(search, upper);

	if (knots[upper].copies > copies)
		rate_bps -= (rate_bps - knot_bps(search, upper - 1)) * (knots[upper].copies - copies) /
			    (knots[upper].copies - knots[upper - 1].copies);
	return round_up(search->capacity, rate_bps);
}

/* The first knot that does not fit, or TB_KNOTS. The model finds the neighbourhood, since simulations are dear. */
static unsigned first_knot_over(struct search *search, double link_bps)
{
	struct tb_capacity *capacity = search->capacity;
	unsigned low = 0, high = TB_KNOTS;

	while (low < high) {
		const unsigned middle = (low + high) / 2;
		const struct tb_knot *knot = modelled_knot(capacity, middle);

		if (tb_capacity_with_headroom(knot->model.rate_bps, knot->copies * capacity->model.mean_bps) > link_bps)
			high = middle;
		else
			low = middle + 1;
	}
	while (low < TB_KNOTS && round_up(capacity, knot_bps(search, low)) <= link_bps)
		low++;
	while (low > 0 && round_up(capacity, knot_bps(search, low - 1)) > link_bps)
		low--;
	return low;
}

static uint32_t copies_that_fit(struct search *search, double link_bps)
{
	const struct tb_knot *knots = search->capacity->knots;
	const unsigned over = first_knot_over(search, link_bps);

	if (over == 0 || over == TB_KNOTS)
		return over ? TB_MAX_COPIES : 0;

	uint32_t fit = knots[over - 1].copies, too_many = knots[over].copies;

	while (too_many - fit > 1) {
		const uint32_t middle = fit + (too_many - fit) / 2;

		*(interpolated_bps(search, middle) <= link_bps ? &fit : &too_many) = middle;
	}
	return fit;
}

/* Raises the rate if need be, so that none is ever called checked that the engine has not passed. */
static void check_in_engine(struct search *search, uint32_t copies)
{
	struct tb_capacity *capacity = search->capacity;
	const struct tb_question *objective = &capacity->question.objective;
	const bool is_trace_itself = copies == 1 && capacity->question.budget.rows > 0;
	const struct tb_trace *traffic =
		is_trace_itself ? capacity->trace : sample_of(search, copies, capacity->model_rate.interval_s);
	struct tb_trial trial;

	capacity->checked_packets = 0;
	while (traffic && !search->failed && capacity->recommended_bps <= TB_MAX_RATE_BPS) {
		if (!tb_trial_run(traffic, (uint64_t)capacity->recommended_bps, objective->delay_s, &trial)) {
			search->failed = true;
		} else if (trial.missed_packets <= tb_fifo_allowance(traffic->packets, objective->violation)) {
			capacity->checked_packets = traffic->packets;
			capacity->missed_packets = trial.missed_packets;
			return;
		}
		const double least_bps =
			tb_fifo_least_rate(traffic, objective->delay_s, objective->violation, TOLERANCE);

		capacity->recommended_bps =
			round_up(capacity, RAISE * fmin(fmax(capacity->recommended_bps, least_bps), TB_MAX_RATE_BPS));
	}
}

static void size_link(struct search *search, uint32_t copies)
{
	struct tb_capacity *capacity = search->capacity;

	capacity->recommended_bps = interpolated_bps(search, copies);
	capacity->model_rate = (struct tb_model_rate){ 0 };
	for (unsigned i = 0; i < TB_KNOTS; i++)
		if (capacity->knots[i].copies == copies)
			capacity->model_rate = capacity->knots[i].model;
	if (capacity->model_rate.rate_bps == 0)
		capacity->model_rate = tb_copies_model_rate(&capacity->model, copies);
	capacity->mean_bps = copies * capacity->model.mean_bps;
	capacity->apart_bps = copies * capacity->single_bps;
	check_in_engine(search, copies);
}

static void fill_link(struct search *search)
{
	struct tb_capacity *capacity = search->capacity;
	const double link_bps = (double)capacity->question.link_bps;

	for (capacity->copies = copies_that_fit(search, link_bps);;) {
		size_link(search, capacity->copies ? capacity->copies : 1);
		if (!capacity->copies || capacity->recommended_bps <= link_bps || search->failed)
			return;
		/* The engine asked for more than the interpolation. */
		capacity->copies = (uint32_t)(capacity->copies * link_bps / capacity->recommended_bps);
	}
}

static bool ask_martingale(struct tb_capacity *capacity)
{
	const struct tb_question *objective = &capacity->question.objective;
	struct tb_fitted fitted;

	if (!tb_fitted_make(capacity->trace, objective->delay_s, 0, &fitted))
		return false;
	capacity->martingale_bps = tb_fitted_copies_bps(&fitted, capacity->copies ? capacity->copies : 1,
							objective->delay_s, objective->violation);
	tb_fitted_release(&fitted);
	return true;
}

static bool find_answer(struct tb_capacity *capacity)
{
	const struct tb_question *objective = &capacity->question.objective;
	const double alone_bps = tb_analysis_quick_bps(capacity->trace, objective, &capacity->late_bursts);
	struct search search = { .capacity = capacity };

	if (alone_bps > TB_MAX_RATE_BPS) {
		capacity->answer = TB_ANSWER_TOO_FAST;
		return true;
	}
	if (!tb_copies_model_make(capacity->trace, objective->delay_s, objective->violation, &capacity->model))
		return false;
	/* A trace may get by on less than its mean because it ends. Its copies do not end. */
	capacity->single_bps = alone_bps > capacity->model.mean_bps
				       ? alone_bps
				       : round_up(capacity, tb_capacity_with_headroom(0, capacity->model.mean_bps));
	search.progress = tb_progress_start("simulating", objective->show_progress);
	if (capacity->copies)
		size_link(&search, capacity->copies);
	else
		fill_link(&search);
	tb_progress_end(&search.progress);
	tb_trace_release(&search.sample.merged);
	return !search.failed && ask_martingale(capacity);
}

enum tb_answer tb_capacity_judge(const struct tb_trace *trace, const struct tb_question *objective)
{
	struct tb_question lenient = *objective;

	if (trace->packets >= LEAST_PACKETS && !tb_fifo_allowance(trace->packets, objective->violation))
		lenient.violation = 1.0 / LEAST_PACKETS;
	return tb_analysis_judge(trace, &lenient);
}

bool tb_capacity_run(const struct tb_trace *trace, const struct tb_capacity_question *question,
		     struct tb_capacity *capacity, struct tb_error *error)
{
	static const uint32_t leading_digits[KNOTS_IN_A_DECADE] = { 1, 2, 3, 5 };

	*capacity = (struct tb_capacity){
		.trace = trace,
		.question = *question,
		.answer = tb_capacity_judge(trace, &question->objective),
		.copies = question->copies,
		.recommended_bps = NAN,
		.martingale_bps = NAN,
		.model_rate = { NAN, NAN },
		.mean_bps = NAN,
		.apart_bps = NAN,
	};
	for (uint32_t i = 0, decade = 1; i < TB_KNOTS; i++, decade *= i % KNOTS_IN_A_DECADE ? 1 : 10)
		capacity->knots[i] = (struct tb_knot){ .copies = leading_digits[i % KNOTS_IN_A_DECADE] * decade,
						       .simulated_bps = NAN };
	if (capacity->answer != TB_ANSWER_FOUND || find_answer(capacity))
		return true;
	tb_capacity_release(capacity);
	return tb_fail(error, "out of memory while simulating the copies; give --model-only");
}

void tb_capacity_release(struct tb_capacity *capacity)
{
	tb_copies_model_release(&capacity->model);
}

unsigned tb_capacity_draw_curve(struct tb_capacity *capacity)
{
	struct search search = { .capacity = capacity };
	unsigned count = 0;

	for (; count < TB_KNOTS && capacity->knots[count].copies <= 10 * (capacity->copies + 1); count++) {
		modelled_knot(capacity, count);
		if (count % KNOTS_IN_A_DECADE == 0)
			knot_bps(&search, count);
	}
	tb_trace_release(&search.sample.merged);
	return count;
}
