/* Writing HTML and SVG documents. */
#pragma once

#include <stdio.h>

#include "dataplane/shared/error.h"

/*
 * Writes any bytes so that they stay text, in an element or in a quoted attribute. What is not UTF-8, what XML
 * does not allow, and what would reorder the text around it becomes U+FFFD.
 */
void tb_markup_text(FILE *out, const char *text);

/* Writes <TAG>text</TAG>. `tag` is trusted, and may carry attributes: "td class=\"number\"". */
void tb_markup_element(FILE *out, const char *tag, const char *text);

/* Returns NULL on failure. */
FILE *tb_markup_create(const char *path, struct tb_error *error);

/* Closes the file in any case, and fails if any write to it did. */
bool tb_markup_close(FILE *out, const char *path, struct tb_error *error);
