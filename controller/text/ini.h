/*
 * INI files: "[type NAME]" and "key = value" lines. A comment runs from ";" or "#", at the start of a line or after a
 * space, to the line's end. Double quotes around a name or a value keep such characters in it; "" is one quote.
 *
 * inih is not used because it cuts section names at 50 bytes and does not report sections, so it cannot tell of an
 * empty one, a repeated one, or the line that one starts on.
 */
#pragma once

#include "controller/text/lines.h"

/* Its texts are trimmed, and last until the next item is read. */
struct tb_ini_item {
	uint64_t line;
	bool is_section;
	char *key;   /* in lower case, with "_" for "-"; for a section its type, the first word */
	char *value; /* may be empty; for a section its name */
};

/* Skips comments and empty lines. Errors name the file and the line; tb_lines_fail() makes the caller's do so too. */
enum tb_read tb_ini_next(struct tb_lines *lines, struct tb_ini_item *item, struct tb_error *error);
