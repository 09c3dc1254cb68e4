#include "controller/offline/trace/text/layout.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "controller/offline/trace/text/header.h"
#include "controller/offline/trace/text/number.h"
#include "controller/offline/trace/text/repeated.h"
#include "controller/offline/trace/text/stamp.h"
#include "controller/text/unicode.h"
#include "controller/text/units.h"

#define EARLIEST_EPOCH_S 1e8 /* 1973; whole numbers from here up are seconds since 1970 */

struct search {
	struct tb_builder *builder;
	struct tb_sample *sample;
	const struct tb_text_header *header;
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
	const struct tb_text_header *header = search->header;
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
	bool has_fractions, has_thousands, has_units, is_dates, is_clocks, is_stamps;
	int places; /* the most after a decimal mark */
	long double least;
	struct tb_calendar calendar;
};

/* Nine, which is a nanosecond, where an exponent hides them. */
static int decimal_places(const char *field)
{
	const char *mark = strpbrk(strchr(field, ':') ?: field, ".,");
	const size_t places = mark ? strspn(mark + 1, "0123456789") : 0;

	return places > 9 || strstr(field, "e-") || strstr(field, "E-") ? 9 : (int)places;
}

static struct column_survey survey_column(struct tb_sample *sample, int column)
{
	struct column_survey survey = { .least = INFINITY };
	struct tb_number number;
	struct tb_stamp stamp;

	for (int line = sample->first_row; line < sample->count; line++) {
		const char *field = tb_field(tb_sample_row(sample, line), column);

		if (decimal_places(field) > survey.places)
			survey.places = decimal_places(field);
		survey.has_thousands |= tb_size_shows_thousands(field);
		if (tb_number_read(field, '\0', &number)) {
			survey.has_units |= number.unit_length > 0;
			if (!survey.decimal_mark)
				survey.decimal_mark = number.decimal_mark;
			survey.has_fractions |= number.decimal_mark && number.value != floorl(number.value);
			survey.least = fminl(survey.least, number.value);
		} else if (tb_stamp_read_field(field, &stamp)) {
			survey.is_stamps = true;
			survey.is_dates |= !stamp.has_clock;
			survey.is_clocks |= !stamp.has_date;
			tb_calendar_learn(&survey.calendar, &stamp.date);
		}
	}
	return survey;
}

static bool may_guess(const struct search *search, int column, const char *what)
{
	const struct tb_heading *heading = &search->header->headings[column];

	return heading->is_placeholder || (*what == 't' && survey_column(search->sample, column).is_stamps) ||
	       refuse(search,
		      "no column is named as the %s, and %s may be something else; if it is the %s, give --%s-column "
		      "%d",
		      what, tb_quoted(search->header->names[column]).text, what, what, column + 1);
}

/* Beside times with a decimal point, a comma in a size parts the values of a repeated field. */
static bool has_fractional_sizes(struct tb_sample *sample, int time_column, int size_column)
{
	const struct column_survey sizes = survey_column(sample, size_column);

	return sizes.has_fractions &&
	       (sizes.decimal_mark != ',' || survey_column(sample, time_column).decimal_mark != '.');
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
	if (layout->time_column == TB_NO_COLUMN) {
		layout->time_column = pair[layout->size_column == pair[0]];
		if (!may_guess(search, layout->time_column, "time"))
			return false;
	}
	if (layout->size_column == TB_NO_COLUMN) {
		layout->size_column = pair[layout->time_column == pair[0]];
		if (!may_guess(search, layout->size_column, "size"))
			return false;
	}
	if (is_bare && !search->builder->options->size_unit_bytes && has_fractional_sizes(sample, pair[0], pair[1]))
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
		if (!tb_stamp_read_field(fields->texts[i], &stamp))
			continue;
		has_clock |= !stamp.has_date;
		if (!stamp.has_clock && layout->date_column == TB_NO_COLUMN)
			layout->date_column = i;
	}
	if (!has_clock)
		layout->date_column = TB_NO_COLUMN;
}

static void find_roles(const struct search *search, struct tb_layout *layout)
{
	for (int role = 0; role < TB_ROLES; role++)
		for (int i = 0; i < TB_ROLE_COLUMNS; i++)
			layout->roles[role][i] = TB_NO_COLUMN;
	for (int column = 0; column < search->header->count; column++) {
		const enum tb_role role = search->header->headings[column].role;

		if (role != TB_ROLES && layout->roles[role][1] == TB_NO_COLUMN)
			layout->roles[role][layout->roles[role][0] != TB_NO_COLUMN] = column;
	}
	if (search->sample->separator == TB_SPLIT_TSHARK) {
		layout->roles[TB_ROLE_PROTOCOL][0] = 2;
		layout->roles[TB_ROLE_SOURCE][0] = 3;
		layout->roles[TB_ROLE_DESTINATION][0] = 4;
	}
}

