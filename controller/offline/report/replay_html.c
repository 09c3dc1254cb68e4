/* Writes a replay's page: the verdict, a table of the classes, and the plots of those that matter most. */

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "controller/offline/analysis/wording.h"
#include "controller/offline/report/figures.h"
#include "controller/offline/report/markup.h"
#include "controller/offline/report/page.h"
#include "controller/offline/report/replay_state.h"
#include "controller/text/units.h"

#define LISTED_CLASSES 50 /* about one printed page */
#define PLOTTED_CLASSES 6 /* each costs an analysis, and a page of plots */

/* The classes that had traffic, the most telling first, and their sums. */
struct ranking {
	struct tb_page_class *classes;
	uint32_t count, objectives, missed;
	uint64_t offered_packets, offered_bytes, sent_packets, late_packets;
};

static uint64_t missed_packets(const struct tb_page_class *class)
{
	return class->offered_packets - class->sent_packets + class->late_packets;
}

static struct tb_quantity share_of(uint64_t part, uint64_t whole)
{
	return tb_share_text((double)part / (double)whole);
}

static bool has_missed(const struct tb_page_class *class)
{
	return class->deadline_ns &&
	       missed_packets(class) > tb_fifo_allowance(class->offered_packets, class->config->violation);
}

static int by_interest(const void *first, const void *second)
{
	const struct tb_page_class *a = first, *b = second;
	const int order = has_missed(b) + !!b->deadline_ns - has_missed(a) - !!a->deadline_ns;

	if (order)
		return order;
	if (a->offered_bytes != b->offered_bytes)
		return a->offered_bytes < b->offered_bytes ? 1 : -1;
	return (a->config > b->config) - (a->config < b->config);
}

static bool rank(const struct tb_replay_page *page, struct ranking *ranking)
{
	*ranking = (struct ranking){ .classes = calloc(page->class_count + 1, sizeof(*ranking->classes)) };
	if (!ranking->classes)
		return false;
	for (const struct tb_page_class *class = page->classes; class < page->classes + page->class_count; class ++) {
		if (!class->offered_packets)
			continue;
		ranking->classes[ranking->count++] = *class;
		ranking->objectives += class->deadline_ns != 0;
		ranking->missed += has_missed(class);
		ranking->offered_packets += class->offered_packets;
		ranking->offered_bytes += class->offered_bytes;
		ranking->sent_packets += class->sent_packets;
		ranking->late_packets += class->late_packets;
	}
	qsort(ranking->classes, ranking->count, sizeof(*ranking->classes), by_interest);
	return true;
}

static double mean_reserved_bps(const struct tb_replay_page *page, const struct tb_page_class *class)
{
	return page->duration_ns ? class->reserved_bit_ns / (double)page->duration_ns : class->reserved_bps;
}

static struct tb_sentence word_answer(const struct ranking *ranking)
{
	if (!ranking->count)
		return tb_sentence("The trace holds no traffic.");
	if (!ranking->objectives)
		return tb_sentence(
			"%s of the packets were dropped.",
			share_of(ranking->offered_packets - ranking->sent_packets, ranking->offered_packets).text);
	if (ranking->objectives == 1)
		return tb_sentence("Class %s %s its objective.", ranking->classes->config->name,
				   ranking->missed ? "missed" : "met");
	if (ranking->missed)
		return tb_sentence("%u of %u objectives %s missed.", ranking->missed, ranking->objectives,
				   ranking->missed == 1 ? "was" : "were");
	if (ranking->objectives == 2)
		return tb_sentence("Both objectives were met.");
	return tb_sentence("All %u objectives were met.", ranking->objectives);
}

static struct tb_sentence word_outcome(const struct tb_replay_page *page, const struct tb_page_class *class)
{
	return tb_sentence("The objective is %s. %s of the packets were late or lost, on a mean reservation of %s.",
			   tb_objective_words(class->config->delay_s, class->config->violation, "").text,
			   share_of(missed_packets(class), class->offered_packets).text,
			   tb_rate_text(mean_reserved_bps(page, class)).text);
}

