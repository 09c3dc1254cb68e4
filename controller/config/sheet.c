#include "controller/config/sheet.h"

#include <ctype.h>
#include <string.h>

#include "controller/text/unicode.h"

/* Rows above the header. Beyond this many the file is taken to have none. */
#define MAX_TITLE_LINES 20
#define REMARK TB_COLUMNS /* a column that is known, and not read */
#define UNKNOWN (-1)

/* Headings in lower case, with nothing but their letters, digits and per cent signs. */
static const struct heading {
	const char *word;
	int column;
} headings[] = {
	{ "name", TB_COLUMN_NAME },
	{ "parent", TB_COLUMN_PARENT },
	{ "ipv4", TB_COLUMN_IPV4 },
	{ "ipv6", TB_COLUMN_IPV6 },
	{ "uprate", TB_COLUMN_UP_RATE },
	{ "downrate", TB_COLUMN_DOWN_RATE },
	{ "upceil", TB_COLUMN_UP_CEIL },
	{ "downceil", TB_COLUMN_DOWN_CEIL },
	{ "delay", TB_COLUMN_DELAY },
	{ "violation", TB_COLUMN_VIOLATION },
	{ "comment", REMARK },
	{ "circuitid", TB_COLUMN_CIRCUIT },
	{ "circuitname", TB_COLUMN_NAME },
	{ "parentnode", TB_COLUMN_PARENT },
	{ "parentnodeid", TB_COLUMN_PARENT_ID },
	{ "anchornodeid", TB_COLUMN_ANCHOR_ID },
	{ "uploadmin", TB_COLUMN_UP_RATE },
	{ "downloadmin", TB_COLUMN_DOWN_RATE },
	{ "uploadmax", TB_COLUMN_UP_CEIL },
	{ "downloadmax", TB_COLUMN_DOWN_CEIL },
	{ 0 },
};

/* What may end the heading of a quantity. */
static const char *const heading_units[] = { "kbps",  "mbps",  "gbps", "kbit", "mbit", "gbit", "kbits",
					     "mbits", "gbits", "us",   "ms",   "s",    "%",    NULL };

static int column_of(const char *heading, const char **unit)
{
	char word[32];
	size_t length = 0;

	for (; *heading && length < sizeof(word) - 1; heading++)
		if (isalnum((unsigned char)*heading) || *heading == '%')
			word[length++] = (char)tolower((unsigned char)*heading);
	word[length] = '\0';
	*unit = "";
	for (const struct heading *known = headings; known->word; known++) {
		if (strncmp(word, known->word, strlen(known->word)) != 0)
			continue;

		const char *rest = word + strlen(known->word);

		for (int i = 0; known->column >= TB_COLUMN_UP_RATE && heading_units[i]; i++)
			if (!strcmp(rest, heading_units[i]))
				*unit = heading_units[i];
		if (!*rest || **unit)
			return known->column;
	}
	return length ? UNKNOWN : REMARK;
}

static bool has(const struct tb_sheet *sheet, enum tb_column column)
{
	return sheet->columns[column].position >= 0;
}

/* Takes the fields for headings, and returns whether they are. */
static bool try_header(struct tb_sheet *sheet, char **fields)
{
	for (int column = 0; column < TB_COLUMNS; column++)
		sheet->columns[column] = (struct tb_sheet_column){ .position = -1, .unit = "" };
	for (int i = 0; i < sheet->width; i++) {
		const char *unit;
		const int column = column_of(fields[i], &unit);

		if (*fields[i])
			sheet->ends_in_remark = column == UNKNOWN || column == REMARK;
		if (column == UNKNOWN || column == REMARK || has(sheet, column))
			continue;
		sheet->columns[column].position = i;
		sheet->columns[column].unit = unit;
		snprintf(sheet->columns[column].heading, sizeof(sheet->columns[column].heading), "%s", fields[i]);
	}
	/* LibreQoS's other name for the anchor node. In any other sheet, "id" may mean anything. */
	for (int i = 0; i < sheet->width && tb_sheet_is_libreqos(sheet) && !has(sheet, TB_COLUMN_ANCHOR_ID); i++)
		if (!strcasecmp(fields[i], "id"))
			sheet->columns[TB_COLUMN_ANCHOR_ID] =
				(struct tb_sheet_column){ .position = i, .unit = "", .heading = "id" };
	return (has(sheet, TB_COLUMN_NAME) || has(sheet, TB_COLUMN_CIRCUIT)) &&
	       (has(sheet, TB_COLUMN_IPV4) || has(sheet, TB_COLUMN_IPV6));
}

static bool check_header(struct tb_sheet *sheet, char **fields, struct tb_place place)
{
	for (int i = 0; i < sheet->width; i++) {
		const char *unit;
		const int column = column_of(fields[i], &unit);

		if (column == UNKNOWN && !tb_sheet_is_libreqos(sheet))
			tb_draft_warn(sheet->draft, place, "the column %s is unknown, and is not read",
				      tb_quoted(fields[i]).text);
		if (column != UNKNOWN && column != REMARK && sheet->columns[column].position != i)
			return tb_draft_fail(sheet->draft, place, "the column %s is there twice; remove one",
					     tb_quoted(fields[i]).text);
	}
	for (int link = 0; link < TB_LINKS; link++)
		if (tb_draft_shapes(sheet->draft, link) && !has(sheet, TB_COLUMN_UP_CEIL + link))
			return tb_draft_fail(
				sheet->draft, place,
				"link %s is shaped, but no column gives the greatest rate on it; add %s_ceil",
				tb_link_name(link), tb_link_name(link));
	for (int column = TB_COLUMN_UP_RATE; tb_sheet_is_libreqos(sheet) && column <= TB_COLUMN_DOWN_CEIL; column++)
		if (!*sheet->columns[column].unit)
			sheet->columns[column].unit = "mbps";
	return true;
}

