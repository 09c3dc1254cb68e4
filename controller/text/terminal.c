#include "controller/text/terminal.h"

#include <locale.h>
#include <pthread.h>
#include <string.h>
#include <wchar.h>

#include "controller/text/unicode.h"

static locale_t utf8_locale;

static void open_utf8_locale(void)
{
	utf8_locale = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
}

/* Of what tb_utf8_visible() wrote. wcwidth() knows only ASCII in the program's own locale, "C". */
static int visible_columns(const char *visible, size_t length)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	uint32_t code;

	tb_utf8_decode(visible, &code);
	if (code < 0x80)
		return (int)length;
	pthread_once(&once, open_utf8_locale);

	const locale_t before = uselocale(utf8_locale);
	const int columns = wcwidth((wchar_t)code);

	uselocale(before);
	return columns < 0 ? 1 : columns;
}

void tb_terminal_print(FILE *out, const char *text)
{
	char visible[TB_MAX_VISIBLE_BYTES + 1];

	while (*text)
		fwrite(visible, 1, tb_utf8_visible(&text, visible), out);
}

int tb_terminal_width(const char *text)
{
	char visible[TB_MAX_VISIBLE_BYTES + 1];
	int columns = 0;

	while (*text)
		columns += visible_columns(visible, tb_utf8_visible(&text, visible));
	return columns;
}

struct tb_cell tb_terminal_cell(const char *text, int columns)
{
	struct tb_cell cell = { "" };
	size_t used = 0;

	if (columns <= 0)
		return cell;

	int left = columns < TB_MAX_CELL_COLUMNS ? columns : TB_MAX_CELL_COLUMNS;
	const int mark = tb_terminal_width(text) > left;

	/* Combining characters take bytes and no columns, so both can run out. */
	while (*text && used + TB_MAX_VISIBLE_BYTES + (size_t)left < sizeof(cell.text)) {
		const size_t length = tb_utf8_visible(&text, cell.text + used);
		const int width = visible_columns(cell.text + used, length);

		if (width > left - mark)
			break;
		used += length;
		left -= width;
	}
	memset(cell.text + used, ' ', (size_t)left);
	if (mark)
		cell.text[used] = '~';
	cell.text[used + (size_t)left] = '\0';
	return cell;
}
