/* An error for a person to read: the place, the cause and the cure. Libraries fill one in; only commands print it. */
#pragma once

#include <stdbool.h>

struct tb_error {
	char text[1024];
};

void tb_error_format(struct tb_error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Puts the place before a cause that is already there: "site.ini:14: " and "rate has no unit". */
void tb_error_prefix(struct tb_error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Sets the error and yields false, for `return tb_fail(error, ...)`. */
#define tb_fail(error, ...) (tb_error_format((error), __VA_ARGS__), false)
