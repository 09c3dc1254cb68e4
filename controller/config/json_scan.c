#include "controller/config/json_scan.h"

#include <stdbool.h>

/* Returns the next character outside strings, or NUL at the end. A string reads as its opening quote. */
static char next_mark(struct tb_json_cursor *cursor)
{
	const char mark = *cursor->at;

	if (!mark)
		return mark;
	cursor->at++;
	cursor->line += mark == '\n';
	for (bool in_string = mark == '"'; in_string && *cursor->at; cursor->at++) {
		in_string = *cursor->at != '"';
		cursor->at += cursor->at[0] == '\\' && cursor->at[1];
	}
	return mark;
}

size_t tb_json_count_values(const char *text)
{
	struct tb_json_cursor cursor = { text, 1 };
	size_t count = 1;

	for (char mark; (mark = next_mark(&cursor));)
		count += mark == ',' || mark == '{' || mark == '[';
	return count;
}

uint32_t tb_json_next_key(struct tb_json_cursor *cursor)
{
	uint32_t line = cursor->line;

	for (char mark; (mark = next_mark(cursor)) && mark != ':';)
		if (mark == '"')
			line = cursor->line;
	return line;
}

void tb_json_skip_keys(struct tb_json_cursor *cursor, json_t *value)
{
	const char *key;
	json_t *inner;
	size_t index;

	json_array_foreach (value, index, inner)
		tb_json_skip_keys(cursor, inner);
	json_object_foreach (value, key, inner) {
		tb_json_next_key(cursor);
		tb_json_skip_keys(cursor, inner);
	}
}
