/* A line of a text trace, split into its fields. */
#pragma once

#include <stdbool.h>

#define TB_MAX_COLUMNS 256 /* those after it are not seen */

/* Beside a separator's own character: */
#define TB_SPLIT_SPACES                                                                                                \
	' '                 /* runs of spaces and tabs; a date and its time, or a name and its (unit), stay together   \
			     */
#define TB_SPLIT_GAPS '_'   /* the same, but a single space parts nothing: for a header with names of two words */
#define TB_SPLIT_TSHARK '>' /* tshark's one-line summary, of which the time, the length and the protocol are kept */

struct tb_fields {
	int count; /* without the empty ones at the end */
	char *texts[TB_MAX_COLUMNS];
};

/* Splits in place. A broken quote ends the row. */
void tb_fields_split(char *line, char separator, struct tb_fields *fields);

/* A field counted from 0, or "" if the row has none there. */
const char *tb_field(const struct tb_fields *fields, int column);

/* Whether the field is a number or a stamp. */
bool tb_field_is_value(const char *field);

/* What follows the mark if the line is a comment, or else NULL. */
const char *tb_comment_text(const char *line);
