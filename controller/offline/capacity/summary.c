#include "controller/offline/capacity/summary.h"

#include <inttypes.h>
#include <math.h>

#include "controller/offline/analysis/json.h"
#include "controller/text/json.h"
#include "controller/text/units.h"
#include "dataplane/shared/settings.h"

/* Where the fitted source suits the traffic, the martingale bound lies between these multiples of the recommendation.
 */
#define LOW_BOUND 0.85
#define LOOSE_BOUND 1.3
#define BURSTY 1.3 /* times the mean; a trace that needs less is sized by its mean, whatever its bursts */

struct tb_sentence tb_exact_rate_words(double rate_bps)
{
	static const char *const prefixes[] = { "", "k", "M", "G", "T" };
	unsigned prefix = 0;

	for (; rate_bps >= 1000 && prefix + 1 < sizeof(prefixes) / sizeof(*prefixes); prefix++)
		rate_bps /= 1000;
	return tb_sentence("%.12g %sbit/s", rate_bps, prefixes[prefix]);
}

static struct tb_sentence word_answer(const struct tb_capacity *capacity)
{
	const struct tb_question *question = &capacity->question.objective;
	const struct tb_sentence objective =
		tb_objective_words(question->delay_s, question->violation, " of the packets");
	const struct tb_sentence rate = tb_exact_rate_words(capacity->recommended_bps);
	const struct tb_sentence link = tb_exact_rate_words((double)capacity->question.link_bps);
	const bool is_one = capacity->copies == 1;

	if (capacity->answer != TB_ANSWER_FOUND)
		return tb_sentence("No answer can be given for %s.", objective.text);
	if (capacity->question.copies)
		return tb_sentence("%u %s %s to keep %s.", capacity->copies, is_one ? "copy needs" : "copies need",
				   rate.text, objective.text);
	if (!capacity->copies)
		return tb_sentence("No copy fits in %s: one needs %s to keep %s.", link.text, rate.text,
				   objective.text);
	return tb_sentence("%s%u %s in %s, keeping %s.", capacity->copies == TB_MAX_COPIES ? "At least " : "",
			   capacity->copies, is_one ? "copy fits" : "copies fit", link.text, objective.text);
}

struct tb_sentence tb_unchecked_words(struct tb_copies_budget budget)
{
	return tb_sentence("Not checked in the engine, %s. The answer rests on the model, with headroom.",
			   budget.rows > 0 ? "since that would take too many packets" : "because of --model-only");
}

static struct tb_sentence word_reason(const struct tb_capacity *capacity)
{
	if (capacity->answer != TB_ANSWER_FOUND)
		return tb_refusal_words(capacity->answer, capacity->trace, &capacity->question.objective);
	if (capacity->checked_packets)
		return tb_sentence(
			"Checked in the engine%s: at %s, %" PRIu64 " of %" PRIu64 " packets (%s) are late.",
			capacity->copies > 1 ? ", on copies shifted at random" : "",
			tb_exact_rate_words(capacity->recommended_bps).text, capacity->missed_packets,
			capacity->checked_packets,
			tb_share_text((double)capacity->missed_packets / (double)capacity->checked_packets).text);
	return tb_unchecked_words(capacity->question.budget);
}

void tb_note_independence(struct tb_wording *wording)
{
	tb_wording_add(
		wording, "independent", true,
		tb_sentence("The copies are assumed to be independent, and all active at once. Users who act "
			    "together, as at a live event, on a shared timer or after an outage, need more: up to "
			    "the sum of separate reservations."));
}

/* Either few bursts decide the rate of one copy, or the trace has room for few of the intervals that decide that of
 * all. */
static bool has_few_bursts(const struct tb_trace *trace, uint64_t late_bursts, double single_bps, double interval_s)
{
	const double duration_s = (double)trace->duration_ns / 1e9;

	return (late_bursts < TB_ENOUGH_BURSTS && single_bps > BURSTY * 8 * (double)trace->bytes / duration_s) ||
	       duration_s < 2 * TB_ENOUGH_BURSTS * interval_s;
}

void tb_note_evidence(const struct tb_capacity *capacity, struct tb_wording *wording)
{
	const struct tb_trace *trace = capacity->trace;
	const double violation = capacity->question.objective.violation;

	if (has_few_bursts(trace, capacity->late_bursts, capacity->single_bps, capacity->model_rate.interval_s))
		tb_wording_add(
			wording, "few_bursts", true,
			tb_sentence("The trace holds too few bursts to tell: a handful in its %s decide the rate, "
				    "and every copy repeats them. Capture for longer, or more users.",
				    tb_time_text((double)trace->duration_ns / 1e9).text));
	if (tb_fifo_allowance(trace->packets, violation) < TB_ENOUGH_LATE_PACKETS)
		tb_wording_add(wording, "few_packets", true,
			       tb_sentence("The trace is short for a violation of %s. Capture %.0f packets or more, so "
					   "that it shows bursts that rare.",
					   tb_share_text(violation).text, round(TB_ENOUGH_LATE_PACKETS / violation)));
	tb_wording_note_trace(wording, trace, &capacity->question.objective);
	if (capacity->recommended_bps > TB_MAX_RATE_BPS)
		tb_wording_add(
			wording, "beyond_link", true,
			tb_sentence("That is more than %s, the highest rate of a link. Use --rate to see how many "
				    "fit in each of several links.",
				    tb_rate_text(TB_MAX_RATE_BPS).text));
}

