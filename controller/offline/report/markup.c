#include "controller/offline/report/markup.h"

#include <errno.h>
#include <stdint.h>
#include <string.h>

#include "controller/text/unicode.h"

static bool may_stand_in_a_document(uint32_t code)
{
	if (code == '\n' || code == '\t')
		return true;

	const bool is_control = code < ' ' || (code >= 0x7f && code < 0xa0);
	const bool reorders = (code >= 0x202a && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);

	return !is_control && !reorders && (code | 1) != 0xffff;
}

void tb_markup_text(FILE *out, const char *text)
{
	while (*text) {
		uint32_t code;
		const size_t length = tb_utf8_decode(text, &code);

		if (!length || !may_stand_in_a_document(code))
			fputs("\xef\xbf\xbd", out);
		else if (strchr("<>&\"'", *text))
			fprintf(out, "&#%d;", *text);
		else
			fwrite(text, 1, length, out);
		text += length ? length : 1;
	}
}

void tb_markup_element(FILE *out, const char *tag, const char *text)
{
	fprintf(out, "<%s>", tag);
	tb_markup_text(out, text);
	fprintf(out, "</%.*s>", (int)strcspn(tag, " "), tag);
}

FILE *tb_markup_create(const char *path, struct tb_error *error)
{
	FILE *out = fopen(path, "we");

	if (!out)
		tb_error_format(error, "%s: cannot create the file: %s; name one in a folder that you may write to",
				path, strerror(errno));
	return out;
}

bool tb_markup_close(FILE *out, const char *path, struct tb_error *error)
{
	const bool failed = ferror(out);

	if (fclose(out) != 0 || failed)
		return tb_fail(error, "%s: cannot write the file: %s; check the free space", path, strerror(errno));
	return true;
}
