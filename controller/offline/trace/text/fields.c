#include "controller/offline/trace/text/fields.h"

#include <string.h>

#include "controller/offline/trace/text/number.h"
#include "controller/offline/trace/text/stamp.h"
#include "controller/text/csv.h"
#include "controller/text/unicode.h"

#define LONGEST_LABEL_BYTES 12 /* of a total in a column of text; longer cells are skipped, for speed */
#define LAST_ARROW_FIELD 5     /* in tshark's summary; a later arrow is part of the description */

static size_t space_length(const char *text)
{
	return *text > ' ' && *text < 0x7f ? 0 : tb_space_length(text);
}

static char *word_end(char *text)
{
	while (*text && !space_length(text))
		text++;
	return text;
}

static bool is_unit(const char *word, size_t length)
{
	/* A lone B is as likely to be a video frame's type. */
	return !tb_word_among(word, length, "b") && (tb_time_unit_ns(word, length) || tb_size_unit_bytes(word, length));
}

static char *field_end(char *field, char separator)
{
	char *end = word_end(field);
	struct tb_stamp stamp;

	if (field[strspn(field, "0123456789.,")] > ' ' || strchr(end, ':')) {
		const size_t length = tb_stamp_read(field, &stamp);

		if (field + length > end)
			end = word_end(field + length);
	}
	while (*end == ' ' && separator != TB_SPLIT_TSHARK) {
		char *next = end + 1, *next_end = word_end(next);
		const bool belongs = separator == TB_SPLIT_GAPS || *next == '(' || *next == '[' ||
				     (tb_is_digit(end[-1]) && !tb_is_digit(*next) && is_unit(next, next_end - next));

		if (!belongs || next_end == next)
			break;
		end = next_end;
	}
	return end;
}

static void split_at_spaces(char *line, char separator, struct tb_fields *fields)
{
	for (fields->count = 0; fields->count < TB_MAX_COLUMNS; fields->count++) {
		char *field = line + space_length(line);

		if (!*field || (*field == '#' && fields->count))
			return;
		line = *field == '"' ? tb_csv_unquote(field) : field_end(field, separator);
		if (!line || (*line && !space_length(line)))
			return;

		char *end = line;

		line += space_length(line);
		*end = '\0';
		fields->texts[fields->count] = field;
	}
}

/* tshark writes "Dec 20, 2024 10:06:32" without quotes, even between commas. */
static void remove_comma_from_date(char *line)
{
	struct tb_stamp stamp;

	for (char *comma = line; (comma = strstr(comma, ", ")); comma++)
		if (comma - line >= 6 && comma[-3] == ' ' && !tb_is_digit(comma[-6]) &&
		    tb_stamp_read(comma - 6, &stamp) > 8)
			*comma = ' ';
}

static void split_at_character(char *line, char separator, struct tb_fields *fields)
{
	const size_t length = strlen(line), most = length < TB_MAX_COLUMNS ? length + 1 : TB_MAX_COLUMNS;

	if (separator == ',')
		remove_comma_from_date(line);
	memset(fields->texts, 0, most * sizeof(*fields->texts));
	fields->cell_count = tb_csv_split(line, separator, fields->texts, (int)most);
	fields->count = 0;
	for (int i = 0; i < (int)most && fields->texts[i]; i++)
		if (*fields->texts[i])
			fields->count = i + 1;
}

/* "7 0.25 SOURCE -> DESTINATION PROTOCOL 66 ...", where an address or the protocol may be none or two words. */
static void keep_summary(struct tb_fields *fields)
{
	char **texts = fields->texts;
	int at = 2;

	if (!fields->count)
		return;
	while (at < fields->count && !tb_word_among(texts[at], strlen(texts[at]), "\u2192 ->"))
		at++;
	if (at > LAST_ARROW_FIELD)
		at = fields->count;

	char *source = texts[at < fields->count ? at - 1 : 0],
	     *destination = texts[at + 1 < fields->count ? at + 1 : 0];

	for (at += 2; at < fields->count; at++) {
		if (!texts[at][strspn(texts[at], "0123456789")]) {
			texts[0] = texts[1];
			texts[1] = texts[at];
			texts[2] = texts[at - 1];
			texts[3] = source;
			texts[4] = destination;
			fields->count = 5;
			return;
		}
	}
	fields->count = 1;
}

/* East Asian keyboards type digits and brackets as U+FF01 to U+FF5E, which stand in ASCII's order. */
static void narrow_wide_forms(char *line)
{
	char *to = strchr(line, '\xef');

	for (const char *from = to; from && (*to = *from); to++) {
		uint32_t code;
		const bool is_wide = tb_utf8_decode(from, &code) == 3 && code >= 0xff01 && code <= 0xff5e;

		if (is_wide)
			*to = (char)(code - 0xff01 + '!');
		from += is_wide ? 3 : 1;
	}
}

void tb_fields_split(char *line, char separator, struct tb_fields *fields)
{
	narrow_wide_forms(line);
	fields->cell_count = 0;
	if (separator == TB_SPLIT_SPACES || separator == TB_SPLIT_GAPS || separator == TB_SPLIT_TSHARK)
		split_at_spaces(line, separator, fields);
	else
		split_at_character(line, separator, fields);
	if (separator == TB_SPLIT_TSHARK)
		keep_summary(fields);
}

const char *tb_field(const struct tb_fields *fields, int column)
{
	return column >= 0 && column < fields->count ? fields->texts[column] : "";
}

bool tb_field_is_value(const char *field)
{
	struct tb_number number;
	struct tb_stamp stamp;

	return tb_number_read(field, '\0', &number) || tb_number_is_list(field) || tb_stamp_read_field(field, &stamp);
}

bool tb_fields_are_summary(const struct tb_fields *fields, const bool *is_value)
{
	for (int i = 0; i < fields->count; i++) {
		const char *cell = fields->texts[i];

		if ((unsigned char)*cell < 'A' || (i && !is_value[i] && strlen(cell) > LONGEST_LABEL_BYTES))
			continue;

		const size_t length = strcspn(cell, " :");
		/* Elsewhere a description may start with any of these words. */
		const bool is_label_column = !i || is_value[i];

		if ((is_label_column || !cell[length + strspn(cell + length, " :")]) &&
		    tb_word_among(cell, length,
				  "total totals subtotal grand sum summe gesamt ergebnis somme totale totaal suma "
				  "\u5408\u8a08 \u5408\u8ba1 \u603b\u8ba1 \u0418\u0442\u043e\u0433\u043e"))
			return true;
		if (is_label_column && tb_word_among(cell, length,
						     "mittelwert moyenne promedio media anzahl average avg mean median "
						     "min max minimum maximum count stdev std"))
			return true;
	}
	return false;
}

const char *tb_comment_text(const char *line)
{
	line += space_length(line);
	line += line[0] == '"' && line[1] == '#';
	/* A spreadsheet's failed formula is a bad row. */
	if (*line == '#' &&
	    tb_word_among(line + 1, strcspn(line + 1, " \t,;|\""), "div/0! n/a value! ref! num! name? null!"))
		return NULL;
	if (*line == '#' || *line == '%' || !strncmp(line, "//", 2))
		return line + strspn(line, "#%/");
	return NULL;
}
