#include "controller/offline/analysis/wording.h"

#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <string.h>

#include "controller/text/units.h"
#include "dataplane/shared/settings.h"

#define LINE_COLUMNS 100
/* The model fits if its rate lies between these multiples of the least rate. */
#define FIT_LOW 0.9
#define FIT_HIGH 1.25
#define LONG_MEMORY_HURST 0.7 /* LAN and video traffic lie above it, and a Markov source tends to 0.5 */
/* Rounding times to a step overstates the rate by up to step / delay. From this share on, that is worth a caution. */
#define NOTABLE_STEP_SHARE 0.25

struct tb_sentence tb_sentence(const char *format, ...)
{
	struct tb_sentence sentence;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(sentence.text, sizeof(sentence.text), format, arguments);
	va_end(arguments);
	return sentence;
}

struct tb_sentence tb_objective_words(double delay_s, double violation, const char *between)
{
	return tb_sentence("%.12g%%%s within %s", 100 - 100 * violation, between, tb_time_text(delay_s).text);
}

struct tb_sentence tb_refusal_words(enum tb_answer answer, const struct tb_trace *trace,
				    const struct tb_question *question)
{
	switch (answer) {
	case TB_ANSWER_COARSE_CLOCK:
		return tb_sentence("The timestamps are too coarse for a delay of %s: they move in steps of %s, so the "
				   "packets of each step seem to come at once. Export the trace with finer timestamps, "
				   "or raise --delay. If the packets do come at once, give --as-is.",
				   tb_time_text(question->delay_s).text,
				   tb_time_text((double)trace->clock_step_ns / 1e9).text);
	case TB_ANSWER_NO_TRAFFIC:
		return tb_sentence(
			"The trace is too short: it holds no traffic. Check where it was taken, and any filter.");
	case TB_ANSWER_TOO_FEW_PACKETS:
		return tb_sentence(
			"The trace is too short for a violation of %s: that takes at least %.0f packets, and it "
			"has %" PRIu64 ". Capture for longer, or raise --violation.",
			tb_share_text(question->violation).text, ceil((1 - 1e-12) / question->violation),
			trace->packets);
	case TB_ANSWER_TOO_BRIEF:
		return tb_sentence(
			"The trace is too short for a delay of %s: that takes at least %s of traffic, and it "
			"lasts %s. Capture for longer, or lower --delay.",
			tb_time_text(question->delay_s).text,
			tb_time_text(TB_LEAST_DURATION_DELAYS * question->delay_s).text,
			tb_time_text((double)trace->duration_ns / 1e9).text);
	default:
		return tb_sentence("The objective needs more than %s, the highest rate of a link. Raise --delay or "
				   "--violation, and check the units of the trace.",
				   tb_rate_text(TB_MAX_RATE_BPS).text);
	}
}

static struct tb_sentence word_reason(const struct tb_analysis *analysis)
{
	if (analysis->answer != TB_ANSWER_FOUND)
		return tb_refusal_words(analysis->answer, analysis->trace, &analysis->question);
	return tb_sentence("Checked in the engine: at this rate %" PRIu64 " of %" PRIu64
			   " packets (%s) are late, and the longest wait is %s.",
			   analysis->trial.missed_packets, analysis->trace->packets,
			   tb_share_text(analysis->recommended.late_share).text,
			   tb_time_text((double)analysis->trial.tail.max_ns / 1e9).text);
}

void tb_wording_add(struct tb_wording *wording, const char *kind, bool is_caution, struct tb_sentence sentence)
{
	if (wording->note_count == TB_MAX_NOTES)
		return;

	unsigned at = wording->note_count++;

	for (; is_caution && at && !wording->notes[at - 1].is_caution; at--)
		wording->notes[at] = wording->notes[at - 1];
	wording->notes[at] = (struct tb_note){ kind, is_caution, sentence };
}

static void note_evidence(const struct tb_analysis *analysis, struct tb_wording *wording)
{
	const double violation = analysis->question.violation;
	const uint64_t allowance = tb_fifo_allowance(analysis->trace->packets, violation);

	if (allowance < TB_ENOUGH_LATE_PACKETS)
		tb_wording_add(
			wording, "few_packets", true,
			tb_sentence(
				"The trace is short for a violation of %s: only %" PRIu64
				" of its packets may be late. "
				"The rate holds for this trace; capture %.0f packets or more to trust it for others.",
				tb_share_text(violation).text, allowance, round(TB_ENOUGH_LATE_PACKETS / violation)));
	if (analysis->recommended.rate_bps < analysis->mean_bps)
		tb_wording_add(wording, "below_mean", true,
			       tb_sentence("The rate is below the mean of %s, so it is enough only because the trace "
					   "ends. Traffic "
					   "that goes on needs more than its mean.",
					   tb_rate_text(analysis->mean_bps).text));
	else if (analysis->late_bursts && analysis->late_bursts < TB_ENOUGH_BURSTS &&
		 analysis->least.rate_bps > FIT_HIGH * analysis->mean_bps)
		tb_wording_add(wording, "few_bursts", true,
			       tb_sentence("The rate is decided by only %" PRIu64
					   " burst%s. A longer capture may hold a larger one.",
					   analysis->late_bursts, analysis->late_bursts == 1 ? "" : "s"));
}