static void describe_names(const struct search *search, struct tb_layout *layout)
{
	const struct tb_heading *headings = search->header->headings;
	const bool *is_value = search->sample->is_value;
	const int last = search->header->count - 1;

	layout->name_count = search->header->count;
	for (int i = 0; i <= last; i++) {
		const enum tb_layer layer = headings[i].layer;

		layout->layers[i] = layer;
		layout->transports[i] = headings[i].transport;
		layout->has_layers |= layer != TB_LAYER_NONE;
		layout->may_repeat[i] =
			layer >= TB_LAYER_IP || (layer == TB_LAYER_NONE && is_value[i] && i != layout->time_column &&
						 (i || !headings[i].is_other));
	}
	layout->ends_in_text = last > layout->time_column && last > layout->size_column && !is_value[last] &&
			       headings[last].layer <= TB_LAYER_FRAME;
	layout->rows_are_packets = layout->has_layers || layout->roles[TB_ROLE_PROTOCOL][0] != TB_NO_COLUMN;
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

struct phrase {
	char text[200];
};

static struct phrase column_words(const struct search *search, int column)
{
	const char *name = search->header->names[column];
	struct phrase phrase;

	snprintf(phrase.text, sizeof(phrase.text), "column %d%s%s", column + 1, *name ? " " : "",
		 *name ? tb_quoted(name).text : "");
	return phrase;
}

static struct phrase unit_words(double unit, bool is_time)
{
	static const struct {
		bool is_time;
		double unit;
		const char *words;
	} names[] = { { true, 1e9, "seconds" },   { true, 1e6, "milliseconds" }, { true, 1e3, "microseconds" },
		      { true, 1, "nanoseconds" }, { false, 1, "bytes" },         { false, 0.125, "bits" } };
	struct phrase phrase;

	if (is_time)
		snprintf(phrase.text, sizeof(phrase.text), "in units of %s", tb_time_text(unit / 1e9).text);
	else
		snprintf(phrase.text, sizeof(phrase.text), "in units of %g bytes", unit);
	for (size_t i = 0; i < sizeof(names) / sizeof(*names); i++)
		if (names[i].is_time == is_time && names[i].unit == unit)
			snprintf(phrase.text, sizeof(phrase.text), "in %s", names[i].words);
	return phrase;
}

static void describe_reading(const struct search *search, const struct tb_layout *layout,
			     const struct column_survey *times, bool sizes_have_units)
{
	static const char *const kinds[] = { "times", "gaps since the last row", "gaps to the next row" };
	static const char own_units[] = "in the units that they name";
	struct tb_trace *trace = search->builder->trace;
	const struct phrase time_unit = unit_words(layout->time_unit_ns, true),
			    size_unit = unit_words(layout->size_unit_bytes, false);

	if (search->sample->separator == TB_SPLIT_TSHARK)
		snprintf(trace->reading, sizeof(trace->reading),
			 "Read as tshark's summary lines: times %s, and sizes %s.",
			 times->is_stamps ? "of day" : time_unit.text, size_unit.text);
	else
		snprintf(trace->reading, sizeof(trace->reading),
			 "Read as %s from %.180s, %.40s, and sizes from %.180s, %.40s.", kinds[layout->gaps],
			 column_words(search, layout->time_column).text,
			 times->is_stamps   ? "as timestamps"
			 : times->has_units ? own_units
					    : time_unit.text,
			 column_words(search, layout->size_column).text, sizes_have_units ? own_units : size_unit.text);
}

static void find_units(const struct search *search, struct tb_layout *layout)
{
	const struct tb_trace_options *options = search->builder->options;
	const struct tb_heading *time = &search->header->headings[layout->time_column];
	const struct column_survey times = survey_column(search->sample, layout->time_column);
	const struct column_survey sizes = survey_column(search->sample, layout->size_column);
	const struct tb_heading *size = &search->header->headings[layout->size_column];
	struct tb_builder *builder = search->builder;

	if (!times.is_clocks)
		layout->date_column = TB_NO_COLUMN;
	layout->time_unit_ns = options->time_unit_ns ?: time->time_unit_ns ?: guess_time_unit(search->builder, times.least);
	layout->size_unit_bytes = options->size_unit_bytes ?: size->size_unit_bytes ?: 1;
	layout->gaps = options->gaps ?: time->gaps;
	layout->date_order = options->date_order ?: times.calendar.order ?: survey_column(search->sample, layout->date_column).calendar.order;
	layout->decimal_mark = options->decimal_mark ?: times.decimal_mark ?: sizes.decimal_mark;
	layout->has_thousands = sizes.has_thousands || options->decimal_mark;
	layout->guessed_seconds = !options->time_unit_ns && !time->time_unit_ns && !times.is_stamps &&
				  !times.has_units && times.least < EARLIEST_EPOCH_S && time->layer == TB_LAYER_NONE;
	builder->guessed_bytes = !options->size_unit_bytes && !size->size_unit_bytes && !sizes.has_units;
	builder->written_step_ns = times.has_units
					   ? 1
					   : (uint64_t)fmin(fmax(round((times.is_stamps ? 1e9 : layout->time_unit_ns) /
								       pow(10, times.places)),
								 1),
							    1e18);
	describe_reading(search, layout, &times, sizes.has_units);
}

bool tb_layout_find(struct tb_builder *builder, struct tb_sample *sample, struct tb_layout *layout)
{
	struct tb_text_header *header = calloc(1, sizeof(*header));

	if (!header)
		return tb_builder_fail(builder, "out of memory");
	tb_text_header_read(sample, header);
	*layout = (struct tb_layout){
		.header_line = header->line,
		.time_column = TB_NO_COLUMN,
		.size_column = TB_NO_COLUMN,
		.date_column = TB_NO_COLUMN,
	};

	const struct search search = { builder, sample, header,
				       &sample->lines[header->line < 0 ? sample->first_row : header->line] };
	const bool found = find_columns(&search, layout);

	if (found) {
		find_units(&search, layout);
		find_roles(&search, layout);
		describe_names(&search, layout);
	}
	free(header);
	return found;
}
