/* The table that `top` shows: its columns, the order of its rows, and its sparklines. */
#pragma once

#include "controller/text/units.h"
#include "controller/watch/top/sample.h"

/* The columns of text come first. */
enum {
	TB_TOP_CLASS,
	TB_TOP_LINK,
	TB_TOP_STATE,
	TB_TOP_SENT_COLUMN = 4,
	TB_TOP_FIRST_PATH_COLUMN = 15,
	TB_TOP_COLUMNS = 19,
};

struct tb_top_column {
	const char *title;
	int width;
	int least_screen; /* it is left out on a narrower one */
	enum tb_top_figure figure;
	struct tb_quantity (*write)(double figure); /* NULL for text */
};

extern const struct tb_top_column tb_top_columns[TB_TOP_COLUMNS];

/* A tb_option_reader: finds a column by its title. The target is an int. */
bool tb_top_column_option(const char *text, void *target, struct tb_error *error);

/* The text lies in the row or in `room`. */
const char *tb_top_cell(const struct tb_top_row *row, int column, struct tb_quantity *room);

/* Whether more of its packets were lately late or lost than its objective allows, or it cannot have what it needs. */
bool tb_top_is_failing(const struct tb_top_row *row);

struct tb_top_order {
	int column; /* text rises, figures fall; what is not known comes last */
	bool reversed;
	char filter[64]; /* only names that hold this, in any letter case */
};

/* Fills `rows`, which has room for all the sample's classes. Returns how many pass the filter. */
size_t tb_top_arrange(const struct tb_top_sample *sample, const struct tb_top_order *order,
		      const struct tb_top_row **rows);

struct tb_sparkline {
	char text[3 * TB_TOP_HISTORY + 1];
};

/* The latest `width` values, a column each, from zero to the greatest of them. Zero and the unknown are blank. */
struct tb_sparkline tb_top_sparkline(const float history[TB_TOP_HISTORY], int width, bool unicode);
