/* A line of a text trace, split into its fields. */
#pragma once

#include <stdbool.h>

#define TB_MAX_COLUMNS 256 /* those after it are not seen */

/* Beside a separator's own character: */

/* Runs of spaces and tabs. A date and its time, or a name and its (unit), stay together. */
#define TB_SPLIT_SPACES ' '
/* The same, but a single space parts nothing: for a header with names of two words. */
#define TB_SPLIT_GAPS '_'
/* tshark's one-line summary, of which the time, length, protocol, source and destination are kept, in that order. */
#define TB_SPLIT_TSHARK '>'

struct tb_fields {
	int count;      /* without the empty ones at the end */
	int cell_count; /* with them, where a character parts the cells; else 0 */
	char *texts[TB_MAX_COLUMNS];
};

/* Splits in place. A broken quote ends the row. */
void tb_fields_split(char *line, char separator, struct tb_fields *fields);

/* A field counted from 0, or "" if the row has none there. */
const char *tb_field(const struct tb_fields *fields, int column);

/* Whether the field is a number or a stamp. */
bool tb_field_is_value(const char *field);

/* Whether a cell marks the row as a spreadsheet's total or average. `is_value` tells the columns of numbers. */
bool tb_fields_are_summary(const struct tb_fields *fields, const bool *is_value);

/* What follows the mark if the line is a comment, or else NULL. */
const char *tb_comment_text(const char *line);
