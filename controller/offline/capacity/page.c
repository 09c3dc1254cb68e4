#include "controller/offline/capacity/page.h"

#include <math.h>

#include "controller/offline/report/page.h"
#include "controller/text/units.h"

static void write_tiles(FILE *out, const struct tb_capacity *capacity)
{
	fputs("<div class=\"tiles\">\n", out);
	tb_page_tile(out, "For each copy", tb_rate_text(capacity->recommended_bps / fmax(capacity->copies, 1)).text);
	tb_page_tile(out, "Mean rate", tb_rate_text(capacity->mean_bps).text);
	tb_page_tile(out, "Model alone", tb_rate_text(capacity->model_rate.rate_bps).text);
	tb_page_tile(out, "Separate reservations", tb_rate_text(capacity->apart_bps).text);
	fputs("</div>\n", out);
}

/* Plots the rate of all the copies, or of each. */
static void write_curves(FILE *out, const struct tb_capacity *capacity, unsigned count, bool is_for_each)
{
	double copies[TB_KNOTS], model_bps[TB_KNOTS], mean_bps[TB_KNOTS], apart_bps[TB_KNOTS], simulated_bps[TB_KNOTS];
	const double answer_copies = fmax(capacity->copies, 1);
	const double answer_bps = capacity->recommended_bps / (is_for_each ? answer_copies : 1);

	for (unsigned i = 0; i < count; i++) {
		const struct tb_knot *knot = &capacity->knots[i];
		const double divisor = is_for_each ? knot->copies : 1;

		copies[i] = knot->copies;
		model_bps[i] = knot->model.rate_bps / divisor;
		simulated_bps[i] = knot->simulated_bps / divisor;
		mean_bps[i] = copies[i] * capacity->model.mean_bps / divisor;
		apart_bps[i] = copies[i] * capacity->single_bps / divisor;
	}

	const struct tb_series series[] = {
		{ "Separate reservations", copies, apart_bps, count, TB_SERIES_DASHED, TB_COLOUR_ORANGE },
		{ "Mean rate", copies, mean_bps, count, TB_SERIES_DOTTED, TB_COLOUR_GREY },
		{ "Model", copies, model_bps, count, TB_SERIES_LINE, TB_COLOUR_BLUE },
		{ "Simulated", copies, simulated_bps, count, TB_SERIES_POINTS, TB_COLOUR_GREEN },
		{ capacity->checked_packets ? "Recommended, checked" : "Recommended", &answer_copies, &answer_bps, 1,
		  TB_SERIES_POINTS, TB_COLOUR_BLACK },
	};

	tb_page_figure(out,
		       &(struct tb_plot){ is_for_each ? "Rate for each copy" : "Rate by number of copies",
					  { "Copies", true, TB_AXIS_PLAIN, 0, 0 },
					  { .log = true, .unit = TB_AXIS_RATE },
					  series,
					  sizeof(series) / sizeof(*series) },
		       is_for_each ? "Where the line nears the mean, a larger link saves no more for each copy."
				   : "Independent copies seldom burst together. The gap below the separate "
				     "reservations is what sharing one link saves.");
}

bool tb_capacity_page_save(struct tb_capacity *capacity, const struct tb_capacity_summary *summary, const char *path,
			   struct tb_error *error)
{
	const bool is_found = capacity->answer == TB_ANSWER_FOUND;
	const struct tb_page_head head = {
		.kind = "Capacity for copies",
		.subject = capacity->trace->name,
		.detail = capacity->trace->format,
		.answer = summary->wording.answer.text,
		.reason = summary->wording.reason.text,
		.is_good = is_found && capacity->copies,
	};
	FILE *out = tb_page_open(path, &head, error);

	if (!out)
		return false;
	if (is_found) {
		const unsigned count = tb_capacity_draw_curve(capacity);

		write_tiles(out, capacity);
		fputs("<div class=\"grid\">\n", out);
		write_curves(out, capacity, count, false);
		write_curves(out, capacity, count, true);
		fputs("</div>\n<h2>How far to trust it</h2>\n", out);
	}
	tb_page_notes(out, capacity->trace, &summary->wording);
	fputs("<div class=\"grid\">\n", out);
	tb_page_table(out, &summary->rates);
	fputs("</div>\n", out);
	return tb_page_close(out, path, error);
}
