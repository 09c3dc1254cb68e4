/*
 * The snapshot as JSON, a row to a line. Jansson writes only what needs escaping: building its objects for tens of
 * thousands of classes would take seconds.
 */
#include <stdlib.h>
#include <string.h>

#include "controller/text/json.h"
#include "controller/watch/status/row.h"

static void write_count(FILE *out, uint64_t count)
{
	char digits[20], *first = digits + sizeof(digits);

	/* Readers such as Jansson refuse an integer from 2^63 on. */
	const bool is_real = count > INT64_MAX;

	do
		*--first = (char)('0' + count % 10);
	while (count /= 10);
	fwrite_unlocked(first, 1, digits + sizeof(digits) - first, out);
	if (is_real)
		fputs_unlocked(".0", out);
}

static void write_number(FILE *out, double number)
{
	char text[32] = "0";

	if (number != 0)
		snprintf(text, sizeof(text), "%.12g", number);
	fputs_unlocked(text, out);
	if (!strpbrk(text, ".e"))
		fputs_unlocked(".0", out);
}

static bool write_text(FILE *out, const char *text)
{
	const char *end = text;

	while (*end >= ' ' && *end <= '~' && *end != '"' && *end != '\\')
		end++;
	if (!*end)
		return putc_unlocked('"', out) != EOF && fputs_unlocked(text, out) >= 0 &&
		       putc_unlocked('"', out) != EOF;

	json_t *string = tb_json_text(text);
	const bool written = string && !json_dumpf(string, out, JSON_ENCODE_ANY);

	json_decref(string);
	return written;
}

static void write_name(FILE *out, const char *before, const char *name)
{
	fputs_unlocked(before, out);
	write_text(out, name);
	fputs_unlocked(": ", out);
}

static bool write_value(FILE *out, const struct tb_figure *figure)
{
	switch (figure->type) {
	case TB_FIGURE_TEXT:
		return write_text(out, figure->text);
	case TB_FIGURE_NONE:
		fputs_unlocked("null", out);
		break;
	case TB_FIGURE_FLAG:
		fputs_unlocked(figure->flag ? "true" : "false", out);
		break;
	case TB_FIGURE_COUNT:
		write_count(out, figure->count);
		break;
	case TB_FIGURE_NUMBER:
		write_number(out, figure->number);
		break;
	case TB_FIGURE_DROPS:
		for (int cause = 0; cause < TB_DROP_CAUSES; cause++) {
			write_name(out, cause ? ", " : "{", tb_drop_cause_name(cause));
			write_count(out, figure->drops[cause]);
		}
		putc_unlocked('}', out);
		break;
	}
	return true;
}

static bool write_members(FILE *out, const struct tb_row *row, const char *opening, const char *between)
{
	bool written = true;

	for (size_t i = 0; i < row->count; i++) {
		write_name(out, i ? between : opening, row->figures[i].name);
		written &= write_value(out, &row->figures[i]);
	}
	return written && !ferror_unlocked(out);
}

static bool write_array(FILE *out, const char *name, tb_row_source *source, const struct tb_status *status)
{
	struct tb_row row;

	fprintf(out, "  \"%s\": [", name);
	for (size_t index = 0; source(status, index, &row); index++)
		if (!write_members(out, &row, index ? ",\n    {" : "\n    {", ", ") || putc_unlocked('}', out) == EOF)
			return false;
	return fputs("\n  ]", out) >= 0;
}

static bool write_more(FILE *out, json_t *more)
{
	const char *name;
	json_t *value;

	json_object_foreach (more, name, value) {
		write_name(out, "  ", name);
		if (json_dumpf(value, out, JSON_ENCODE_ANY | JSON_REAL_PRECISION(12)) || fputs(",\n", out) < 0)
			return false;
	}
	return true;
}

static bool write_instance(FILE *out, const struct tb_status *status)
{
	struct tb_row row;

	return !tb_instance_row(status, 0, &row) ||
	       (write_members(out, &row, "  ", ",\n  ") && fputs(",\n", out) >= 0 &&
		write_array(out, "ports", tb_port_row, status) && fputs(",\n", out) >= 0);
}

bool tb_status_write_json(FILE *out, const struct tb_status *status, json_t *more)
{
	return fputs("{\n", out) >= 0 && write_instance(out, status) && write_more(out, more) &&
	       write_array(out, "links", tb_link_row, status) && fputs(",\n", out) >= 0 &&
	       write_array(out, "classes", tb_class_row, status) && fputs("\n}\n", out) >= 0;
}

json_t *tb_status_json(const struct tb_status *status)
{
	char *text = NULL;
	size_t length = 0;
	FILE *out = open_memstream(&text, &length);

	if (!out)
		return NULL;

	const bool written = tb_status_write_json(out, status, NULL);
	json_t *document = !fclose(out) && written ? json_loadb(text, length, 0, NULL) : NULL;

	free(text);
	return document;
}
