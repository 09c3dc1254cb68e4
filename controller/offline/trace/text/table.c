#include "controller/offline/trace/text/table.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "controller/offline/trace/filter.h"
#include "controller/offline/trace/text/doubts.h"
#include "controller/offline/trace/text/header.h"
#include "controller/offline/trace/text/number.h"
#include "controller/offline/trace/text/repeated.h"
#include "controller/offline/trace/text/row_filter.h"
#include "controller/offline/trace/text/stamp.h"
#include "controller/text/unicode.h"

/* A footer, or a last row that was cut off, is at most this long. */
#define MAX_TRAILING_LINES 5

enum verdict {
	ROW_GOOD,
	ROW_UNREADABLE,
	ROW_IN_DOUBT, /* an option settles it */
};

struct table {
	struct tb_builder *builder;
	struct tb_records records;
	struct tb_layout layout;
	const char *header; /* its line, which may come again; or NULL */
	char separator;
	const bool *is_value; /* the sample's */
	struct tb_row_filter filter;
	bool has_endpoints;

	struct tb_calendar calendar;
	long double elapsed_ns; /* the sum of the gaps */
	uint64_t sizeless_rows, repeated_sizes, overlong_rows, summary_rows;
	uint64_t first_summary_line;
	unsigned unreadable_lines;  /* since the last good row */
	struct tb_error unreadable; /* the first of them */
};

#define judge(verdict, error, ...) (tb_error_format((error), __VA_ARGS__), (verdict))

static enum verdict read_stamp(struct table *table, const struct tb_fields *fields, long double *time_ns,
			       struct tb_error *error)
{
	const char *field = tb_field(fields, table->layout.time_column);
	struct tb_stamp stamp, day;

	if (!tb_stamp_read_field(field, &stamp))
		return judge(ROW_UNREADABLE, error, "%s in column %d is not a time; mend the row, or start it with #",
			     tb_quoted(field).text, table->layout.time_column + 1);
	if (!stamp.has_date && table->layout.date_column != TB_NO_COLUMN) {
		field = tb_field(fields, table->layout.date_column);
		stamp.has_date = true;
		stamp.date = tb_stamp_read_field(field, &day) ? day.date : (struct tb_date){ 0 };
	}
	if (table->layout.gaps && !stamp.has_date) {
		*time_ns = (long double)stamp.clock_ns;
		return ROW_GOOD;
	}
	switch (tb_calendar_time(&table->calendar, &stamp, time_ns)) {
	case TB_CALENDAR_NO_SUCH_DATE:
		return judge(ROW_UNREADABLE, error, "there is no such date as %s; mend the row, or see --dates",
			     tb_quoted(field).text);
	case TB_CALENDAR_AMBIGUOUS:
		return judge(ROW_IN_DOUBT, error, "in %s the day or the month may come first; give --dates dmy or mdy",
			     tb_quoted(field).text);
	default:
		return ROW_GOOD;
	}
}

static enum verdict doubt_mark(const char *field, char mark, struct tb_error *error)
{
	return judge(ROW_IN_DOUBT, error,
		     "in %s the \"%c\" may part decimals or thousands; give --decimal point or --decimal comma",
		     tb_quoted(field).text, mark);
}

static enum verdict read_time(struct table *table, const struct tb_fields *fields, long double *time_ns,
			      struct tb_error *error)
{
	struct tb_layout *layout = &table->layout;
	const char *field = tb_field(fields, layout->time_column);
	struct tb_number number;

	if (!tb_number_read(field, layout->decimal_mark, &number) ||
	    (number.unit_length && !tb_time_unit_ns(number.unit, number.unit_length)))
		return read_stamp(table, fields, time_ns, error);
	if (!layout->decimal_mark && number.doubtful_mark == ',')
		return doubt_mark(field, ',', error);
	if (!layout->decimal_mark)
		layout->decimal_mark = number.decimal_mark;
	*time_ns = number.value *
		   (number.unit_length ? tb_time_unit_ns(number.unit, number.unit_length) : layout->time_unit_ns);
	return ROW_GOOD;
}

static enum verdict read_size(struct table *table, const char *field, uint32_t *bytes, struct tb_error *error)
{
	const struct tb_layout *layout = &table->layout;
	struct tb_number number;
	char outer[24] = "";

	if (tb_size_is_repeated(layout, field) && strcspn(field, ",") < sizeof(outer)) {
		field = memcpy(outer, field, strcspn(field, ","));
		table->repeated_sizes++;
	}

	const bool is_number = tb_number_read(field, layout->decimal_mark ?: '.', &number);
	const double unit_bytes =
		number.unit_length ? tb_size_unit_bytes(number.unit, number.unit_length) : layout->size_unit_bytes;