static void note_fit(const struct tb_analysis *analysis, struct tb_wording *wording)
{
	const struct tb_tried_rate *bound = &analysis->models[TB_BY_MARTINGALE];
	const double ratio = bound->rate_bps / analysis->least.rate_bps;

	if (isnan(ratio))
		tb_wording_add(wording, "no_model", true,
			       tb_sentence("No model could be fitted. The recommendation does not rest on one."));
	else if (ratio < FIT_LOW)
		tb_wording_add(
			wording, "model_low", true,
			tb_sentence("The model fits badly: its bound asks for only %s, at which %s of the packets are "
				    "late. %s "
				    "The recommendation does not rest on the model.",
				    tb_rate_text(bound->rate_bps).text, tb_share_text(bound->late_share).text,
				    analysis->dispersion.hurst > LONG_MEMORY_HURST
					    ? "The bursts cluster over longer times than a Markov source remembers."
					    : "The worst bursts are larger than the fitted source makes likely."));
	else if (ratio > FIT_HIGH)
		tb_wording_add(wording, "model_high", true,
			       tb_sentence("The model fits badly: its bound asks for %s, %.1f times what the trace "
					   "needs. The traffic "
					   "is more regular than the fitted source. The recommendation does not rest "
					   "on the model.",
					   tb_rate_text(bound->rate_bps).text, ratio));
	else
		tb_wording_add(
			wording, "model_fits", false,
			tb_sentence("The model fits: its bound asks for %.2f times the rate that the trace needs.",
				    ratio));
}

static void note_halves(const struct tb_analysis *analysis, struct tb_wording *wording)
{
	const struct tb_tried_rate *halves = &analysis->halves;
	const bool holds = halves->late_share <= analysis->question.violation;

	if (!isnan(halves->rate_bps))
		tb_wording_add(
			wording, holds ? "halves_agree" : "halves_differ", !holds,
			tb_sentence(
				"A rate fitted on the first half, %s, %s on the second half: %s of its packets are "
				"late.%s",
				tb_rate_text(halves->rate_bps).text, holds ? "holds" : "fails",
				tb_share_text(halves->late_share).text,
				holds ? ""
				      : " The past is a weak guide to this traffic, so leave the class room to grow."));
}

void tb_wording_note_trace(struct tb_wording *wording, const struct tb_trace *trace, const struct tb_question *question)
{
	if (tb_analysis_has_ties(trace, question) && tb_analysis_judge(trace, question) != TB_ANSWER_COARSE_CLOCK &&
	    (double)trace->least_gap_ns >= NOTABLE_STEP_SHARE * question->delay_s * 1e9)
		tb_wording_add(
			wording, "coarse_clock", true,
			tb_sentence("%s of the packets share a timestamp with the one before, and no two timestamps "
				    "are closer than %s. If that is the step of the clock, the rate is too high.",
				    tb_share_text((double)trace->tied_rows / (double)trace->packets).text,
				    tb_time_text((double)trace->least_gap_ns / 1e9).text));
	if (trace->tcp_packets)
		tb_wording_add(
			wording, "tcp", true,
			tb_sentence(
				"%s of the packets are TCP. A capture does not show how their senders would react to "
				"another rate: they slow down behind a queue, and speed up to fill a faster link.",
				tb_share_text((double)trace->tcp_packets / (double)trace->file_packets).text));
}

static void note_idle_gap(const struct tb_analysis *analysis, struct tb_wording *wording)
{
	if (analysis->profile.longest_gap_s > analysis->duration_s / 2)
		tb_wording_add(
			wording, "idle_gap", true,
			tb_sentence(
				"One idle gap of %s makes up most of the trace. It distorts the mean, the dispersion "
				"and the diffusion's rate, but not the recommendation.",
				tb_time_text(analysis->profile.longest_gap_s).text));
}

void tb_wording_make(const struct tb_analysis *analysis, struct tb_wording *wording)
{
	const struct tb_sentence objective =
		tb_objective_words(analysis->question.delay_s, analysis->question.violation, " of this traffic");

	*wording = (struct tb_wording){ .reason = word_reason(analysis) };
	if (analysis->answer == TB_ANSWER_FOUND) {
		wording->answer =
			tb_sentence("%s keeps %s.", tb_rate_text(analysis->recommended.rate_bps).text, objective.text);
		note_evidence(analysis, wording);
		note_halves(analysis, wording);
		note_fit(analysis, wording);
	} else {
		wording->answer = tb_sentence("No rate can be recommended for %s.", objective.text);
	}
	tb_wording_note_trace(wording, analysis->trace, &analysis->question);
	note_idle_gap(analysis, wording);
}

/* The lines after the first are indented as far as `lead` is long. */
static void print_wrapped(FILE *out, const char *lead, const char *text)
{
	const int indent = (int)strlen(lead);

	while (*text) {
		size_t length = strlen(text);

		if (indent + length > LINE_COLUMNS) {
			const char *space = memrchr(text, ' ', LINE_COLUMNS - indent + 1);

			length = space ? (size_t)(space - text) : length;
		}
		fprintf(out, "%-*s%.*s\n", indent, lead, (int)length, text);
		text += length + (text[length] == ' ');
		lead = "";
	}
}

void tb_wording_print_answer(const struct tb_wording *wording, FILE *out)
{
	print_wrapped(out, "", wording->answer.text);
	print_wrapped(out, "", wording->reason.text);
}

void tb_note_print(FILE *out, bool is_caution, const char *text)
{
	print_wrapped(out, is_caution ? "  ! " : "  - ", text);
}

void tb_wording_print_notes(const struct tb_wording *wording, FILE *out)
{
	if (wording->note_count)
		fputs("\nHow far to trust it\n", out);
	for (unsigned i = 0; i < wording->note_count; i++)
		tb_note_print(out, wording->notes[i].is_caution, wording->notes[i].sentence.text);
}