static struct tb_sentence word_reason(const struct tb_replay_page *page, const struct ranking *ranking)
{
	if (ranking->objectives == 1)
		return word_outcome(page, ranking->classes);
	return tb_sentence("Link %s, at %s, sent %" PRIu64 " of %" PRIu64 " packets.%s", tb_link_name(page->link),
			   tb_rate_text((double)page->link_bps).text, ranking->sent_packets, ranking->offered_packets,
			   ranking->objectives ? "" : " No class that had traffic has a delay objective.");
}

static void write_tiles(FILE *out, const struct tb_replay_page *page, const struct ranking *ranking)
{
	const double duration_s = (double)page->duration_ns / 1e9;

	fputs("<div class=\"tiles\">\n", out);
	tb_page_tile(out, "Link", tb_rate_text((double)page->link_bps).text);
	tb_page_tile(out, "Mean offered", tb_rate_text(8.0 * (double)ranking->offered_bytes / duration_s).text);
	tb_page_tile(out, "Dropped", tb_count_text((double)(ranking->offered_packets - ranking->sent_packets)).text);
	tb_page_tile(out, "Late", tb_count_text((double)ranking->late_packets).text);
	tb_page_tile(out, "Packets", tb_count_text((double)ranking->offered_packets).text);
	tb_page_tile(out, "Duration", tb_time_text(duration_s).text);
	fputs("</div>\n", out);
}

static void write_row(FILE *out, const struct tb_replay_page *page, const struct tb_page_class *class)
{
	const struct tb_class_config *config = class->config;

	fputs("<tr>", out);
	tb_markup_element(out, "td", config->name);
	tb_markup_element(out, "td",
			  class->deadline_ns ? tb_objective_words(config->delay_s, config->violation, "").text : "-");
	tb_markup_element(out, has_missed(class) ? "td class=\"missed\"" : "td",
			  tb_sentence("%s%s", share_of(missed_packets(class), class->offered_packets).text,
				      has_missed(class) ? ", missed" : "")
				  .text);
	tb_markup_element(out, "td", tb_count_text((double)class->offered_packets).text);
	tb_markup_element(out, "td", tb_rate_text(8e9 * (double)class->offered_bytes / (double)page->duration_ns).text);
	tb_markup_element(out, "td", tb_rate_text(mean_reserved_bps(page, class)).text);
	tb_markup_element(out, "td", tb_time_text(class->delay_sum_ns / 1e9 / (double)class->sent_packets).text);
	tb_markup_element(out, "td", tb_class_state_name(class->state));
	fputs("</tr>\n", out);
}

static void write_table(FILE *out, const struct tb_replay_page *page, const struct ranking *ranking)
{
	fputs("<div class=\"wide\"><table class=\"figures\">\n<thead><tr><th>Class</th><th>Objective</th>"
	      "<th>Late or lost</th><th>Packets</th><th>Mean offered</th><th>Mean reserved</th><th>Mean delay</th>"
	      "<th>Last state</th></tr></thead>\n",
	      out);
	for (uint32_t i = 0; i < ranking->count && i < LISTED_CLASSES; i++)
		write_row(out, page, &ranking->classes[i]);
	fputs("</table></div>\n", out);
	if (ranking->count > LISTED_CLASSES)
		fprintf(out, "<p class=\"quiet\">%u more classes had traffic; --json lists them all.</p>\n",
			ranking->count - LISTED_CLASSES);
}

