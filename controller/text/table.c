#include "controller/text/table.h"

#include <stdarg.h>
#include <string.h>

void tb_table_add(struct tb_table *table, const char *format, ...)
{
	char line[sizeof(table->cells[0])], *rest = line;
	unsigned column = 0;
	va_list arguments;

	if (table->row_count == TB_TABLE_ROWS)
		return;
	va_start(arguments, format);
	vsnprintf(line, sizeof(line), format, arguments);
	va_end(arguments);
	for (; rest && column < TB_TABLE_COLUMNS; column++)
		snprintf(table->cells[table->row_count][column], sizeof(table->cells[0][0]), "%s", strsep(&rest, "\t"));
	if (column > table->column_count)
		table->column_count = column;
	table->row_count++;
}

static int column_width(const struct tb_table *table, unsigned column)
{
	size_t width = 0;

	for (unsigned row = 0; row < table->row_count; row++)
		if (strlen(table->cells[row][column]) > width)
			width = strlen(table->cells[row][column]);
	return (int)width;
}

void tb_table_print(const struct tb_table *table, FILE *out)
{
	if (table->row_count <= table->has_header)
		return;
	fprintf(out, "\n%s\n", table->title);
	for (unsigned row = 0; row < table->row_count; row++) {
		fprintf(out, "  %-*s", column_width(table, 0), table->cells[row][0]);
		for (unsigned column = 1; column < table->column_count; column++)
			fprintf(out, "   %*s", table->has_header ? column_width(table, column) : 0,
				table->cells[row][column]);
		fputc('\n', out);
	}
}
