#include "controller/offline/trace/text/layout.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "controller/offline/trace/text/heading.h"
#include "controller/offline/trace/text/number.h"
#include "controller/offline/trace/text/stamp.h"
#include "controller/text/csv.h"
#include "controller/text/unicode.h"

#define NAME_BYTES 96

struct header {
	int line; /* or -1 */
	int count;
	char names[TB_MAX_COLUMNS][NAME_BYTES];
	struct tb_heading headings[TB_MAX_COLUMNS];
};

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

static void read_header(struct tb_sample *sample, struct header *header)
{
	if ((header->line = find_header_line(sample)) < 0)
		return;

	const struct tb_fields *fields = split_header(sample, header->line);

	header->count = fields->count;
	for (int i = 0; i < header->count; i++)
		snprintf(header->names[i], NAME_BYTES, "%s", fields->texts[i]);
	fields = split_header(sample, header->line + 1);

	const bool has_units = header->line + 1 < sample->first_row && is_row_of_units(fields);

	for (int i = 0; i < header->count; i++) {
		char name[2 * NAME_BYTES];

		snprintf(name, sizeof(name), "%.95s %.90s", header->names[i], has_units ? tb_field(fields, i) : "");
		header->headings[i] = tb_heading_read(name);
	}
}

struct search {
	struct tb_builder *builder;
	struct tb_sample *sample;
	const struct header *header;
	const struct tb_line *shown; /* the line that an error quotes */
};

