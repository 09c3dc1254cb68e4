/* Comma-separated values after RFC 4180, and the semicolons and tabs that spreadsheets use in the comma's place. */
#pragma once

#include <stdio.h>

#include "controller/text/lines.h"

/* The commonest of tab, semicolon, comma and bar outside quotes, the earlier on a tie; '\0' if there is none. */
char tb_csv_separator(const char *line);

/*
 * Splits a record in place into trimmed, unquoted fields, and stores the first `max_fields`.
 * Returns how many it has in all, or -1 if a quote is not closed or text follows a closing one.
 */
int tb_csv_split(char *record, char separator, char **fields, int max_fields);

/*
 * Takes the quotes off the text that starts with one, in place, and ends it with a NUL.
 * Returns what followed the closing quote, or NULL if there is none.
 */
char *tb_csv_unquote(char *text);

struct tb_csv_record {
	uint64_t line; /* on which it starts */
	char text[TB_MAX_LINE_BYTES + 1];
};

/* Whether the line starts with "#". */
bool tb_csv_is_comment(const char *line);

/* Reads one line, or several joined by LF where a quoted field runs over them. A comment reads as an empty line. */
enum tb_read tb_csv_next(struct tb_lines *lines, char separator, struct tb_csv_record *record, struct tb_error *error);

/*
 * Writes text as one field, quoted if need be. Where a spreadsheet would take it for a formula, an apostrophe
 * goes before it. Print numbers directly, since a minus sign would get one too.
 */
void tb_csv_print_text(FILE *out, const char *text);