bool tb_sheet_read_header(struct tb_sheet *sheet)
{
	struct tb_place first = { .origin = TB_FROM_SUBSCRIBERS };
	char *fields[TB_MAX_SHEET_COLUMNS];
	struct tb_line line;

	for (int titles = 0; titles <= MAX_TITLE_LINES;) {
		const enum tb_read result = tb_lines_next(sheet->lines, &line, sheet->draft->error);

		if (result == TB_READ_FAILED)
			return false;
		if (result == TB_READ_END)
			break;
		if (tb_csv_is_comment(line.text) || !line.text[tb_space_length(line.text)])
			continue;
		if (!titles++)
			first.line = (uint32_t)line.number;
		sheet->separator = tb_csv_separator(line.text);
		sheet->width = tb_csv_split(line.text, sheet->separator, fields, TB_MAX_SHEET_COLUMNS);
		if (sheet->width <= TB_MAX_SHEET_COLUMNS && try_header(sheet, fields))
			return check_header(sheet, fields,
					    (struct tb_place){ first.origin, (uint32_t)line.number, NULL });
	}
	return tb_draft_fail(sheet->draft, first,
			     "no header with a name and an address column; start the file with "
			     "name,parent,ipv4,ipv6,up_rate,up_ceil,down_rate,down_ceil");
}

struct tb_place tb_sheet_place(const struct tb_sheet *sheet)
{
	const char *name = sheet->cells[*sheet->cells[TB_COLUMN_NAME] ? TB_COLUMN_NAME : TB_COLUMN_CIRCUIT];

	return (struct tb_place){ TB_FROM_SUBSCRIBERS, (uint32_t)sheet->record.line, *name ? name : NULL };
}

/* A row that is cut short, or shifted by a stray separator, would otherwise give someone the wrong plan. */
static bool check_width(const struct tb_sheet *sheet, int count, int filled)
{
	bool is_short = false;

	if (count < 0)
		return tb_draft_fail(sheet->draft, tb_sheet_place(sheet),
				     "text follows a closing quote; double the quotes inside a quoted cell");
	for (int column = 0; column < TB_COLUMN_DELAY; column++)
		is_short |= sheet->columns[column].position >= count;
	if (is_short || count > TB_MAX_SHEET_COLUMNS || (filled > sheet->width && !sheet->ends_in_remark))
		return tb_draft_fail(sheet->draft, tb_sheet_place(sheet), "the row has %d cells and the header %d; %s",
				     count, sheet->width,
				     is_short ? "add the missing ones"
					      : "put quotes around a cell that holds the separator");
	return true;
}

enum tb_read tb_sheet_next_row(struct tb_sheet *sheet)
{
	char *fields[TB_MAX_SHEET_COLUMNS];
	int count, filled;

	do {
		const enum tb_read result =
			tb_csv_next(sheet->lines, sheet->separator, &sheet->record, sheet->draft->error);

		if (result != TB_READ_OK)
			return result;
		count = tb_csv_split(sheet->record.text, sheet->separator, fields, TB_MAX_SHEET_COLUMNS);
		for (filled = count < TB_MAX_SHEET_COLUMNS ? count : TB_MAX_SHEET_COLUMNS;
		     filled > 0 && !*fields[filled - 1];)
			filled--;
	} while (!filled && count <= TB_MAX_SHEET_COLUMNS);
	for (int column = 0; column < TB_COLUMNS; column++) {
		const int position = sheet->columns[column].position;

		sheet->cells[column] = position >= 0 && position < filled ? fields[position] : sheet->empty;
	}
	return check_width(sheet, count, filled) ? TB_READ_OK : TB_READ_FAILED;
}

bool tb_sheet_prefix_error(const struct tb_sheet *sheet, enum tb_column column)
{
	tb_error_prefix(sheet->draft->error, "column %s: ", tb_quoted(sheet->columns[column].heading).text);
	tb_draft_prefix_error(sheet->draft, tb_sheet_place(sheet));
	return false;
}

/* Whether the number looks like 1,000 or 25,500 with this mark. */
static bool may_be_thousands(const char *text, char mark)
{
	const size_t whole = strspn(text, "0123456789");

	return whole >= 1 && whole <= 3 && *text != '0' && text[whole] == mark &&
	       strspn(text + whole + 1, "0123456789") == 3;
}

bool tb_sheet_read_quantity(const struct tb_sheet *sheet, enum tb_column column, tb_option_reader *read, void *target)
{
	struct tb_error *error = sheet->draft->error;
	const char *cell = sheet->cells[column];
	const size_t length = strlen(cell);
	char text[96];

	if (!length)
		return true;
	/* Spreadsheets write semicolons where the decimal mark is a comma. There the point marks thousands. */
	if (may_be_thousands(cell, sheet->separator == ';' ? '.' : ',')) {
		tb_error_format(
			error, "%s could be thousands or a fraction; write it without the mark, or with fewer decimals",
			tb_quoted(cell).text);
		return tb_sheet_prefix_error(sheet, column);
	}
	if (length > 64) {
		tb_error_format(error, "%s is too long for a number; check the row's cells", tb_quoted(cell).text);
		return tb_sheet_prefix_error(sheet, column);
	}
	snprintf(text, sizeof(text), "%s%s", cell,
		 strchr("0123456789.,", cell[length - 1]) ? sheet->columns[column].unit : "");

	char *comma = strchr(text, ',');

	if (comma && !strchr(text, '.') && !strchr(comma + 1, ','))
		*comma = '.';
	return read(text, target, error) || tb_sheet_prefix_error(sheet, column);
}
