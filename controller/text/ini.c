#include "controller/text/ini.h"

#include <ctype.h>
#include <string.h>

#include "controller/text/csv.h"
#include "controller/text/unicode.h"

static bool is_comment_mark(char character)
{
	return character == ';' || character == '#';
}

static bool is_blank(const char *text)
{
	text += tb_space_length(text);
	return !*text || is_comment_mark(*text);
}

static void cut_comment(char *text)
{
	for (; *text; text++) {
		const size_t space = tb_space_length(text);

		if (space && is_comment_mark(text[space])) {
			*text = '\0';
			return;
		}
		text += space ? space - 1 : 0;
	}
}

static char *fold_key(char *key)
{
	key = tb_trim(key);
	for (char *at = key; *at; at++)
		*at = *at == '-' ? '_' : (char)tolower((unsigned char)*at);
	return key;
}

static bool read_value(char *text, char **value, struct tb_error *error)
{
	*value = text + tb_space_length(text);
	if (**value != '"') {
		cut_comment(text);
		*value = tb_trim(text);
		return true;
	}

	const char *rest = tb_csv_unquote(*value);

	if (!rest)
		return tb_fail(error, "a quote is not closed; add the closing \"");
	return is_blank(rest) || tb_fail(error, "%s follows the closing quote; remove it", tb_quoted(rest).text);
}

/* The bracket that closes a section is the first that only a comment follows. */
static char *find_bracket(char *text)
{
	text = strchr(text, ']');
	while (text && !is_blank(text + 1))
		text = strchr(text + 1, ']');
	return text;
}

static bool read_section(char *text, struct tb_ini_item *item, struct tb_error *error)
{
	char *type = text + tb_space_length(text);
	char *type_end = type;

	while (*type_end && *type_end != ']' && !tb_space_length(type_end))
		type_end++;

	char *name = type_end + tb_space_length(type_end);
	const bool quoted = *name == '"';
	char *rest = quoted ? tb_csv_unquote(name) : name;
	char *bracket = rest ? find_bracket(rest) : NULL;

	if (!bracket || type_end == type || (quoted && bracket != rest + tb_space_length(rest)))
		return tb_fail(error, "the section's heading is not whole; write it alone on its line, as [type name]");
	*bracket = *type_end = '\0';
	item->key = fold_key(type);
	item->value = quoted ? name : tb_trim(name);
	return true;
}

static bool read_entry(char *text, struct tb_ini_item *item, struct tb_error *error)
{
	char *equals = text + strcspn(text, "=:");

	if (!*equals || equals == text)
		return tb_fail(error,
			       "%s is neither a setting nor a section; write key = value, or start a comment with ;",
			       tb_quoted(text).text);
	*equals = '\0';
	item->key = fold_key(text);
	return read_value(equals + 1, &item->value, error);
}

enum tb_read tb_ini_next(struct tb_lines *lines, struct tb_ini_item *item, struct tb_error *error)
{
	struct tb_line line;

	do {
		const enum tb_read result = tb_lines_next(lines, &line, error);

		if (result != TB_READ_OK)
			return result;
	} while (is_blank(line.text));

	char *text = line.text + tb_space_length(line.text);

	item->line = line.number;
	item->is_section = *text == '[';
	if (item->is_section ? read_section(text + 1, item, error) : read_entry(text, item, error))
		return TB_READ_OK;
	tb_lines_blame(lines, line.number, error);
	return TB_READ_FAILED;
}
