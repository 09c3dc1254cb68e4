#include "controller/text/json.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "controller/text/unicode.h"

json_t *tb_json_number(double number)
{
	return isfinite(number) ? json_real(number) : json_null();
}

json_t *tb_json_count(uint64_t count)
{
	return count <= INT64_MAX ? json_integer((json_int_t)count) : json_real((double)count);
}

json_t *tb_json_text(const char *text)
{
	json_t *string = text ? json_string(text) : json_null();

	if (string || !text)
		return string;

	char *valid = malloc(3 * strlen(text) + 1), *end = valid;

	if (!valid)
		return NULL;
	while (*text) {
		uint32_t code;
		const size_t length = tb_utf8_decode(text, &code);

		end = length ? mempcpy(end, text, length) : stpcpy(end, TB_REPLACEMENT_CHARACTER);
		text += length ? length : 1;
	}
	string = json_stringn(valid, (size_t)(end - valid));
	free(valid);
	return string;
}

bool tb_json_print(json_t *document, struct tb_error *error)
{
	if (!document)
		return tb_fail(error, "out of memory while writing the result");

	const bool written =
		!json_dumpf(document, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(15) | JSON_ENCODE_ANY) &&
		putchar('\n') != EOF && !fflush(stdout);

	if (!written)
		tb_error_format(error, "cannot write the result: %s", strerror(errno));
	json_decref(document);
	return written;
}
