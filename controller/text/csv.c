#include "controller/text/csv.h"

#include <string.h>

#include "controller/text/unicode.h"

char tb_csv_separator(const char *line)
{
	static const char separators[] = "\t;,|";
	size_t counts[sizeof(separators)] = { 0 }, best = 0;
	bool quoted = false;

	for (; *line; line++) {
		const char *found = strchr(separators, *line);

		quoted ^= *line == '"';
		if (found && !quoted)
			counts[found - separators]++;
	}
	for (size_t i = 1; separators[i]; i++)
		if (counts[i] > counts[best])
			best = i;
	return counts[best] ? separators[best] : '\0';
}

char *tb_csv_unquote(char *text)
{
	char *out = text;

	for (text++; *text; text++) {
		if (*text == '"' && *++text != '"') {
			*out = '\0';
			return text;
		}
		*out++ = *text;
	}
	return NULL;
}

static char *skip_padding(char *text, char separator)
{
	while ((*text == ' ' || *text == '\t') && *text != separator)
		text++;
	return text;
}

int tb_csv_split(char *record, char separator, char **fields, int max_fields)
{
	for (int count = 1;; count++) {
		char *field = skip_padding(record, separator);
		char *end = *field == '"' ? tb_csv_unquote(field) : strchrnul(field, separator);

		if (!end)
			return -1;
		end = skip_padding(end, separator);
		if (*end && *end != separator)
			return -1;

		const bool is_last = !*end;

		*end = '\0';
		if (count <= max_fields)
			fields[count - 1] = tb_trim(field);
		if (is_last)
			return count;
		record = end + 1;
	}
}

/* Whether a line ends inside a quoted field, given whether it starts in one. A quote opens only at a field's start. */
static bool ends_in_quotes(char *text, char separator, bool quoted)
{
	for (;; text++) {
		if (!quoted) {
			text = skip_padding(text, separator);
			quoted = *text == '"';
			text += quoted;
		}
		for (; quoted; text++) {
			if (!(text = strchr(text, '"')))
				return true;
			quoted = text[1] == '"';
			text += quoted;
		}
		if (!*(text = strchrnul(text, separator)))
			return false;
	}
}

bool tb_csv_is_comment(const char *line)
{
	return line[tb_space_length(line)] == '#';
}

enum tb_read tb_csv_next(struct tb_lines *lines, char separator, struct tb_csv_record *record, struct tb_error *error)
{
	bool quoted = false;
	size_t used = 0;

	do {
		struct tb_line line;
		const enum tb_read result = tb_lines_next(lines, &line, error);

		if (result == TB_READ_FAILED || (result == TB_READ_END && !quoted))
			return result;
		if (quoted)
			record->text[used++] = '\n';
		else
			record->line = line.number;
		if (result == TB_READ_END || used + line.length > TB_MAX_LINE_BYTES) {
			tb_error_format(error, quoted ? "a quote is not closed; add the closing \""
						      : "the row is too long; check that it is the right file");
			tb_lines_blame(lines, record->line, error);
			return TB_READ_FAILED;
		}
		if (!quoted && tb_csv_is_comment(line.text))
			line.text[0] = '\0';
		memcpy(record->text + used, line.text, line.length + 1);
		used += line.length;
		quoted = ends_in_quotes(line.text, separator, quoted);
	} while (quoted);
	return TB_READ_OK;
}

void tb_csv_print_text(FILE *out, const char *text)
{
	const char first = text[tb_space_length(text)];
	const bool is_formula = (first && strchr("=+-@", first)) || *text == '\t' || *text == '\r';

	if (!is_formula && !text[strcspn(text, "\",;\t\r\n")]) {
		fputs(text, out);
		return;
	}
	fputs(is_formula ? "\"'" : "\"", out);
	for (; *text; text++) {
		if (*text == '"')
			fputc('"', out);
		fputc(*text, out);
	}
	fputc('"', out);
}
