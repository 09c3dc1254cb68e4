/* What Jansson does not tell of a JSON text: how many values it holds before they are built, and where its keys are. */
#pragma once

#include <jansson.h>
#include <stdint.h>

/* An upper estimate; the text need not be valid. */
size_t tb_json_count_values(const char *text);

/* Walks valid JSON. Jansson keeps an object's members in their order, so the two can go in step. */
struct tb_json_cursor {
	const char *at;
	uint32_t line;
};

/* Moves past the next key, and returns its line. */
uint32_t tb_json_next_key(struct tb_json_cursor *cursor);

/* Moves past the keys inside the value whose own key was the last. */
void tb_json_skip_keys(struct tb_json_cursor *cursor, json_t *value);