static void note_martingale(const struct tb_capacity *capacity, struct tb_wording *wording)
{
	const double ratio = capacity->martingale_bps / capacity->recommended_bps;

	if (ratio > LOOSE_BOUND)
		tb_wording_add(
			wording, "martingale_loose", false,
			tb_sentence("The martingale bound is loose here, at %.1f times the recommendation: it allows "
				    "for longer bursts, and more of them at once, than the trace makes likely. The "
				    "answer does not rest on it.",
				    ratio));
	else if (ratio < LOW_BOUND)
		tb_wording_add(
			wording, "martingale_low", false,
			tb_sentence("The martingale bound is too low here, at %.2f times the recommendation: its "
				    "Markov source forgets sooner than the traffic. The answer does not rest on it.",
				    ratio));
}

static void add_rate(struct tb_table *table, const struct tb_capacity *capacity, const char *method, double rate_bps)
{
	if (!isnan(rate_bps))
		tb_table_add(table, "%s\t%s\t%s\t%.2f", method, tb_rate_text(rate_bps).text,
			     tb_rate_text(rate_bps / fmax(capacity->copies, 1)).text, rate_bps / capacity->mean_bps);
}

void tb_capacity_summarize(const struct tb_capacity *capacity, struct tb_capacity_summary *summary)
{
	struct tb_table *rates = &summary->rates;

	summary->wording = (struct tb_wording){ .answer = word_answer(capacity), .reason = word_reason(capacity) };
	*rates = (struct tb_table){ .title = "Rate needed", .has_header = true };
	if (capacity->answer != TB_ANSWER_FOUND)
		return;
	tb_note_independence(&summary->wording);
	tb_note_evidence(capacity, &summary->wording);
	note_martingale(capacity, &summary->wording);
	tb_table_add(rates, "Method\tRate\tFor each copy\tTimes the mean");
	add_rate(rates, capacity, "Recommended", capacity->recommended_bps);
	add_rate(rates, capacity, "Model alone", capacity->model_rate.rate_bps);
	add_rate(rates, capacity, "Martingale bound", capacity->martingale_bps);
	add_rate(rates, capacity, "Separate reservations", capacity->apart_bps);
	add_rate(rates, capacity, "Mean", capacity->mean_bps);
}

void tb_capacity_print(const struct tb_capacity *capacity, const struct tb_capacity_summary *summary, FILE *out)
{
	tb_wording_print_answer(&summary->wording, out);
	if (*capacity->trace->reading)
		fprintf(out, "\n%s\n", capacity->trace->reading);
	tb_table_print(&summary->rates, out);
	tb_wording_print_notes(&summary->wording, out);
}

json_t *tb_engine_json(uint64_t offered_packets, uint64_t missed_packets)
{
	if (!offered_packets)
		return json_null();
	return json_pack("{so so}", "offered_packets", tb_json_count(offered_packets), "late_packets",
			 tb_json_count(missed_packets));
}

json_t *tb_capacity_json(const struct tb_capacity *capacity, const struct tb_capacity_summary *summary)
{
	const struct tb_capacity_question *question = &capacity->question;
	const bool is_found = capacity->answer == TB_ANSWER_FOUND;
	const struct tb_json_member members[] = {
		{ "copies", is_found || question->copies ? tb_json_count(capacity->copies) : json_null() },
		{ "rate_bps", question->copies ? json_null() : tb_json_count(question->link_bps) },
		{ "delay_s", tb_json_number(question->objective.delay_s) },
		{ "violation", tb_json_number(question->objective.violation) },
		{ "recommended_bps", tb_json_number(capacity->recommended_bps) },
		{ "reason", tb_json_text(is_found ? NULL : summary->wording.reason.text) },
		{ "model_bps", tb_json_number(capacity->model_rate.rate_bps) },
		{ "martingale_bps", tb_json_number(capacity->martingale_bps) },
		{ "apart_bps", tb_json_number(capacity->apart_bps) },
		{ "mean_bps", tb_json_number(capacity->mean_bps) },
		{ "checked", json_boolean(capacity->checked_packets) },
		{ "engine", tb_engine_json(capacity->checked_packets, capacity->missed_packets) },
		{ "notes", tb_notes_json(&summary->wording) },
		{ "read_as", tb_json_text(*capacity->trace->reading ? capacity->trace->reading : NULL) },
		{ "warnings", tb_warnings_json(capacity->trace) },
	};

	return tb_json_members(members, sizeof(members) / sizeof(*members));
}
