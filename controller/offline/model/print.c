#include "controller/offline/model/print.h"

#include <stdlib.h>
#include <string.h>

#include "controller/text/csv.h"
#include "controller/text/terminal.h"

#define NAME_COLUMNS 24

static void write_value(FILE *out, json_t *value)
{
	json_t *entry;
	size_t i;

	if (json_is_integer(value))
		fprintf(out, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
	else if (json_is_real(value))
		fprintf(out, "%.6g", json_real_value(value));
	else if (json_is_string(value))
		fputs(json_string_value(value), out);
	else if (json_is_boolean(value))
		fputs(json_is_true(value) ? "yes" : "no", out);
	else if (!json_is_array(value))
		fputc('-', out);
	json_array_foreach (value, i, entry)
		fprintf(out, i ? " %9.4g" : "%9.4g", json_number_value(entry));
}

/* The field that follows `name` in the row: after a simulated value, its half-width. */
static json_t *field_after(json_t *row, const char *name)
{
	return json_object_iter_value(json_object_iter_next(row, json_object_iter_at(row, name)));
}

static const char *suffix_of(const char *name)
{
	return name + tb_result_stem_length(name);
}

static void write_field(FILE *out, json_t *row, const char *name)
{
	json_t *value = json_object_get(row, name);

	write_value(out, value);
	if (json_is_number(value) && !strcmp(suffix_of(name), TB_SIMULATED_SUFFIX))
		fprintf(out, " +- %.2g", json_number_value(field_after(row, name)));
}

/* A cell's text, for free(); the heading where there is no row. */
static char *cell_text(json_t *row, const char *name)
{
	char *text = NULL;
	size_t length;
	FILE *out = open_memstream(&text, &length);

	if (!out)
		return NULL;
	if (row)
		write_field(out, row, name);
	else
		fputs(*suffix_of(name) ? "simulated" : name, out);
	fclose(out);
	return text;
}

/* Widens the columns to hold the row, and prints it if asked to. */
static bool pass_row(json_t *columns, json_t *row, int *widths, bool print)
{
	const char *name;
	json_t *unused;
	int padding = 0;

	json_object_foreach (columns, name, unused) {
		if (!strcmp(suffix_of(name), TB_HALF_WIDTH_SUFFIX))
			continue;

		char *text = cell_text(row, name);

		if (!text)
			return false;

		const int width = tb_terminal_width(text);

		if (print) {
			printf("%*s", padding, "");
			tb_terminal_print(stdout, text);
		}
		if (width > *widths)
			*widths = width;
		padding = *widths++ - width + 2;
		free(text);
	}
	if (print)
		putchar('\n');
	return true;
}

bool tb_print_table(json_t *columns, json_t *rows)
{
	int *widths = calloc(json_object_size(columns) + 1, sizeof(*widths));
	bool good = widths;

	for (int pass = 0; pass < 2; pass++)
		for (size_t i = 0; good && i <= json_array_size(rows); i++)
			good = pass_row(columns, i ? json_array_get(rows, i - 1) : NULL, widths, pass == 1);
	free(widths);
	return good;
}

static void print_figure(json_t *section, const char *name, int indent)
{
	char *text = cell_text(section, name);

	if (!strcmp(suffix_of(name), TB_SIMULATED_SUFFIX)) {
		printf("%*ssimulated %s\n", 2, "", text ? text : "");
	} else {
		const char *next =
			json_object_iter_key(json_object_iter_next(section, json_object_iter_at(section, name)));

		printf("%*s%-*s ", indent, "", NAME_COLUMNS - indent, name);
		if (next && *suffix_of(next)) {
			printf("%-12s", text ? text : "");
		} else {
			tb_terminal_print(stdout, text ? text : "");
			putchar('\n');
		}
	}
	free(text);
}

static bool print_section(json_t *section, int indent)
{
	const char *name;
	json_t *value;
	bool good = true;

	json_object_foreach (section, name, value) {
		if (json_is_object(value)) {
			printf("\n%s\n", name);
			good &= print_section(value, indent + 2);
		} else if (json_is_array(value)) {
			putchar('\n');
			good &= tb_print_table(json_array_get(value, 0), value);
		} else if (strcmp(suffix_of(name), TB_HALF_WIDTH_SUFFIX) != 0) {
			print_figure(section, name, indent);
		}
	}
	return good;
}

bool tb_print_result(json_t *root)
{
	return print_section(root, 0);
}

static void print_csv_row(json_t *columns, json_t *row)
{
	const char *name, *separator = "";
	json_t *unused;

	json_object_foreach (columns, name, unused) {
		json_t *value = json_object_get(row, name);

		fputs(separator, stdout);
		separator = ",";
		if (!row || json_is_string(value))
			tb_csv_print_text(stdout, row ? json_string_value(value) : name);
		else if (json_is_number(value))
			printf("%.10g", json_number_value(value));
		else if (json_is_boolean(value))
			fputs(json_is_true(value) ? "true" : "false", stdout);
	}
	putchar('\n');
}

void tb_print_csv(json_t *columns, json_t *rows)
{
	for (size_t i = 0; i <= json_array_size(rows); i++)
		print_csv_row(columns, i ? json_array_get(rows, i - 1) : NULL);
}
