/* The status as tables. It reads only the JSON, so a client needs nothing else of the instance. */

#include <math.h>
#include <string.h>

#include "controller/status/status.h"
#include "controller/text/terminal.h"
#include "controller/text/units.h"

#define MAX_COLUMNS 12
#define MAX_TEXT_COLUMNS 60

enum format {
	TEXT,
	YES_NO,
	COUNT, /* this and those after it are numbers */
	RATE,
	TIME,
	SHARE,
	BYTES,
};

struct column {
	const char *title; /* NULL ends a table */
	const char *member;
	enum format format;
};

struct table {
	const char *rows;     /* the array that it shows */
	const char *required; /* a row in which this member is null is left out */
	struct column columns[MAX_COLUMNS + 1];
};

static const struct table tables[] = {
	{ "ports",
	  "name",
	  { { "PORT", "name", TEXT },
	    { "SIDE", "side", TEXT },
	    { "DRIVER", "driver", TEXT },
	    { "UP", "link_up", YES_NO },
	    { "FLAPS", "link_flaps", COUNT },
	    { "RECEIVED", "received_packets", COUNT },
	    { "SENT", "sent_packets", COUNT },
	    { "MISSED", "missed_packets", COUNT },
	    { "NO-BUFFER", "no_buffer_packets", COUNT },
	    { "ERRORS", "error_packets", COUNT },
	    { "PROBED", "probe_packets", COUNT } } },
	{ "links",
	  "name",
	  { { "LINK", "name", TEXT },
	    { "RATE", "rate_bps", RATE },
	    { "RECEIVED", "received_packets", COUNT },
	    { "SENT", "sent_packets", COUNT },
	    { "BYTES", "sent_bytes", BYTES },
	    { "QUEUED", "queued_packets", COUNT },
	    { "PORT-DROPPED", "port_dropped_packets", COUNT } } },
	{ "classes",
	  "name",
	  { { "CLASS", "name", TEXT },
	    { "LINK", "link", TEXT },
	    { "STATE", "state", TEXT },
	    { "RESERVED", "reserved_bps", RATE },
	    { "OFFERED", "offered_packets", COUNT },
	    { "SENT", "sent_packets", COUNT },
	    { "DROPPED", "dropped_packets", COUNT },
	    { "MARKED", "marked_packets", COUNT },
	    { "LATE", "late_packets", COUNT },
	    { "BACKLOG", "queued_bytes", BYTES },
	    { "MEAN", "mean_delay_s", TIME },
	    { "P99", "p99_delay_s", TIME } } },
	{ "classes",
	  "decided_bps",
	  { { "TUNED", "name", TEXT },
	    { "LINK", "link", TEXT },
	    { "DELAY", "objective_delay_s", TIME },
	    { "ALLOWED", "objective_violation", SHARE },
	    { "PROMISED", "promised_violation", SHARE },
	    { "MEASURED", "measured_violation", SHARE },
	    { "IN-ALL", "total_violation", SHARE },
	    { "NEEDS", "needed_bps", RATE },
	    { "DECIDED", "decided_bps", RATE },
	    { "MODEL-FITS", "model_fits", YES_NO },
	    { "REASON", "reason", TEXT } } },
};

static double number_in(const json_t *object, const char *member)
{
	const json_t *value = json_object_get(object, member);

	return json_is_number(value) ? json_number_value(value) : NAN;
}

/* A count is exact while it is short enough to read. */
static struct tb_quantity count_text(double count)
{
	struct tb_quantity quantity;

	if (!(fabs(count) < 1e9))
		return tb_count_text(count);
	snprintf(quantity.text, sizeof(quantity.text), "%.0f", count);
	return quantity;
}

static const char *cell_text(const json_t *row, const struct column *column, struct tb_quantity *room)
{
	static struct tb_quantity (*const writers[])(double) = {
		[COUNT] = count_text,    [RATE] = tb_rate_text,   [TIME] = tb_time_text,
		[SHARE] = tb_share_text, [BYTES] = tb_bytes_text,
	};
	const json_t *value = json_object_get(row, column->member);

	if (column->format == TEXT)
		return json_is_string(value) ? json_string_value(value) : "-";
	if (column->format == YES_NO)
		return !json_is_boolean(value) ? "-" : json_is_true(value) ? "yes" : "no";
	*room = writers[column->format](number_in(row, column->member));
	return room->text;
}

static bool is_shown(const struct table *table, const json_t *row)
{
	const json_t *value = json_object_get(row, table->required);

	return value && !json_is_null(value);
}

/* A NULL row stands for the titles. */
static void print_row(FILE *out, const struct table *table, const json_t *row, const int *widths)
{
	for (int c = 0; table->columns[c].title; c++) {
		const struct column *column = &table->columns[c];
		struct tb_quantity room;
		const char *text = row ? cell_text(row, column, &room) : column->title;

		fputs(c ? "  " : "", out);
		if (column->format >= COUNT)
			fprintf(out, "%*s", widths[c], text);
		else if (column[1].title)
			fputs(tb_terminal_cell(text, widths[c]).text, out);
		else
			tb_terminal_print(out, text);
	}
	fputc('\n', out);
}

static void widen(int *widths, const struct table *table, const json_t *row)
{
	for (int c = 0; table->columns[c].title; c++) {
		struct tb_quantity room;
		const int width =
			tb_terminal_width(row ? cell_text(row, &table->columns[c], &room) : table->columns[c].title);

		if (width > widths[c])
			widths[c] = width < MAX_TEXT_COLUMNS ? width : MAX_TEXT_COLUMNS;
	}
}

/* Prints `before` and the table, unless it has no rows. Returns whether it did. */
static bool print_table(FILE *out, const struct table *table, const json_t *status, const char *before)
{
	const json_t *rows = json_object_get(status, table->rows), *row;
	int widths[MAX_COLUMNS] = { 0 };
	size_t i;

	json_array_foreach (rows, i, row)
		if (is_shown(table, row))
			widen(widths, table, row);
	if (!widths[0])
		return false;
	widen(widths, table, NULL);
	fputs(before, out);
	print_row(out, table, NULL, widths);
	json_array_foreach (rows, i, row)
		if (is_shown(table, row))
			print_row(out, table, row, widths);
	return true;
}

static bool print_instance(FILE *out, const json_t *status)
{
	const double uptime_s = number_in(status, "uptime_s");

	if (isnan(uptime_s))
		return false;
	fprintf(out, "Up %.0f:%02.0f:%02.0f. Controller %s, ", floor(uptime_s / 3600), floor(fmod(uptime_s, 3600) / 60),
		floor(fmod(uptime_s, 60)), count_text(number_in(status, "controller_pid")).text);
	if (isnan(number_in(status, "dataplane_pid")))
		fputs("data plane DOWN", out);
	else
		fprintf(out, "data plane %s", count_text(number_in(status, "dataplane_pid")).text);
	fprintf(out, ". Restarts: %s. Reloads: %s, and %s refused.\n",
		count_text(number_in(status, "dataplane_restarts")).text, count_text(number_in(status, "reloads")).text,
		count_text(number_in(status, "refused_reloads")).text);
	if (json_is_true(json_object_get(status, "observe")))
		fputs("Observing only: DECIDED is what the controller would reserve.\n", out);
	return true;
}

void tb_status_print_table(FILE *out, const json_t *status)
{
	bool has_begun = print_instance(out, status);

	for (size_t t = 0; t < sizeof(tables) / sizeof(*tables); t++)
		has_begun |= print_table(out, &tables[t], status, has_begun ? "\n" : "");
}