	if (!is_number || !unit_bytes || number.value < 0)
		return judge(ROW_UNREADABLE, error, "%s in column %d is not a size; mend the row, or start it with #",
			     tb_quoted(field).text, layout->size_column + 1);
	if (number.doubtful_mark && !table->builder->options->decimal_mark &&
	    (unit_bytes <= 1 ? number.value != floorl(number.value)
			     : !layout->decimal_mark && number.doubtful_mark == ','))
		return doubt_mark(field, number.doubtful_mark, error);
	if (number.value * unit_bytes > TB_TRACE_MAX_ROW_BYTES)
		return judge(ROW_IN_DOUBT, error,
			     "the size %s is over the limit of 1 GiB a row; check --size-column and --size-unit",
			     tb_quoted(field).text);
	*bytes = (uint32_t)((double)number.value * unit_bytes + 0.5);
	return ROW_GOOD;
}

static enum verdict place_in_time(struct table *table, long double written_ns, int64_t *time_ns, struct tb_error *error)
{
	long double placed_ns = written_ns;

	if (table->layout.gaps) {
		placed_ns = table->elapsed_ns + (table->layout.gaps == TB_GAPS_BEFORE ? written_ns : 0);
		table->elapsed_ns += written_ns;
	}
	if (!(fabsl(placed_ns) < 9e18L))
		return judge(ROW_IN_DOUBT, error, "the time is over the limit of 285 years from 0; check --time-unit");
	*time_ns = llrintl(placed_ns);
	return ROW_GOOD;
}

static bool add_row(struct table *table, const struct tb_fields *fields, int64_t time_ns, uint32_t bytes)
{
	struct tb_trace *trace = table->builder->trace;
	struct tb_row_packet packet;

	if (!*tb_field(fields, table->layout.size_column)) {
		table->sizeless_rows++;
		return true;
	}
	if (table->has_endpoints) {
		tb_row_packet_read(&table->layout, fields, bytes, &packet);
		if (!tb_row_filter_passes(&table->filter, &packet))
			return true;
		trace->tcp_packets += packet.is_tcp;
	}
	trace->file_packets += !bytes;
	return !bytes || tb_builder_add(table->builder, &time_ns, bytes, false,
					table->has_endpoints ? &packet.parsed.headers : NULL);
}

static bool fail_at_unreadable(struct table *table)
{
	*table->builder->error = table->unreadable;
	return false;
}

/* An unreadable line is an error only once data follows it. */
static bool read_row(struct table *table, const struct tb_fields *fields, uint64_t line)
{
	struct tb_error *error = table->builder->error;
	const char *size = tb_field(fields, table->layout.size_column);
	long double written_ns = 0;
	int64_t time_ns = 0;
	uint32_t bytes = 0;
	enum verdict verdict = read_time(table, fields, &written_ns, error);

	if (verdict == ROW_GOOD &&
	    (*size || table->separator == TB_SPLIT_SPACES || table->separator == TB_SPLIT_TSHARK))
		verdict = read_size(table, size, &bytes, error);
	if (verdict == ROW_GOOD)
		verdict = place_in_time(table, written_ns, &time_ns, error);
	if (verdict == ROW_GOOD)
		return table->unreadable_lines ? fail_at_unreadable(table) : add_row(table, fields, time_ns, bytes);
	tb_lines_blame(table->records.lines, line, error);
	if (verdict == ROW_IN_DOUBT && !table->unreadable_lines) {
		table->builder->wrong_call = true;
		return false;
	}
	if (!table->unreadable_lines++)
		table->unreadable = *error;
	return table->unreadable_lines <= MAX_TRAILING_LINES || fail_at_unreadable(table);
}

static bool read_line(struct table *table, const struct tb_line *line)
{
	struct tb_fields fields;

	tb_builder_pulse(table->builder, line->number);
	if (tb_comment_text(line->text) || (table->header && !strcmp(line->text, table->header)))
		return true;
	tb_fields_split(line->text, table->separator, &fields);
	if (tb_fields_are_summary(&fields, table->is_value)) {
		if (!table->summary_rows++)
			table->first_summary_line = line->number;
		return true;
	}
	if (table->separator == ',' && table->header && fields.cell_count > table->layout.name_count) {
		table->overlong_rows += !table->layout.has_layers && !table->layout.ends_in_text &&
					tb_field_is_value(tb_field(&fields, table->layout.name_count));
		if (!tb_row_align(&table->layout, &fields)) {
			table->builder->wrong_call = true;
			return tb_lines_fail(
				table->records.lines, line->number, table->builder->error,
				"the row has %d cells under %d names, so its columns cannot be told; quote "
				"the cells that hold commas, or run tshark with -E occurrence=f",
				fields.cell_count, table->layout.name_count);
		}
	}
	return !fields.count || read_row(table, &fields, line->number);
}

/*
 * Above the data stand titles. But a line there with a time or a size in its place may be a damaged row. It is read as
 * one under a header, or if it starts like one. Otherwise it may be "Run 7" as well, and gets a warning.
 */