/* `analysis` is NULL for a class without an objective. */
static void write_figures(FILE *out, const struct tb_page_class *class, const struct tb_analysis *analysis)
{
	const struct tb_class_record *record = class->record;
	const double met_bps = class->reserved_sum_bps / (double)class->offered_packets;
	const struct tb_sentence bound =
		tb_sentence(" The bound is for a fixed %s, the reservation that a packet met on average, with nothing "
			    "borrowed. A line that passes below the dot meets the objective.",
			    tb_rate_text(met_bps).text);
	const struct tb_sentence caption =
		tb_sentence("A lost packet counts as waiting for ever.%s", analysis ? bound.text : "");

	fputs("<div class=\"grid\">\n", out);
	tb_figure_tail(out, &(struct tb_tail_figure){
				    .tail = &record->tail,
				    .offered_packets = class->offered_packets,
				    .delay_s = class->config->delay_s,
				    .violation = class->config->violation,
				    .fitted = analysis ? &analysis->fitted : NULL,
				    .bound_rate_bps = met_bps,
				    .caption = caption.text,
			    });
	tb_figure_over_time(out, &(struct tb_time_figure){ record->bin_count, (double)record->bin_ns / 1e9,
							   (double)record->window_ns / 1e9, record->mean_bps,
							   record->peak_bps, record->reserved_bps, "Reserved" });
	if (analysis) {
		tb_figure_dispersion(out, analysis);
		tb_figure_rate_by_delay(out, analysis);
	}
	fputs("</div>\n", out);
}

static void write_hindsight(FILE *out, const struct tb_page_class *class, const struct tb_analysis *analysis)
{
	fputs("<p class=\"quiet\">", out);
	if (analysis->answer == TB_ANSWER_FOUND)
		fprintf(out, "In hindsight, the least fixed rate that meets the objective is %s. ",
			tb_rate_text(analysis->least.rate_bps).text);
	if (analysis->trace->packets < class->offered_packets)
		fprintf(out, "The fixed rates, the bound and the burstiness come from the first %" PRIu64 " packets.",
			analysis->trace->packets);
	fputs("</p>\n", out);
}

static bool write_class(FILE *out, const struct tb_page_class *class, struct tb_error *error)
{
	const struct tb_question question = { .delay_s = class->config->delay_s,
					      .violation = class->config->violation };
	const bool has_sample = class->record->sample.row_count;
	struct tb_analysis analysis;

	if (has_sample && !tb_analysis_run(&class->record->sample, &question, &analysis, error))
		return false;
	fputs("<section>", out);
	tb_markup_element(out, "h2", tb_sentence("Class %s", class->config->name).text);
	if (has_sample)
		write_hindsight(out, class, &analysis);
	write_figures(out, class, has_sample ? &analysis : NULL);
	fputs("</section>\n", out);
	if (has_sample)
		tb_analysis_release(&analysis);
	return true;
}

static bool write_body(FILE *out, const struct tb_replay_page *page, const struct ranking *ranking,
		       struct tb_error *error)
{
	write_tiles(out, page, ranking);
	fputs("<ul class=\"notes\">\n", out);
	for (unsigned i = 0; i < page->warning_count; i++)
		tb_page_note(out, true, page->warnings[i]);
	fputs("</ul>\n", out);
	if (ranking->count)
		write_table(out, page, ranking);
	for (uint32_t i = 0; i < ranking->count && i < PLOTTED_CLASSES; i++)
		if (ranking->classes[i].record && !write_class(out, &ranking->classes[i], error))
			return false;
	return true;
}

bool tb_replay_html_save(const struct tb_replay_page *page, const char *trace_name, const char *config_name,
			 const char *path, struct tb_error *error)
{
	struct ranking ranking;

	if (!rank(page, &ranking))
		return tb_fail(error, "%s: out of memory while writing the page", path);

	const struct tb_sentence answer = word_answer(&ranking), reason = word_reason(page, &ranking);
	const struct tb_page_head head = {
		"Replay", trace_name, config_name, answer.text, reason.text, !ranking.missed
	};
	FILE *out = tb_page_open(path, &head, error);
	const bool written = out && write_body(out, page, &ranking, error);

	free(ranking.classes);
	return out && tb_page_close(out, path, error) && written;
}
