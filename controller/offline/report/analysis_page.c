#include "controller/offline/report/analysis_page.h"

#include "controller/offline/report/figures.h"
#include "controller/offline/report/markup.h"
#include "controller/offline/report/page.h"
#include "controller/text/units.h"

static void write_tiles(FILE *out, const struct tb_analysis *analysis)
{
	fputs("<div class=\"tiles\">\n", out);
	tb_page_tile(out, "Mean rate", tb_rate_text(analysis->mean_bps).text);
	tb_page_tile(out, tb_sentence("Peak over %s", tb_time_text(analysis->question.delay_s).text).text,
		     tb_rate_text(analysis->profile.peak_bps).text);
	tb_page_tile(out, "Martingale bound", tb_rate_text(analysis->models[TB_BY_MARTINGALE].rate_bps).text);
	tb_page_tile(out, "Packets", tb_count_text((double)analysis->trace->file_packets).text);
	tb_page_tile(out, "Duration", tb_time_text(analysis->duration_s).text);
	fputs("</div>\n", out);
}

static void write_tail(FILE *out, const struct tb_analysis *analysis)
{
	const struct tb_sentence caption = tb_sentence(
		"The trace in the engine at %s, beside the bound for the fitted source at that rate. A line "
		"that passes below the dot meets the objective.",
		tb_rate_text(analysis->recommended.rate_bps).text);

	tb_figure_tail(out, &(struct tb_tail_figure){
				    .tail = &analysis->trial.tail,
				    .offered_packets = analysis->trace->packets,
				    .delay_s = analysis->question.delay_s,
				    .violation = analysis->question.violation,
				    .fitted = &analysis->fitted,
				    .bound_rate_bps = analysis->recommended.rate_bps,
				    .caption = caption.text,
			    });
}

static void write_figures(FILE *out, const struct tb_analysis *analysis)
{
	const struct tb_profile *profile = &analysis->profile;
	double reserved_bps[TB_PROFILE_BINS];

	for (int i = 0; i < TB_PROFILE_BINS; i++)
		reserved_bps[i] = analysis->recommended.rate_bps;
	fputs("<div class=\"grid\">\n", out);
	if (analysis->answer == TB_ANSWER_FOUND)
		write_tail(out, analysis);
	tb_figure_over_time(out, &(struct tb_time_figure){ profile->bin_count, profile->bin_s,
							   analysis->question.delay_s, profile->bin_mean_bps,
							   profile->bin_peak_bps, reserved_bps, "Recommended" });
	tb_figure_dispersion(out, analysis);
	tb_figure_rate_by_delay(out, analysis);
	fputs("</div>\n", out);
}

static void write_details(FILE *out, const struct tb_summary *summary)
{
	fputs("<section><h2>Figures</h2>\n<div class=\"grid\">\n", out);
	for (int i = 0; i < TB_SUMMARY_TABLES; i++)
		tb_page_table(out, &summary->tables[i]);
	fputs("</div></section>\n<section><h2>Configuration</h2>\n", out);
	tb_markup_element(out, "pre", summary->section.text);
	fputs("</section>\n", out);
}

bool tb_analysis_page_save(const struct tb_analysis *analysis, const struct tb_summary *summary, const char *path,
			   struct tb_error *error)
{
	const struct tb_page_head head = {
		.kind = "Analysis",
		.subject = analysis->trace->name,
		.detail = analysis->trace->format,
		.answer = summary->wording.answer.text,
		.reason = summary->wording.reason.text,
		.is_good = analysis->answer == TB_ANSWER_FOUND,
	};
	const bool has_traffic = analysis->answer != TB_ANSWER_NO_TRAFFIC;
	FILE *out = tb_page_open(path, &head, error);

	if (!out)
		return false;
	if (has_traffic)
		write_tiles(out, analysis);
	tb_page_notes(out, analysis->trace, &summary->wording);
	if (has_traffic) {
		write_figures(out, analysis);
		write_details(out, summary);
	}
	return tb_page_close(out, path, error);
}