static int first_line(const struct table *table, struct tb_sample *sample)
{
	const bool has_header = table->layout.header_line >= 0;
	int line = sample->first_row;

	for (; line - 1 > table->layout.header_line; line--) {
		const struct tb_fields *fields = tb_sample_row(sample, line - 1);
		const char *time = tb_field(fields, table->layout.time_column);
		struct tb_number number;

		if (tb_number_read(time, '\0', &number) && fields->count <= sample->column_count &&
		    (has_header || fields->count >= 2))
			continue;
		if (fields->count < 2 ||
		    (!tb_field_is_value(time) && !tb_field_is_value(tb_field(fields, table->layout.size_column))))
			break;
		if (has_header)
			continue;
		tb_builder_warn(table->builder, "line %" PRIu64 ", %s, is taken for a title and left out",
				sample->lines[line - 1].number, tb_quoted(sample->lines[line - 1].text).text);
		break;
	}
	return line;
}

static bool conclude(struct table *table)
{
	if (table->unreadable_lines && !table->builder->trace->file_packets && !table->filter.rejected_rows)
		return fail_at_unreadable(table);
	if (table->unreadable_lines)
		tb_builder_warn(table->builder,
				"its last %u line(s) are left out, as a footer or a row that was cut off (%s)",
				table->unreadable_lines, table->unreadable.text);
	if (table->sizeless_rows)
		tb_builder_warn(table->builder, "%" PRIu64 " row(s) have no size, and are left out",
				table->sizeless_rows);
	if (table->summary_rows)
		tb_builder_warn(table->builder,
				"%" PRIu64 " row(s), from line %" PRIu64
				" on, are labelled as totals or averages, and are "
				"left out like a footer",
				table->summary_rows, table->first_summary_line);
	if (table->repeated_sizes && table->layout.layers[table->layout.size_column] == TB_LAYER_NONE)
		tb_builder_warn(table->builder,
				"%" PRIu64
				" row(s) have several sizes with commas between them; the first is taken, as "
				"the outer header's; if the commas part thousands, give --decimal point",
				table->repeated_sizes);
	if (table->overlong_rows)
		tb_builder_warn(table->builder,
				"%" PRIu64
				" row(s) have more cells than the header has names; those past the names are left out",
				table->overlong_rows);
	tb_row_filter_warn(&table->filter, table->builder);
	tb_doubts_remove_total(table->builder);
	return tb_doubts_check(table->builder, &table->layout);
}

/* "10:00:00.5 IP a.1 > b.2: UDP, length 172" has a time and a number, but that is not the packet's size. */
static bool is_tcpdump_printout(const struct tb_sample *sample)
{
	for (int i = 0; i < sample->count; i++) {
		const char *text = sample->lines[i].text, *arrow = strstr(text, " > ");

		if (!tb_comment_text(text) && arrow && strstr(arrow, ", length ") &&
		    (strstr(text, " IP ") || strstr(text, " IP6 ") || strstr(text, ", ethertype ")))
			return true;
	}
	return false;
}

static bool read_table(struct table *table, struct tb_sample *sample)
{
	struct tb_builder *builder = table->builder;
	struct tb_line line;
	enum tb_read result;

	if (!builder->options->size_column && is_tcpdump_printout(sample))
		return tb_builder_fail(builder,
				       "it is tcpdump's printout, whose lengths leave out the headers; save the "
				       "packets with tcpdump -w");
	if (sample->first_row == sample->count)
		return tb_sample_is_empty_table(sample) ||
		       tb_builder_fail(builder,
				       "it is not pcap or pcapng, and none of its first %d lines holds a time and "
				       "a size; a text trace has rows such as \"0.25 1514\"",
				       sample->count);
	if (!tb_layout_find(builder, sample, &table->layout) ||
	    !tb_row_filter_open(&table->filter, builder, &table->layout))
		return false;
	table->has_endpoints = table->filter.filter || tb_layout_has_endpoints(&table->layout);
	table->is_value = sample->is_value;
	table->separator = sample->separator;
	table->header = table->layout.header_line < 0 ? NULL : sample->lines[table->layout.header_line].text;
	table->calendar.order = table->layout.date_order;
	for (int i = first_line(table, sample); i < sample->count; i++)
		if (!read_line(table, &sample->lines[i]))
			return false;
	while ((result = tb_records_next(&table->records, &line, builder->error)) == TB_READ_OK)
		if (!read_line(table, &line))
			return false;
	return result == TB_READ_END && conclude(table);
}

bool tb_table_read(struct tb_builder *builder)
{
	struct table *table = calloc(1, sizeof(*table));

	if (!table)
		return tb_builder_fail(builder, "out of memory");
	table->builder = builder;
	table->records.lines = tb_lines_open(tb_input_read, builder->input, builder->trace->name, builder->error);

	struct tb_sample *sample = table->records.lines ? tb_sample_take(&table->records, builder->error) : NULL;
	const bool good = sample && read_table(table, sample);

	tb_sample_free(sample);
	tb_filter_destroy(table->filter.filter);
	tb_lines_close(table->records.lines);
	free(table);
	return good;
}
