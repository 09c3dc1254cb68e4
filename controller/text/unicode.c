#include "controller/text/unicode.h"

#include <stdbool.h>
#include <stdio.h>
#include <string.h>

size_t tb_utf8_decode(const char *text, uint32_t *code)
{
	static const uint32_t least[] = { 0, 0, 0x80, 0x800, 0x10000 };
	const uint8_t *bytes = (const uint8_t *)text;

	*code = bytes[0];
	if (bytes[0] < 0x80)
		return 1;
	if (bytes[0] < 0xc0 || bytes[0] > 0xf4)
		return 0;

	const size_t length = bytes[0] < 0xe0 ? 2 : bytes[0] < 0xf0 ? 3 : 4;

	*code &= 0x7fU >> length;
	for (size_t i = 1; i < length; i++) {
		if ((bytes[i] & 0xc0) != 0x80)
			return 0;
		*code = *code << 6 | (bytes[i] & 0x3f);
	}
	return *code < least[length] || *code > 0x10ffff || (*code >= 0xd800 && *code < 0xe000) ? 0 : length;
}

static bool is_space(uint32_t code)
{
	return code == ' ' || (code >= '\t' && code <= '\r') || code == 0xa0 || (code >= 0x2000 && code <= 0x200b) ||
	       code == 0x202f || code == 0x3000 || code == 0xfeff;
}

size_t tb_space_length(const char *text)
{
	size_t total = 0, length;
	uint32_t code;

	while ((length = tb_utf8_decode(text + total, &code)) && is_space(code))
		total += length;
	return total;
}

char *tb_trim(char *text)
{
	text += tb_space_length(text);

	char *end = text + strlen(text);

	while (end > text) {
		char *last = end - 1;

		while (last > text && (*last & 0xc0) == 0x80)
			last--;
		if (tb_space_length(last) != (size_t)(end - last))
			break;
		end = last;
		*end = '\0';
	}
	return text;
}

size_t tb_utf8_visible(const char **text, char out[TB_MAX_VISIBLE_BYTES + 1])
{
	const size_t size = TB_MAX_VISIBLE_BYTES + 1;
	const char *start = *text;
	uint32_t code;
	const size_t length = tb_utf8_decode(start, &code);

	*text += length ? length : 1;
	if (!length)
		return (size_t)snprintf(out, size, "\\x%02x", (uint8_t)*start);
	if (code == '\n' || code == '\t')
		return (size_t)snprintf(out, size, "\\%c", code == '\n' ? 'n' : 't');
	if (code < ' ' || (code >= 0x7f && code < 0xa0))
		return (size_t)snprintf(out, size, "\\x%02x", code);
	if ((code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069))
		return (size_t)snprintf(out, size, "\\u%04x", code);
	memcpy(out, start, length);
	return length;
}

struct tb_quoted tb_quoted(const char *text)
{
	struct tb_quoted quoted = { "\"" };
	size_t used = 1;

	while (*text && used + TB_MAX_VISIBLE_BYTES + sizeof("...\"") <= sizeof(quoted.text))
		used += tb_utf8_visible(&text, quoted.text + used);
	snprintf(quoted.text + used, sizeof(quoted.text) - used, "%s\"", *text ? "..." : "");
	return quoted;
}
