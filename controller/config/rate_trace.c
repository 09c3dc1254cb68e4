#include "controller/config/rate_trace.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "controller/text/csv.h"
#include "controller/text/input.h"
#include "controller/text/unicode.h"
#include "controller/text/units.h"
#include "dataplane/shared/clock.h"

#define CHANCE_BITS (1500 * UINT64_C(8))

enum column {
	TIME,
	RATE,
	COLUMNS,
};

struct reader {
	struct tb_lines *lines;
	struct tb_error *error;
	uint64_t line;
	int columns; /* 0 before the first row */
	bool has_heading, is_rate_first;
	bool has_point, has_decimal_comma;
	double units[COLUMNS]; /* of a bare number, in seconds and in bits a second */
	double first_s;

	/* Each row's time with its rate, or each millisecond's with its bits, in the place of start_bits. */
	struct tb_rate_trace rows;
};

#define refuse(reader, ...) tb_lines_fail((reader)->lines, (reader)->line, (reader)->error, __VA_ARGS__)

/* Leaves room for one more entry. */
static bool append(struct reader *reader, struct tb_rate_trace *trace, struct tb_trace_step step)
{
	const uint32_t count = trace->step_count;

	if (count == TB_MAX_TRACE_STEPS)
		return refuse(reader, "the rate changes more than the limit of %d times; shorten the trace",
			      TB_MAX_TRACE_STEPS);
	if (!(count & (count - 1))) {
		struct tb_trace_step *steps = realloc(trace->steps, (2 * (size_t)count + 2) * sizeof(*steps));

		if (!steps)
			return refuse(reader, "out of memory; shorten the trace");
		trace->steps = steps;
	}
	trace->steps[trace->step_count++] = step;
	return true;
}

/* At spaces, but not before a unit. */
static int split_at_spaces(char *text, char *fields[COLUMNS])
{
	const bool is_heading = isalpha((unsigned char)*text);
	int count = 0;

	while (*text) {
		if (count < COLUMNS)
			fields[count] = text;
		count++;
		for (char *next; *(text += strcspn(text, " ")); text = next) {
			next = text + strspn(text, " ");
			if (is_heading || !isalpha((unsigned char)*next)) {
				*text = '\0';
				text = next;
				break;
			}
		}
	}
	return count;
}

static int split(struct reader *reader, char *text, char *fields[COLUMNS])
{
	if (!text[strspn(text, "0123456789")]) {
		fields[0] = text;
		return 1;
	}

	char separator = tb_csv_separator(text);

	if (!separator)
		return split_at_spaces(text, fields);
	if (strchr(text, ';'))
		separator = ';';
	/* Beside another separator, a comma is a spreadsheet's decimal mark. */
	for (char *at = text; separator != ',' && *at; at++) {
		reader->has_point |= *at == '.' && isdigit((unsigned char)at[1]);
		reader->has_decimal_comma |= *at == ',' && isdigit((unsigned char)at[1]);
		if (*at == ',')
			*at = '.';
	}
	return tb_csv_split(text, separator, fields, COLUMNS);
}

static bool parse_quantity(enum column column, const char *text, double *value, struct tb_error *error)
{
	uint64_t rate_bps;

	if (column == TIME)
		return tb_time_parse(text, value, error);
	if (!tb_rate_parse(text, &rate_bps, error))
		return false;
	*value = (double)rate_bps;
	return true;
}

/* A heading may end in the unit of its column: time_ms, "rate (Mbit/s)". */
static void read_heading(struct reader *reader, char *fields[COLUMNS])
{
	reader->is_rate_first = strcasestr(fields[1], "time") && !strcasestr(fields[0], "time");
	for (int column = 0; column < COLUMNS; column++) {
		char *word, *rest = fields[column ^ reader->is_rate_first], quantity[32];
		struct tb_error unused;

		while ((word = strsep(&rest, "_ ()[]"))) {
			snprintf(quantity, sizeof(quantity), "1%s", word);
			if (isalpha((unsigned char)*word))
				parse_quantity(column, quantity, &reader->units[column], &unused);
		}
	}
	reader->has_heading = true;
}

static bool read_value(struct reader *reader, enum column column, const char *text, double *value)
{
	if (!text[strspn(text, "+-.0123456789eE")]
		    ? tb_number_parse(text, value, reader->error) && (*value *= reader->units[column], true)
		    : parse_quantity(column, text, value, reader->error))
		return *value >= 0 || refuse(reader, "%s is negative; give 0 or more", tb_quoted(text).text);
	tb_lines_blame(reader->lines, reader->line, reader->error);
	return false;
}

