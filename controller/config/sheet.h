/* The subscribers' CSV as a sheet: finds its header, knows its columns by their headings, and reads its cells. */
#pragma once

#include "controller/cli/options.h"
#include "controller/config/draft.h"
#include "controller/text/csv.h"

#define TB_MAX_SHEET_COLUMNS 256

/* The rates are in the order of the links. */
enum tb_column {
	TB_COLUMN_CIRCUIT, /* only LibreQoS's files have it */
	TB_COLUMN_NAME,
	TB_COLUMN_PARENT,
	TB_COLUMN_PARENT_ID, /* these two name the parent by its ID in the network file */
	TB_COLUMN_ANCHOR_ID,
	TB_COLUMN_IPV4,
	TB_COLUMN_IPV6,
	TB_COLUMN_UP_RATE,
	TB_COLUMN_DOWN_RATE,
	TB_COLUMN_UP_CEIL,
	TB_COLUMN_DOWN_CEIL,
	TB_COLUMN_DELAY,
	TB_COLUMN_VIOLATION,
	TB_COLUMNS,
};

struct tb_sheet {
	struct tb_draft *draft;
	struct tb_lines *lines;
	char separator;
	int width; /* of the header */
	struct tb_sheet_column {
		int position;     /* -1 if there is none */
		const char *unit; /* that a bare number is in, or "" */
		char heading[48];
	} columns[TB_COLUMNS];
	bool ends_in_remark; /* so a separator too many in a row's last cell does no harm */

	char *cells[TB_COLUMNS]; /* of the current row; "" where there is none */
	struct tb_csv_record record;
	char empty[1];
};

/* Reads up to the header, past comments and titles. Only `draft` and `lines` need be set. */
bool tb_sheet_read_header(struct tb_sheet *sheet);

/* Skips comments and empty rows. */
enum tb_read tb_sheet_next_row(struct tb_sheet *sheet);

static inline bool tb_sheet_is_libreqos(const struct tb_sheet *sheet)
{
	return sheet->columns[TB_COLUMN_CIRCUIT].position >= 0;
}

/* The current row, and whose it is. */
struct tb_place tb_sheet_place(const struct tb_sheet *sheet);

/* Reads a cell that holds a quantity, minding decimal commas and its heading's unit. An empty one changes nothing. */
bool tb_sheet_read_quantity(const struct tb_sheet *sheet, enum tb_column column, tb_option_reader *read, void *target);

/* Puts the row and the column's heading before the cause that is in the draft's error. Returns false. */
bool tb_sheet_prefix_error(const struct tb_sheet *sheet, enum tb_column column);
