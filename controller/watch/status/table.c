/* The snapshot as tables. */

#include <assert.h>
#include <inttypes.h>
#include <string.h>

#include "controller/text/terminal.h"
#include "controller/text/units.h"
#include "controller/watch/status/row.h"

#define MAX_COLUMNS 12      /* of the widest table below */
#define MAX_TEXT_COLUMNS 60 /* one long name pads the other rows no further than this */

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
	const char *figure;
	enum format format;
};

struct table {
	tb_row_source *source;
	const char *required; /* a row in which this figure does not apply is left out */
	struct column columns[MAX_COLUMNS + 1];
};

static const struct table tables[] = {
	{ tb_port_row,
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
	{ tb_link_row,
	  "name",
	  { { "LINK", "name", TEXT },
	    { "RATE", "rate_bps", RATE },
	    { "IN-FORCE", "current_rate_bps", RATE },
	    { "RECEIVED", "received_packets", COUNT },
	    { "SENT", "sent_packets", COUNT },
	    { "BYTES", "sent_bytes", BYTES },
	    { "QUEUED", "queued_packets", COUNT },
	    { "PORT-DROPPED", "port_dropped_packets", COUNT },
	    { "PROMISES-NEED", "promised_bps", RATE },
	    { "PATH-LOST", "path_lost_packets", COUNT } } },
	{ tb_class_row,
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
	{ tb_class_row,
	  "promised_bps",
	  { { "PARENT", "name", TEXT },
	    { "LINK", "link", TEXT },
	    { "CEIL", "ceil_bps", RATE },
	    { "PROMISES-NEED", "promised_bps", RATE } } },
	{ tb_class_row,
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
	{ tb_class_row,
	  "tcp_retransmitted_share",
	  { { "TCP", "name", TEXT },
	    { "LINK", "link", TEXT },
	    { "CEIL", "current_ceil_bps", RATE },
	    { "RTT-INSIDE", "inside_rtt_s", TIME },
	    { "RTT-OUTSIDE", "outside_rtt_s", TIME },
	    { "SEGMENTS", "tcp_segments", COUNT },
	    { "RETRANSMITTED", "tcp_retransmitted_share", SHARE } } },
};

/* Where a table's figures stand in its rows, and how wide its columns are. */
struct layout {
	const struct table *table;
	size_t places[MAX_COLUMNS], required_place;
	int widths[MAX_COLUMNS];
};

/* A count is exact while it is short enough to read. */
static struct tb_quantity count_text(double count)
{
	struct tb_quantity quantity;

	if (!(count < 1e9))
		return tb_count_text(count);
	snprintf(quantity.text, sizeof(quantity.text), "%u", (unsigned)count);
	return quantity;
}

/* A NULL row stands for the titles. */
static const char *cell_text(const struct layout *layout, const struct tb_row *row, int c, struct tb_quantity *room)
{
	static struct tb_quantity (*const writers[])(double) = {
		[COUNT] = count_text,    [RATE] = tb_rate_text,   [TIME] = tb_time_text,
		[SHARE] = tb_share_text, [BYTES] = tb_bytes_text,
	};
	const struct column *column = &layout->table->columns[c];

	if (!row)
		return column->title;

	const struct tb_figure *figure = &row->figures[layout->places[c]];

	if (figure->type == TB_FIGURE_NONE)
		return "-";
	if (column->format == TEXT)
		return figure->text;
	if (column->format == YES_NO)
		return figure->flag ? "yes" : "no";
	*room = writers[column->format](figure->type == TB_FIGURE_COUNT ? (double)figure->count : figure->number);
	return room->text;
}

static void write_row(FILE *out, const struct layout *layout, const struct tb_row *row)
{
	for (int c = 0; layout->table->columns[c].title; c++) {
		const struct column *column = &layout->table->columns[c];
		struct tb_quantity room;
		const char *text = cell_text(layout, row, c, &room);

		fputs(c ? "  " : "", out);
		if (column->format >= COUNT)
			fprintf(out, "%*s", layout->widths[c], text);
		else if (column[1].title)
			fputs(tb_terminal_cell(text, layout->widths[c]).text, out);
		else
			tb_terminal_print(out, text);
	}
	fputc('\n', out);
}

static void widen(struct layout *layout, const struct tb_row *row)
{
	for (int c = 0; layout->table->columns[c].title; c++) {
		struct tb_quantity room;
		const char *text = cell_text(layout, row, c, &room);
		const int width =
			layout->table->columns[c].format == TEXT ? tb_terminal_width(text) : (int)strlen(text);

		if (width > layout->widths[c])
			layout->widths[c] = width < MAX_TEXT_COLUMNS ? width : MAX_TEXT_COLUMNS;
	}
}

static size_t place_of(const struct tb_row *row, const char *name)
{
	size_t place = 0;

	while (place < row->count && strcmp(row->figures[place].name, name) != 0)
		place++;
	assert(place < row->count);
	return place;
}

/* Moves to the next row that the table shows. */
static bool next_row(const struct layout *layout, const struct tb_status *status, size_t *index, struct tb_row *row)
{
	while (layout->table->source(status, (*index)++, row))
		if (row->figures[layout->required_place].type != TB_FIGURE_NONE)
			return true;
	return false;
}

/* Writes `before` and the table, unless it has no rows. Returns whether it did. */
static bool write_table(FILE *out, const struct table *table, const struct tb_status *status, const char *before)
{
	struct layout layout = { .table = table };
	struct tb_row row;
	bool has_rows = false;

	if (!table->source(status, 0, &row))
		return false;
	layout.required_place = place_of(&row, table->required);
	for (int c = 0; table->columns[c].title; c++)
		layout.places[c] = place_of(&row, table->columns[c].figure);
	for (size_t index = 0; next_row(&layout, status, &index, &row); has_rows = true)
		widen(&layout, &row);
	if (!has_rows)
		return false;
	widen(&layout, NULL);
	fputs(before, out);
	write_row(out, &layout, NULL);
	for (size_t index = 0; !ferror(out) && next_row(&layout, status, &index, &row);)
		write_row(out, &layout, &row);
	return true;
}

static void write_instance(FILE *out, const struct tb_status *status)
{
	const struct tb_status_instance *instance = &status->instance;
	const uint64_t uptime_s = (uint64_t)status->uptime_s;

	fprintf(out, "Up %" PRIu64 ":%02" PRIu64 ":%02" PRIu64 ". Controller %d, ", uptime_s / 3600, uptime_s / 60 % 60,
		uptime_s % 60, instance->controller_pid);
	if (instance->dataplane_pid)
		fprintf(out, "data plane %d", instance->dataplane_pid);
	else
		fputs("data plane DOWN", out);
	fprintf(out, ". Restarts: %" PRIu64 ". Reloads: %" PRIu64 ", and %" PRIu64 " refused.\n",
		instance->dataplane_restarts, instance->reloads, instance->refused_reloads);
	if (instance->observe)
		fputs("Observing only: DECIDED is what the controller would reserve.\n", out);
}

static void write_port_warnings(FILE *out, const struct tb_status_port *port)
{
	const struct tb_port_counters *counters = &port->state.counters;
	const uint64_t lost_packets = counters->truncated_packets + counters->unaccounted_packets;

	if (lost_packets) {
		fputs("Warning: ", out);
		tb_terminal_print(out, port->name);
		fprintf(out, " has lost at least %" PRIu64 " frames beyond those below%s", lost_packets,
			*port->state.loss_cause ? "; most likely " : ", under an earlier data plane");
		tb_terminal_print(out, port->state.loss_cause);
		fputs(".\n", out);
	}
	if (*port->state.warning) {
		fputs("Warning: ", out);
		tb_terminal_print(out, port->state.warning);
		fputs(".\n", out);
	}
	if (counters->bypassed_packets) {
		fprintf(out, "%" PRIu64 " frames from ", counters->bypassed_packets);
		tb_terminal_print(out, port->name);
		fputs(" have crossed unshaped, through the bypass.\n", out);
	}
}

bool tb_status_write_tables(FILE *out, const struct tb_status *status)
{
	bool has_begun = status->live;

	if (status->live)
		write_instance(out, status);
	for (int port = 0; status->live && port < TB_LINKS; port++)
		write_port_warnings(out, &status->instance.ports[port]);
	for (size_t t = 0; t < sizeof(tables) / sizeof(*tables); t++)
		has_begun |= write_table(out, &tables[t], status, has_begun ? "\n" : "");
	return !ferror(out);
}