static bool check_time(struct reader *reader, double time_s, const char *text)
{
	const struct tb_rate_trace *rows = &reader->rows;

	if (time_s > TB_MAX_TRACE_S)
		return refuse(reader, "%s lies beyond the limit of 30 days; check its unit", tb_quoted(text).text);
	return (time_s >= 0 &&
		(!rows->step_count || (uint64_t)llround(time_s * 1e9) >= rows->steps[rows->step_count - 1].start_ns)) ||
	       refuse(reader, "%s is earlier than the line before; sort the lines by time", tb_quoted(text).text);
}

static bool read_chance(struct reader *reader, const char *text)
{
	struct tb_rate_trace *rows = &reader->rows;

	if (text[strspn(text, "0123456789")])
		return refuse(reader, "%s is no whole number of milliseconds; give one a line, or a time and a rate",
			      tb_quoted(text).text);

	const uint64_t time_ms = strtoull(text, NULL, 10);

	if (!check_time(reader, (double)time_ms / 1e3, text))
		return false;
	if (!rows->step_count || rows->steps[rows->step_count - 1].start_ns != time_ms * TB_MILLISECOND_NS)
		return append(reader, rows, (struct tb_trace_step){ time_ms * TB_MILLISECOND_NS, CHANCE_BITS });
	rows->steps[rows->step_count - 1].start_bits += CHANCE_BITS;
	return true;
}

static bool read_rate(struct reader *reader, char *fields[COLUMNS])
{
	double time_s, rate_bps;

	if (!read_value(reader, TIME, fields[TIME], &time_s) || !read_value(reader, RATE, fields[RATE], &rate_bps))
		return false;
	if (!reader->rows.step_count)
		reader->first_s = time_s;
	if (rate_bps > 0 && (rate_bps < TB_MIN_RATE_BPS || rate_bps > TB_MAX_RATE_BPS))
		return refuse(reader, "the rate %s is outside 100 bit/s to 1.6 Tbit/s; give its unit, as in 20mbit",
			      tb_quoted(fields[RATE]).text);
	time_s -= reader->first_s;
	return check_time(reader, time_s, fields[TIME]) &&
	       append(reader, &reader->rows,
		      (struct tb_trace_step){ (uint64_t)llround(time_s * 1e9), (uint64_t)llround(rate_bps) });
}

