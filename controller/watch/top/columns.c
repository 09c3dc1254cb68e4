#include "controller/watch/top/columns.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "controller/config/config.h"
#include "controller/text/unicode.h"

#define LEVELS 8 /* heights of a sparkline: Unicode has eight block characters */

/* A bound may be far smaller than a column can show. */
static struct tb_quantity share_text(double share)
{
	struct tb_quantity quantity = { "<0.001%" };

	if (!(share > 0 && share < 0.01))
		return tb_share_text(share);
	if (share >= 1e-5)
		snprintf(quantity.text, sizeof(quantity.text), "%g%%", round(share * 1e5) / 1e3);
	return quantity;
}

const struct tb_top_column tb_top_columns[TB_TOP_COLUMNS] = {
	[TB_TOP_CLASS] = { "CLASS", 8, 0, 0, NULL },
	[TB_TOP_LINK] = { "LINK", 4, 0, 0, NULL },
	[TB_TOP_STATE] = { "STATE", 10, 100, 0, NULL },
	{ "OFFERED", 7, 140, TB_TOP_OFFERED_BPS, tb_count_text },
	[TB_TOP_SENT_COLUMN] = { "SENT", 5, 0, TB_TOP_SENT_BPS, tb_count_text },
	{ "RESERVED", 8, 0, TB_TOP_RESERVED_BPS, tb_count_text },
	{ "BACKLOG", 7, 50, TB_TOP_BACKLOG_BYTES, tb_bytes_text },
	{ "DROPPED", 7, 110, TB_TOP_DROPPED, share_text },
	{ "MEAN", 7, 120, TB_TOP_DELAY_S, tb_time_text },
	{ "P99", 7, 60, TB_TOP_P99_S, tb_time_text },
	{ "DELAY", 7, 68, TB_TOP_OBJECTIVE_S, tb_time_text },
	{ "ALLOWED", 7, 80, TB_TOP_ALLOWED, share_text },
	{ "PROMISED", 8, 130, TB_TOP_PROMISED, share_text },
	{ "MEASURED", 8, 80, TB_TOP_MEASURED, share_text },
	{ "NEED", 5, 110, TB_TOP_PROMISED_BPS, tb_count_text },
	[TB_TOP_FIRST_PATH_COLUMN] = { "CEIL", 5, 175, TB_TOP_RATE_BPS, tb_count_text },
	{ "RTT-IN", 7, 160, TB_TOP_INSIDE_RTT_S, tb_time_text },
	{ "RTT-OUT", 7, 160, TB_TOP_OUTSIDE_RTT_S, tb_time_text },
	{ "RESENT", 7, 168, TB_TOP_RETRANSMITTED, share_text },
};

bool tb_top_column_option(const char *text, void *target, struct tb_error *error)
{
	for (int column = 0; column < TB_TOP_COLUMNS; column++) {
		if (!strcasecmp(text, tb_top_columns[column].title)) {
			*(int *)target = column;
			return true;
		}
	}
	return tb_fail(error, "%s is no column; give a title, such as class, sent, backlog, p99 or measured",
		       tb_quoted(text).text);
}

const char *tb_top_cell(const struct tb_top_row *row, int column, struct tb_quantity *room)
{
	if (!tb_top_columns[column].write)
		return column == TB_TOP_CLASS  ? row->name
		       : column == TB_TOP_LINK ? tb_link_name(row->link)
					       : row->state;
	*room = tb_top_columns[column].write(row->figures[tb_top_columns[column].figure]);
	return room->text;
}

bool tb_top_is_failing(const struct tb_top_row *row)
{
	return row->figures[TB_TOP_MEASURED] > row->figures[TB_TOP_ALLOWED] || !strcmp(row->state, "infeasible");
}

/* Rows that tie keep the configuration's order. */
static int compare_rows(const void *a, const void *b, void *context)
{
	const struct tb_top_row *first = *(const struct tb_top_row *const *)a;
	const struct tb_top_row *second = *(const struct tb_top_row *const *)b;
	const struct tb_top_order *order = context;
	const struct tb_top_column *column = &tb_top_columns[order->column];
	const double x = first->figures[column->figure], y = second->figures[column->figure];
	struct tb_quantity unused;

	if (column->write && !isnan(x) != !isnan(y))
		return isnan(x) ? 1 : -1;

	const int result = column->write ? (x < y) - (x > y)
					 : strverscmp(tb_top_cell(first, order->column, &unused),
						      tb_top_cell(second, order->column, &unused));

	return !result ? (first > second) - (first < second) : order->reversed ? -result : result;
}

size_t tb_top_arrange(const struct tb_top_sample *sample, const struct tb_top_order *order,
		      const struct tb_top_row **rows)
{
	size_t count = 0;

	for (size_t i = 0; i < sample->class_count; i++)
		if (strcasestr(sample->classes[i].name, order->filter))
			rows[count++] = &sample->classes[i];
	qsort_r(rows, count, sizeof(const struct tb_top_row *), compare_rows, (void *)order);
	return count;
}

struct tb_sparkline tb_top_sparkline(const float history[TB_TOP_HISTORY], int width, bool unicode)
{
	static const char *const marks[2][LEVELS + 1] = {
		{ " ", "_", ".", ",", "-", "=", "+", "*", "#" },
		{ " ", "▁", "▂", "▃", "▄", "▅", "▆", "▇", "█" },
	};
	const int first = width < TB_TOP_HISTORY ? TB_TOP_HISTORY - width : 0;
	struct tb_sparkline line = { "" };
	char *end = line.text;
	float greatest = 0;

	for (int i = first; i < TB_TOP_HISTORY; i++)
		greatest = fmaxf(greatest, history[i]);
	for (int i = first; i < TB_TOP_HISTORY; i++)
		end = stpcpy(
			end,
			marks[unicode][history[i] > 0 ? (int)fmaxf(roundf(history[i] / greatest * LEVELS), 1) : 0]);
	return line;
}
