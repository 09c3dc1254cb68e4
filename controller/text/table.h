/* A small table of the program's own words and figures, for a terminal or a page. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

/* Room for the largest table that the program prints; users' input never adds rows. */
#define TB_TABLE_ROWS 16
#define TB_TABLE_COLUMNS 4

struct tb_table {
	const char *title;
	bool has_header; /* then the columns after the first hold figures, and are set flush right */
	unsigned row_count, column_count;
	char cells[TB_TABLE_ROWS][TB_TABLE_COLUMNS][96];
};

/* Adds a row, whose cells the format separates by tabs. What does not fit is cut off. */
void tb_table_add(struct tb_table *table, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* A table without rows, or with only its header, is left out. */
void tb_table_print(const struct tb_table *table, FILE *out);
