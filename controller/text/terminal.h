/* Users' text on a terminal, where it must neither move the cursor nor break a table's columns. */
#pragma once

#include <stdio.h>

/* Prints the text with its control characters spelt out. */
void tb_terminal_print(FILE *out, const char *text);

/* The columns that tb_terminal_print() takes for it. */
int tb_terminal_width(const char *text);

/* Wider than any one column of a table. A character takes up to 4 bytes; the rest is for combining ones. */
#define TB_MAX_CELL_COLUMNS 120

struct tb_cell {
	char text[4 * TB_MAX_CELL_COLUMNS + 32];
};

/* The same text in exactly `columns` columns: padded on the right, or cut and ended with "~". */
struct tb_cell tb_terminal_cell(const char *text, int columns);
