#include "controller/offline/trace/text/header.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "controller/offline/trace/text/number.h"
#include "controller/text/csv.h"

/* A header may be a comment, and may follow a label: "# Format: bytes, seconds". */
static const struct tb_fields *split_header(struct tb_sample *sample, int line)
{
	const char *text = sample->lines[line].text, *comment = tb_comment_text(text);

	if (comment)
		text = strchr(comment, ':') ? strchr(comment, ':') + 1 : comment;

	const char separators[] = { sample->separator, tb_csv_separator(text), TB_SPLIT_GAPS, TB_SPLIT_SPACES };

	for (size_t i = 0; i < sizeof(separators); i++)
		if (separators[i] && tb_sample_split(sample, text, separators[i])->count == sample->column_count)
			return &sample->fields;
	return tb_sample_split(sample, text, sample->separator);
}

/* One for a name of a time, one for a name of a size, and one for as many names as the rows have columns. */
static int header_score(const struct tb_fields *fields, int column_count)
{
	bool has_time = false, has_size = false;

	for (int i = 0; i < fields->count; i++) {
		const struct tb_heading heading = tb_heading_read(fields->texts[i]);

		has_time |= heading.time_rank > 0;
		has_size |= heading.size_rank > 0;
	}
	return has_time + has_size + (fields->count == column_count);
}

static bool is_row_of_units(const struct tb_fields *fields)
{
	for (int i = 0; i < fields->count; i++) {
		const char *word = fields->texts[i] + strspn(fields->texts[i], "([");

		if (tb_time_unit_ns(word, strcspn(word, ")]")))
			return true;
	}
	return false;
}

static bool has_value_in_place(const struct tb_sample *sample, const struct tb_fields *fields)
{
	for (int i = 0; i < fields->count; i++)
		if (sample->is_value[i] && tb_field_is_value(fields->texts[i]))
			return true;
	return false;
}

/* The nearest of the best lines above the data. A row of units does not hide the names above it. */
static int find_header_line(struct tb_sample *sample)
{
	int best = -1, best_score = 0;

	for (int line = 0; line < sample->first_row; line++) {
		const struct tb_fields *fields = split_header(sample, line);
		const int score = header_score(fields, sample->column_count);
		const bool is_comment = tb_comment_text(sample->lines[line].text);
		const bool fits =
			fields->count == sample->column_count && (score > 1 || !has_value_in_place(sample, fields));
		/* Rows may end in empty cells, or in free text with separators in it. */
		const bool may_differ =
			score == 2 && (sample->separator != TB_SPLIT_SPACES || sample->column_count > fields->count);

		if ((is_comment ? score == 3 : fits || may_differ) && score >= best_score &&
		    !(best_score > 1 && line == best + 1 && is_row_of_units(fields))) {
			best = line;
			best_score = score;
		}
	}
	return best;
}

/* R numbers its rows in a first column that has no place in the header. */
static bool has_row_numbers(struct tb_sample *sample, const struct tb_fields *names)
{
	if (sample->column_count != names->count + 1 || tb_heading_read(tb_field(names, 0)).is_other)
		return false;
	for (int line = sample->first_row; line < sample->count; line++) {
		char number[16];

		snprintf(number, sizeof(number), "%d", line - sample->first_row + 1);
		if (strcmp(tb_field(tb_sample_row(sample, line), 0), number) != 0)
			return false;
	}
	return true;
}

void tb_text_header_read(struct tb_sample *sample, struct tb_text_header *header)
{
	for (int i = 0; i < TB_MAX_COLUMNS; i++)
		header->headings[i] = tb_heading_read("");
	if ((header->line = find_header_line(sample)) < 0)
		return;

	const int first = has_row_numbers(sample, split_header(sample, header->line));
	const struct tb_fields *fields = split_header(sample, header->line);

	header->count = first + fields->count;
	for (int i = first; i < header->count; i++)
		snprintf(header->names[i], TB_NAME_BYTES, "%s", fields->texts[i - first]);
	if (first)
		snprintf(header->names[0], TB_NAME_BYTES, "number");
	fields = split_header(sample, header->line + 1);

	const bool has_units = header->line + 1 < sample->first_row && is_row_of_units(fields);

	for (int i = 0; i < header->count; i++) {
		char name[2 * TB_NAME_BYTES];

		snprintf(name, sizeof(name), "%.95s %.90s", header->names[i], has_units ? tb_field(fields, i) : "");
		header->headings[i] = tb_heading_read(name);
	}
}

bool tb_sample_is_empty_table(struct tb_sample *sample)
{
	int last = sample->count - 1;

	while (last >= 0 && tb_comment_text(sample->lines[last].text))
		last--;
	if (last < 0)
		return true;

	const char *text = sample->lines[last].text;

	if (tb_field_is_value(tb_field(tb_sample_split(sample, text, TB_SPLIT_SPACES), 0)))
		return false;
	return header_score(tb_sample_split(sample, text, tb_csv_separator(text) ?: TB_SPLIT_SPACES), -1) == 2;
}