/* A spreadsheet's errors, such as #N/A and #DIV/0!, are values, to be refused. */
static void cut_comment(char *text)
{
	char *mark = strchrnul(text, '#');
	const size_t length = *mark ? strspn(mark + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ/0") : 0;

	if (!length || (mark[length + 1] != '!' && mark[length + 1] != '?' && strncmp(mark, "#N/A", 4) != 0))
		*mark = '\0';
}

static bool read_line(struct reader *reader, char *text)
{
	char *fields[COLUMNS];

	text += strspn(text, " \t");
	cut_comment(text);
	for (size_t length = strlen(text); length && strchr(" \t,;", text[length - 1]);)
		text[--length] = '\0';
	if (!*text)
		return true;

	const int count = split(reader, text, fields);

	if (count < 1 || count > COLUMNS || (reader->columns && count != reader->columns))
		return refuse(reader, "give every line a time and a rate, like \"1.5s 20mbit\", or every line one "
				      "millisecond in mahimahi's format");
	if (reader->has_point && reader->has_decimal_comma)
		return refuse(reader, "numbers have both commas and points; write thousands without a mark");
	reader->columns = count;
	if (count == 1)
		return read_chance(reader, fields[0]);
	if (reader->rows.step_count || reader->has_heading || !isalpha((unsigned char)*fields[0]))
		return read_rate(reader, (char *[]){ fields[reader->is_rate_first], fields[!reader->is_rate_first] });
	read_heading(reader, fields);
	return true;
}

/* Each rate holds until the next row, and the last for as long as the one before it. */
static void sum_rates(struct tb_rate_trace *rows)
{
	struct tb_trace_step *steps = rows->steps;
	const uint32_t last = rows->step_count - 1;
	const uint64_t last_ns = last ? steps[last].start_ns - steps[last - 1].start_ns : 0;
	unsigned __int128 bit_ns = 0;

	steps[last + 1] = (struct tb_trace_step){ (steps[last].start_ns + last_ns) ?: TB_SECOND_NS, 0 };
	for (uint32_t i = 0; i <= last + 1; i++) {
		const uint64_t rate_bps = steps[i].start_bits;

		steps[i].start_bits = (uint64_t)(bit_ns / TB_SECOND_NS);
		if (i <= last)
			bit_ns += (unsigned __int128)rate_bps * (steps[i + 1].start_ns - steps[i].start_ns);
	}
}

/* Steps without bits, cut where the silence leaves its first frame and enters its last. */
static bool append_silence(struct reader *reader, struct tb_rate_trace *trace, struct tb_trace_step from,
			   uint64_t until_ns)
{
	const uint64_t cuts_ns[] = { from.start_ns, (from.start_ns / TB_TRACE_FRAME_NS + 1) * TB_TRACE_FRAME_NS,
				     until_ns / TB_TRACE_FRAME_NS * TB_TRACE_FRAME_NS };

	for (int i = 0; i < 3; i++) {
		if (cuts_ns[i] >= until_ns || (i && cuts_ns[i] <= from.start_ns))
			continue;
		from.start_ns = cuts_ns[i];
		if (!append(reader, trace, from))
			return false;
	}
	return true;
}

/* As in mahimahi, the last line's time is the period, so its chances fall at the start of the next round. */
static bool sum_chances(struct reader *reader, struct tb_rate_trace *trace)
{
	const struct tb_trace_step *rows = reader->rows.steps, *last = &rows[reader->rows.step_count - 1];
	struct tb_trace_step end = { TB_MILLISECOND_NS, last->start_bits };

	if (!last->start_ns)
		return refuse(reader, "the last line gives the trace's length, which cannot be 0; add later lines");
	trace->is_lumpy = true;
	if (!append(reader, trace, (struct tb_trace_step){ 0 }))
		return false;
	for (const struct tb_trace_step *row = rows; row < last; row++) {
		if (row->start_ns && !(append_silence(reader, trace, end, row->start_ns) &&
				       append(reader, trace, (struct tb_trace_step){ row->start_ns, end.start_bits })))
			return false;
		end = (struct tb_trace_step){ row->start_ns + TB_MILLISECOND_NS, end.start_bits + row->start_bits };
	}
	if (!append_silence(reader, trace, end, last->start_ns))
		return false;
	trace->steps[trace->step_count] = (struct tb_trace_step){ last->start_ns, end.start_bits };
	return true;
}

static bool read_all(struct reader *reader, struct tb_rate_trace *trace)
{
	struct tb_line line;
	enum tb_read result;
	uint64_t bytes = 0;

	while ((result = tb_lines_next(reader->lines, &line, reader->error)) == TB_READ_OK) {
		reader->line = line.number;
		bytes += line.length + 1;
		if (bytes > TB_MAX_TRACE_BYTES)
			return refuse(reader, "longer than the limit of %d MiB; shorten the trace, which loops",
				      TB_MAX_TRACE_BYTES >> 20);
		if (!read_line(reader, line.text))
			return false;
	}
	if (result == TB_READ_FAILED)
		return false;
	if (!reader->rows.step_count)
		return refuse(reader, "the trace has no rows; add lines like \"0s 20mbit\"");
	if (reader->columns == 1)
		return sum_chances(reader, trace);
	sum_rates(&reader->rows);
	*trace = reader->rows;
	reader->rows.steps = NULL;
	return trace->steps[trace->step_count].start_bits ||
	       refuse(reader, "the trace never lets a bit through; give a rate above 0");
}

struct tb_rate_trace *tb_rate_trace_read(struct tb_lines *lines, struct tb_error *error)
{
	struct reader reader = { .lines = lines, .error = error, .line = 1, .units = { 1, 1 } };
	struct tb_rate_trace *trace = calloc(1, sizeof(*trace));
	const bool good = trace ? read_all(&reader, trace) : refuse(&reader, "out of memory");

	free(reader.rows.steps);
	if (good)
		return trace;
	tb_rate_trace_free(trace);
	return NULL;
}

struct tb_rate_trace *tb_rate_trace_load(const char *path, struct tb_error *error)
{
	const int file = open(path, O_RDONLY | O_CLOEXEC);
	struct tb_input input;

	if (file < 0) {
		tb_error_format(error, "%s: cannot open it: %s; check the path", path, strerror(errno));
		return NULL;
	}

	struct tb_lines *lines = tb_input_open_file(&input, file, path, error)
					 ? tb_lines_open(tb_input_read, &input, path, error)
					 : NULL;
	struct tb_rate_trace *trace = lines ? tb_rate_trace_read(lines, error) : NULL;

	/* Its last line would be taken for the end of the period. */
	if (input.cut_off) {
		tb_error_format(error, "%s: the compressed file stops short; copy it again", path);
		tb_rate_trace_free(trace);
		trace = NULL;
	}
	tb_lines_close(lines);
	tb_input_close(&input);
	close(file);
	return trace;
}

void tb_rate_trace_free(struct tb_rate_trace *trace)
{
	if (trace)
		free(trace->steps);
	free(trace);
}

double tb_rate_trace_period_s(const struct tb_rate_trace *trace)
{
	return (double)trace->steps[trace->step_count].start_ns / 1e9;
}

double tb_rate_trace_mean_bps(const struct tb_rate_trace *trace)
{
	return (double)trace->steps[trace->step_count].start_bits / tb_rate_trace_period_s(trace);
}
