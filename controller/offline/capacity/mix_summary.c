#include "controller/offline/capacity/mix_summary.h"

#include <math.h>

#include "controller/offline/analysis/json.h"
#include "controller/offline/capacity/summary.h"
#include "controller/offline/report/markup.h"
#include "controller/offline/report/page.h"
#include "controller/text/json.h"
#include "controller/text/terminal.h"
#include "controller/text/unicode.h"
#include "controller/text/units.h"

#define COLUMNS 6

static const char *const headings[COLUMNS] = {
	"Copies", "Delay", "Violation", "Mean", "On its own link", "Late or lost"
};

static struct tb_sentence word_reason(const struct tb_mix *mix)
{
	const struct tb_mix_part *unusable = mix->unusable;

	if (unusable)
		return tb_sentence(
			"Class %s: %s", tb_quoted(unusable->class->name).text,
			tb_refusal_words(unusable->alone.answer, &unusable->trace, &unusable->alone.question.objective)
				.text);
	if (isnan(mix->recommended_bps))
		return tb_sentence(
			"Some class missed its objective in every replay, even on several times the separate "
			"reservations. Raise its delay or its violation.");
	if (mix->is_checked)
		return tb_sentence(
			"Checked by a replay of copies shifted at random, through the engine and the controller, "
			"with bulk traffic filling the link.");
	return tb_unchecked_words(mix->budget);
}

static struct tb_wording word(const struct tb_mix *mix)
{
	struct tb_wording wording = { .answer = tb_sentence("No link can be recommended for this mix."),
				      .reason = word_reason(mix) };

	if (isnan(mix->recommended_bps))
		return wording;
	wording.answer = tb_sentence("A link of %s keeps every objective of this mix.",
				     tb_exact_rate_words(mix->recommended_bps).text);
	tb_note_independence(&wording);
	return wording;
}

/* What the capacity of that part alone would be cautioned about, but for what the mix says once. */
static struct tb_wording cautions_of(const struct tb_mix_part *part)
{
	struct tb_wording wording = { 0 };

	if (part->alone.answer == TB_ANSWER_FOUND)
		tb_note_evidence(&part->alone, &wording);
	return wording;
}

static void fill_cells(const struct tb_mix_part *part, struct tb_quantity cells[COLUMNS])
{
	snprintf(cells[0].text, sizeof(cells[0].text), "%u", part->class->copies);
	cells[1] = tb_time_text(part->class->delay_s);
	cells[2] = tb_share_text(part->class->violation);
	cells[3] = tb_rate_text(part->alone.mean_bps);
	cells[4] = tb_rate_text(part->alone.recommended_bps);
	cells[5] = tb_share_text(part->offered_packets ? (double)part->missed_packets / (double)part->offered_packets
						       : NAN);
}

static struct tb_table tabulate_rates(const struct tb_mix *mix)
{
	const char *const names[] = { "Recommended", "Model alone", "Separate reservations", "Mean" };
	const double rates_bps[] = { mix->recommended_bps, mix->model_bps, mix->apart_bps, mix->mean_bps };
	struct tb_table table = { .title = "Rate needed", .has_header = true };

	tb_table_add(&table, "Method\tRate\tTimes the mean");
	for (size_t i = 0; i < sizeof(names) / sizeof(*names); i++)
		if (!isnan(rates_bps[i]))
			tb_table_add(&table, "%s\t%s\t%.2f", names[i], tb_rate_text(rates_bps[i]).text,
				     rates_bps[i] / mix->mean_bps);
	return table;
}

static void print_classes(const struct tb_mix *mix, FILE *out)
{
	static const int widths[COLUMNS] = { 7, 8, 9, 11, 15, 12 };
	int name_width = (int)sizeof("Class") - 1;

	for (unsigned i = 0; i < mix->part_count; i++)
		if (tb_terminal_width(mix->parts[i].class->name) > name_width)
			name_width = tb_terminal_width(mix->parts[i].class->name);
	name_width = name_width < TB_MAX_CELL_COLUMNS ? name_width : TB_MAX_CELL_COLUMNS;
	fprintf(out, "\n  %-*s", name_width, "Class");
	for (int column = 0; column < COLUMNS; column++)
		fprintf(out, "  %*s", widths[column], headings[column]);
	for (const struct tb_mix_part *part = mix->parts; part < mix->parts + mix->part_count; part++) {
		struct tb_quantity cells[COLUMNS];

		fill_cells(part, cells);
		fprintf(out, "\n  %s", tb_terminal_cell(part->class->name, name_width).text);
		for (int column = 0; column < COLUMNS; column++)
			fprintf(out, "  %*s", widths[column], cells[column].text);
	}
	fputc('\n', out);
}

