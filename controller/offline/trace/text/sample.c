#include "controller/offline/trace/text/sample.h"

#include <stdlib.h>
#include <string.h>

#include "controller/text/unicode.h"

#define SAMPLE_BYTES (1 << 20) /* ends the sample early where lines are very long */
#define KEPT_COMMENTS 32       /* of one run, so that a long preamble leaves room for rows */

const struct tb_fields *tb_sample_split(struct tb_sample *sample, const char *text, char separator)
{
	memcpy(sample->scratch, text, strlen(text) + 1);
	tb_fields_split(sample->scratch, separator, &sample->fields);
	return &sample->fields;
}

const struct tb_fields *tb_sample_row(struct tb_sample *sample, int index)
{
	const char *text = sample->lines[index].text;

	return tb_sample_split(sample, tb_comment_text(text) ? "" : text, sample->separator);
}

/* Counts the fields that are values, among the columns wanted or among all. */
static int count_values(const struct tb_fields *fields, const bool *wanted)
{
	int count = 0;

	for (int i = 0; i < fields->count; i++)
		count += (!wanted || wanted[i]) && tb_field_is_value(fields->texts[i]);
	return count;
}

/* Describes the lines with two values or more, and scores the separator by how many they are and how alike. */
static int survey(struct tb_sample *sample, char separator)
{
	int rows = 0, rows_of_width[TB_MAX_COLUMNS + 1] = { 0 }, values[TB_MAX_COLUMNS] = { 0 };
	int rows_of_cells[TB_MAX_COLUMNS + 1] = { 0 }, alike = 0;

	sample->separator = separator;
	sample->column_count = 0;
	memset(sample->is_filled, 0, sizeof(sample->is_filled));
	for (int line = 0; line < sample->count; line++) {
		const struct tb_fields *fields = tb_sample_row(sample, line);

		if (count_values(fields, NULL) < 2)
			continue;
		rows++;
		/* Rows that differ only in which cells are empty are alike. */
		if (fields->cell_count > 0 && fields->cell_count <= TB_MAX_COLUMNS &&
		    ++rows_of_cells[fields->cell_count] > alike)
			alike++;
		if (++rows_of_width[fields->count] >= rows_of_width[sample->column_count])
			sample->column_count = fields->count;
		for (int i = 0; i < fields->count; i++) {
			values[i] += tb_field_is_value(fields->texts[i]);
			sample->is_filled[i] |= *fields->texts[i] != '\0';
		}
	}
	for (int i = 0; i < TB_MAX_COLUMNS; i++)
		sample->is_value[i] = 2 * values[i] > rows;
	return 2 * rows + (alike > rows_of_width[sample->column_count] ? alike : rows_of_width[sample->column_count]);
}

/* Spaces part almost any line somehow, so another separator wins unless it does clearly worse. */
static void find_shape(struct tb_sample *sample)
{
	static const char separators[] = { TB_SPLIT_TSHARK, '\t', ';', '|', ',', TB_SPLIT_SPACES };
	char best = TB_SPLIT_SPACES;
	int best_score = 0;

	for (size_t i = 0; i < sizeof(separators); i++) {
		const int score = survey(sample, separators[i]);

		if (score > best_score + (best == '\t' ? 0 : best_score / 8)) {
			best = separators[i];
			best_score = score;
		}
	}
	survey(sample, best);
	while (sample->first_row < sample->count &&
	       count_values(tb_sample_row(sample, sample->first_row), sample->is_value) < 2)
		sample->first_row++;
}

/* Of a long run of comments only the start and the latest are kept: either may hold the header. */
static bool gather(struct tb_sample *sample, struct tb_records *records, struct tb_error *error)
{
	size_t bytes = 0;
	int comments = 0;

	while (sample->count < TB_SAMPLE_LINES && bytes < SAMPLE_BYTES) {
		struct tb_line line;
		const enum tb_read result = tb_records_next(records, &line, error);

		if (result != TB_READ_OK)
			return result == TB_READ_END;
		if (!line.text[tb_space_length(line.text)])
			continue;
		comments = tb_comment_text(line.text) ? comments + 1 : 0;
		if (comments > KEPT_COMMENTS) {
			comments--;
			bytes -= sample->lines[--sample->count].length;
			free(sample->lines[sample->count].text);
		}
		if (!(line.text = strdup(line.text)))
			return tb_fail(error, "%s: out of memory", tb_lines_name(records->lines));
		sample->lines[sample->count++] = line;
		bytes += line.length;
	}
	return true;
}

struct tb_sample *tb_sample_take(struct tb_records *records, struct tb_error *error)
{
	struct tb_sample *sample = calloc(1, sizeof(*sample));

	if (!sample) {
		tb_error_format(error, "%s: out of memory", tb_lines_name(records->lines));
		return NULL;
	}
	if (!gather(sample, records, error)) {
		tb_sample_free(sample);
		return NULL;
	}
	find_shape(sample);
	return sample;
}

void tb_sample_free(struct tb_sample *sample)
{
	for (int i = 0; sample && i < sample->count; i++)
		free(sample->lines[i].text);
	free(sample);
}
