/* Results as JSON. Jansson's own constructors fail on some values; these take any. Pass them to json_pack()'s "o". */
#pragma once

#include <jansson.h>
#include <stdint.h>

#include "dataplane/shared/error.h"

json_t *tb_json_number(double number);  /* null unless finite */
json_t *tb_json_count(uint64_t count);  /* an integer; a real from 2^63 on */
json_t *tb_json_text(const char *text); /* null for NULL; bytes that are not UTF-8 become U+FFFD */

/* Prints the document on standard output and releases it. Fails if it is NULL or cannot be written. */
bool tb_json_print(json_t *document, struct tb_error *error);