#define refuse(search, format, ...)                                                                                    \
	((search)->builder->wrong_call = true,                                                                         \
	 tb_fail((search)->builder->error, "%s:%" PRIu64 ": " format, (search)->builder->trace->name,                  \
		 (search)->shown->number, ##__VA_ARGS__))

static bool find_given(const struct search *search, const char *option, const char *given, int *column)
{
	const size_t digits = strspn(given, "0123456789");

	if (digits && !given[digits]) {
		*column = digits <= 3 ? (int)strtol(given, NULL, 10) - 1 : TB_NO_COLUMN;
		if (*column >= 0 && *column < TB_MAX_COLUMNS && search->sample->is_filled[*column])
			return true;
	}
	for (*column = 0; *column < search->header->count; ++*column)
		if (!strcasecmp(search->header->names[*column], given))
			return true;
	return refuse(search, "--%s %s: there is no such column in %s; give a number from 1 to %d%s", option,
		      tb_quoted(given).text, tb_quoted(search->shown->text).text, search->sample->column_count,
		      search->header->count ? ", or a name" : "");
}

static bool find_named(const struct search *search, bool is_time, int taken, int *column)
{
	const struct header *header = search->header;
	int best_rank = 0, rival = TB_NO_COLUMN;

	for (int i = 0; i < header->count; i++) {
		const int rank = is_time ? header->headings[i].time_rank : header->headings[i].size_rank;

		if (i == taken || !rank || rank < best_rank || !search->sample->is_filled[i])
			continue;
		rival = rank == best_rank ? *column : TB_NO_COLUMN;
		*column = i;
		best_rank = rank;
	}
	if (rival == TB_NO_COLUMN)
		return true;
	return refuse(search, "both %s and %s may hold the %s; choose with --%s-column",
		      tb_quoted(header->names[rival]).text, tb_quoted(header->names[*column]).text,
		      is_time ? "time" : "size", is_time ? "time" : "size");
}

struct column_survey {
	char decimal_mark;
	bool has_fractions, is_dates, is_clocks;
	long double least;
	struct tb_calendar calendar;
};

static struct column_survey survey_column(struct tb_sample *sample, int column)
{
	struct column_survey survey = { .least = INFINITY };
	struct tb_number number;
	struct tb_stamp stamp;

	for (int line = sample->first_row; line < sample->count; line++) {
		const char *field = tb_field(tb_sample_row(sample, line), column);

		if (tb_number_read(field, '\0', &number)) {
			if (!survey.decimal_mark)
				survey.decimal_mark = number.decimal_mark;
			survey.has_fractions |= number.decimal_mark && number.value != floorl(number.value);
			survey.least = fminl(survey.least, number.value);
		} else if (tb_stamp_read_field(field, &stamp)) {
			survey.is_dates |= !stamp.has_clock;
			survey.is_clocks |= !stamp.has_date;
			tb_calendar_learn(&survey.calendar, &stamp.date);
		}
	}
	return survey;
}

/* Of two columns, one that is known leaves the other; if neither is, they are seconds and bytes. */
static bool complete_pair(const struct search *search, struct tb_layout *layout)
{
	struct tb_sample *sample = search->sample;
	const bool is_bare = layout->time_column == TB_NO_COLUMN && layout->size_column == TB_NO_COLUMN;
	int pair[2], count = 0;

	for (int i = 0; i < sample->column_count; i++) {
		if (!sample->is_value[i] || i == layout->date_column)
			continue;
		if (count < 2)
			pair[count] = i;
		count += search->header->headings[i].is_other ? 3 : 1;
	}
	if (count != 2)
		return refuse(search,
			      "cannot tell which columns of %s hold the time and the size; name them with "
			      "--time-column and --size-column",
			      tb_quoted(search->shown->text).text);
	if (layout->time_column == TB_NO_COLUMN)
		layout->time_column = pair[layout->size_column == pair[0]];
	if (layout->size_column == TB_NO_COLUMN)
		layout->size_column = pair[layout->time_column == pair[0]];
	if (is_bare && !search->builder->options->size_unit_bytes && survey_column(sample, pair[1]).has_fractions)
		return refuse(search, "two bare columns are seconds and bytes, but the second has fractions; name them "
				      "with --time-column and --size-column, and see --gaps and --size-unit");
	return true;
}

/* A column of dates goes with one of times of day. */
static void find_companions(const struct search *search, struct tb_layout *layout)
{
	struct tb_stamp stamp;
	const struct tb_fields *fields = tb_sample_row(search->sample, search->sample->first_row);
	bool has_clock = false;

	for (int i = 0; i < fields->count; i++) {
		if (search->header->headings[i].is_protocol)
			layout->protocol_column = i;
		if (!tb_stamp_read_field(fields->texts[i], &stamp))
			continue;
		has_clock |= !stamp.has_date;
		if (!stamp.has_clock && layout->date_column == TB_NO_COLUMN)
			layout->date_column = i;
	}
	if (!has_clock)
		layout->date_column = TB_NO_COLUMN;
	if (search->sample->separator == TB_SPLIT_TSHARK)
		layout->protocol_column = 2;
}

static bool find_columns(const struct search *search, struct tb_layout *layout)
{
	const struct tb_trace_options *options = search->builder->options;
	int *time = &layout->time_column, *size = &layout->size_column;

	find_companions(search, layout);
	if ((options->time_column && !find_given(search, "time-column", options->time_column, time)) ||
	    (options->size_column && !find_given(search, "size-column", options->size_column, size)) ||
	    (!options->time_column && !find_named(search, true, *size, time)) ||
	    (!options->size_column && !find_named(search, false, *time, size)))
		return false;
	if (*time == TB_NO_COLUMN || *size == TB_NO_COLUMN)
		return complete_pair(search, layout);
	return *time != *size || refuse(search, "--time-column and --size-column name the same column; change one");
}

/* As seconds, these would lie after the year 5000. */
static double guess_time_unit(struct tb_builder *builder, long double least)
{
	if (!(least >= 1e11L && least < INFINITY))
		return 1e9;
	tb_builder_warn(builder, "its times are taken for %sseconds since 1970; if they are not, give --time-unit",
			least < 1e14L   ? "milli"
			: least < 1e17L ? "micro"
					: "nano");
	return least < 1e14L ? 1e6 : least < 1e17L ? 1e3 : 1;
}

static void find_units(const struct search *search, struct tb_layout *layout)
{
	const struct tb_trace_options *options = search->builder->options;
	const struct tb_heading *time = &search->header->headings[layout->time_column];
	const struct column_survey times = survey_column(search->sample, layout->time_column);

	if (!times.is_clocks)
		layout->date_column = TB_NO_COLUMN;
	layout->time_unit_ns = options->time_unit_ns ?: time->time_unit_ns ?: guess_time_unit(search->builder, times.least);
	layout->size_unit_bytes = options->size_unit_bytes ?: search->header->headings[layout->size_column].size_unit_bytes ?: 1;
	layout->gaps = options->gaps ?: time->gaps;
	layout->date_order = options->date_order ?: times.calendar.order ?: survey_column(search->sample, layout->date_column).calendar.order;
	layout->decimal_mark = options->decimal_mark ?: times.decimal_mark ?: survey_column(search->sample, layout->size_column).decimal_mark;
}

bool tb_layout_find(struct tb_builder *builder, struct tb_sample *sample, struct tb_layout *layout)
{
	struct header *header = calloc(1, sizeof(*header));

	if (!header)
		return tb_builder_fail(builder, "out of memory");
	read_header(sample, header);
	*layout = (struct tb_layout){
		.header_line = header->line,
		.time_column = TB_NO_COLUMN,
		.size_column = TB_NO_COLUMN,
		.date_column = TB_NO_COLUMN,
		.protocol_column = TB_NO_COLUMN,
	};

	const struct search search = { builder, sample, header,
				       &sample->lines[header->line < 0 ? sample->first_row : header->line] };
	const bool found = find_columns(&search, layout);

	if (found)
		find_units(&search, layout);
	free(header);
	return found;
}

bool tb_layout_is_empty_table(struct tb_sample *sample)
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