/* Shows each class's cautions and how its trace was read, with the class's name before them. */
static void show_class_notes(const struct tb_mix *mix, FILE *out,
			     void (*show)(FILE *out, bool is_caution, const char *text))
{
	char text[sizeof(struct tb_quoted) + sizeof(mix->parts->trace.reading) + sizeof(struct tb_sentence)];

	for (const struct tb_mix_part *part = mix->parts; part < mix->parts + mix->part_count; part++) {
		const struct tb_wording cautions = cautions_of(part);

		for (unsigned i = 0; i < cautions.note_count + (*part->trace.reading != '\0'); i++) {
			snprintf(text, sizeof(text), "Class %s: %s", tb_quoted(part->class->name).text,
				 i < cautions.note_count ? cautions.notes[i].sentence.text : part->trace.reading);
			show(out, i < cautions.note_count, text);
		}
	}
}

void tb_mix_print(const struct tb_mix *mix, FILE *out)
{
	const struct tb_wording wording = word(mix);
	const struct tb_table rates = tabulate_rates(mix);

	tb_wording_print_answer(&wording, out);
	print_classes(mix, out);
	tb_table_print(&rates, out);
	tb_wording_print_notes(&wording, out);
	show_class_notes(mix, out, tb_note_print);
	if (mix->configuration)
		fprintf(out, "\n%s", mix->configuration);
}

static json_t *part_json(const struct tb_mix_part *part)
{
	const struct tb_wording cautions = cautions_of(part);
	const struct tb_json_member members[] = {
		{ "name", tb_json_text(part->class->name) },
		{ "trace", tb_json_text(part->class->path) },
		{ "copies", tb_json_count(part->class->copies) },
		{ "delay_s", tb_json_number(part->class->delay_s) },
		{ "violation", tb_json_number(part->class->violation) },
		{ "mean_bps", tb_json_number(part->alone.mean_bps) },
		{ "alone_bps", tb_json_number(part->alone.recommended_bps) },
		{ "engine", tb_engine_json(part->offered_packets, part->missed_packets) },
		{ "notes", tb_notes_json(&cautions) },
		{ "read_as", tb_json_text(*part->trace.reading ? part->trace.reading : NULL) },
		{ "warnings", tb_warnings_json(&part->trace) },
	};

	return tb_json_members(members, sizeof(members) / sizeof(*members));
}

json_t *tb_mix_json(const struct tb_mix *mix)
{
	const struct tb_wording wording = word(mix);
	json_t *classes = json_array();
	uint64_t copies = 0;

	for (unsigned i = 0; i < mix->part_count; i++) {
		classes = tb_json_appended(classes, part_json(&mix->parts[i]));
		copies += mix->parts[i].class->copies;
	}

	const struct tb_json_member members[] = {
		{ "copies", tb_json_count(copies) },
		{ "recommended_bps", tb_json_number(mix->recommended_bps) },
		{ "reason", tb_json_text(isnan(mix->recommended_bps) ? wording.reason.text : NULL) },
		{ "model_bps", tb_json_number(mix->model_bps) },
		{ "apart_bps", tb_json_number(mix->apart_bps) },
		{ "mean_bps", tb_json_number(mix->mean_bps) },
		{ "checked", json_boolean(mix->is_checked) },
		{ "classes", classes },
		{ "notes", tb_notes_json(&wording) },
		{ "configuration", tb_json_text(mix->configuration) },
	};

	return tb_json_members(members, sizeof(members) / sizeof(*members));
}

static void write_classes(FILE *out, const struct tb_mix *mix)
{
	fputs("<h2>Classes</h2>\n<div class=\"wide\"><table class=\"figures\">\n<tr><th>Class</th>", out);
	for (int column = 0; column < COLUMNS; column++)
		tb_markup_element(out, "th", headings[column]);
	for (const struct tb_mix_part *part = mix->parts; part < mix->parts + mix->part_count; part++) {
		struct tb_quantity cells[COLUMNS];

		fill_cells(part, cells);
		fputs("</tr>\n<tr>", out);
		tb_markup_element(out, "td", part->class->name);
		for (int column = 0; column < COLUMNS; column++)
			tb_markup_element(out, "td", cells[column].text);
	}
	fputs("</tr>\n</table></div>\n", out);
}

bool tb_mix_page_save(const struct tb_mix *mix, const char *name, const char *path, struct tb_error *error)
{
	const struct tb_wording wording = word(mix);
	const struct tb_table rates = tabulate_rates(mix);
	const struct tb_page_head head = {
		"Capacity", name, "a mix", wording.answer.text, wording.reason.text, !isnan(mix->recommended_bps)
	};
	FILE *out = tb_page_open(path, &head, error);

	if (!out)
		return false;
	write_classes(out, mix);
	fputs("<div class=\"grid\">\n", out);
	tb_page_table(out, &rates);
	fputs("</div>\n<h2>How far to trust it</h2>\n", out);
	tb_page_notes(out, NULL, &wording);
	fputs("<ul class=\"notes\">\n", out);
	show_class_notes(mix, out, tb_page_note);
	for (const struct tb_mix_part *part = mix->parts; part < mix->parts + mix->part_count; part++)
		for (unsigned i = 0; i < part->trace.warning_count; i++)
			tb_page_note(out, true, part->trace.warnings[i]);
	fputs("</ul>\n", out);
	if (mix->configuration) {
		fputs("<h2>Configuration</h2>\n", out);
		tb_markup_element(out, "pre", mix->configuration);
	}
	return tb_page_close(out, path, error);
}
