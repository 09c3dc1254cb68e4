#include "controller/offline/trace/text/records.h"

#include <string.h>

#include "controller/offline/trace/text/fields.h"
#include "controller/offline/trace/text/number.h"

#define SEPARATORS ",;\t|"

enum quoting {
	CLOSED,
	OPEN,
	BROKEN, /* text follows a closing quote */
};

/* How a line ends, given how it starts. The separator is not known yet, so any of them starts a cell. */
static enum quoting quoting_after(const char *text, enum quoting quoting)
{
	for (;; text++) {
		if (quoting == CLOSED) {
			text += strspn(text, " ");
			quoting = *text == '"' ? OPEN : CLOSED;
			text += quoting == OPEN;
		}
		if (quoting == OPEN) {
			while ((text = strchr(text, '"')) && text[1] == '"')
				text += 2;
			if (!text)
				return OPEN;
			text += 1 + strspn(text + 1, " ");
			if (*text && !strchr(SEPARATORS, *text))
				return BROKEN;
			quoting = CLOSED;
		}
		text += strcspn(text, SEPARATORS);
		if (!*text)
			return CLOSED;
	}
}

static size_t separators_before_quote(const char *text)
{
	size_t count = 0;

	for (; *text && *text != '"'; text++)
		count += strchr(SEPARATORS, *text) != NULL;
	return count;
}

/* After a stray quote, the next rows must not vanish into its cell. */
static bool is_another_row(const char *first, const char *text)
{
	const size_t wanted = separators_before_quote(first);

	return tb_is_digit(*text) && wanted >= 2 && separators_before_quote(text) >= wanted;
}

static void hold(struct tb_records *records, const struct tb_line *line)
{
	memcpy(records->held + records->end, line->text, line->length + 1);
	records->end += line->length + 1;
}

/* Holds the line and those after it, as one if the quote closes. Returns false if reading fails. */
static bool gather(struct tb_records *records, struct tb_line *line, struct tb_error *error)
{
	enum quoting quoting = OPEN;

	records->next = records->end = 0;
	records->number = line->number;
	hold(records, line);
	while (quoting == OPEN && records->end <= TB_MAX_LINE_BYTES) {
		const enum tb_read result = tb_lines_next(records->lines, line, error);

		if (result != TB_READ_OK)
			return result == TB_READ_END;
		hold(records, line);
		quoting = is_another_row(records->held, line->text) ? BROKEN : quoting_after(line->text, OPEN);
	}
	for (size_t i = 0; quoting == CLOSED && records->end <= TB_MAX_LINE_BYTES && i + 1 < records->end; i++)
		if (!records->held[i])
			records->held[i] = ' ';
	return true;
}

enum tb_read tb_records_next(struct tb_records *records, struct tb_line *line, struct tb_error *error)
{
	if (records->next == records->end) {
		const enum tb_read result = tb_lines_next(records->lines, line, error);

		if (result != TB_READ_OK || !memchr(line->text, '"', line->length) || tb_comment_text(line->text) ||
		    quoting_after(line->text, CLOSED) != OPEN)
			return result;
		if (!gather(records, line, error))
			return TB_READ_FAILED;
	}

	char *text = records->held + records->next;

	*line = (struct tb_line){ text, strlen(text), records->number++ };
	records->next += line->length + 1;
	return TB_READ_OK;
}
