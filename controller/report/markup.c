#include "controller/report/markup.h"

#include <errno.h>
#include <stdint.h>
#include <string.h>

/* The length of the character at `text`, or 0 if it may not stand in a document. */
static int character_bytes(const unsigned char *text)
{
	static const uint32_t least[] = { 0, 0, 0xa0, 0x800, 0x10000 };

	if (text[0] < 0x80)
		return (text[0] >= ' ' && text[0] != 0x7f) || text[0] == '\n' || text[0] == '\t';
	if (text[0] < 0xc0 || text[0] >= 0xf8)
		return 0;

	const int length = text[0] >= 0xf0 ? 4 : text[0] >= 0xe0 ? 3 : 2;
	uint32_t code = text[0] & (0x7f >> length);

	for (int i = 1; i < length; i++) {
		if ((text[i] & 0xc0) != 0x80)
			return 0;
		code = code << 6 | (text[i] & 0x3f);
	}
	if (code < least[length] || code > 0x10ffff || (code >= 0xd800 && code < 0xe000) || (code | 1) == 0xffff)
		return 0;
	return length;
}

void tb_markup_text(FILE *out, const char *text)
{
	while (*text) {
		const int length = character_bytes((const unsigned char *)text);

		if (!length)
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
