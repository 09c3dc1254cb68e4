#include <criterion/criterion.h>
#include <math.h>

#include "controller/text/json.h"
#include "controller/text/terminal.h"
#include "controller/text/unicode.h"

Test(terminal, a_cell_has_its_width_whatever_the_text)
{
	cr_expect_str_eq(tb_terminal_cell("東京", 5).text, "東京 ");
	cr_expect_str_eq(tb_terminal_cell("東京都", 4).text, "東~ ");
	cr_expect_str_eq(tb_terminal_cell("e\u0301", 2).text, "e\u0301 ");
	cr_expect_str_eq(tb_terminal_cell("\x1b[2J\n\xff", 13).text, "\\x1b[2J\\n\\xff");
	cr_expect_str_eq(tb_terminal_cell("abc", 0).text, "");
}

Test(terminal, endless_combining_marks_stay_within_the_cell)
{
	char text[2002] = "a";

	for (char *at = text + 1; at < text + 2001;)
		at = stpcpy(at, "\u0301");
	cr_expect_eq(tb_terminal_width(tb_terminal_cell(text, 100).text), 100);
	cr_expect(strstr(tb_quoted(text).text, "...\""));
}

Test(unicode, malformed_sequences_are_not_characters)
{
	const char *const malformed[] = { "\xc0\xaf", "\xe0\x80\x80", "\xed\xa0\x80", "\xf4\x90\x80\x80", "\xe2\x82" };
	uint32_t code;

	for (int i = 0; i < 5; i++)
		cr_expect_eq(tb_utf8_decode(malformed[i], &code), 0, "case %d", i);
}

Test(json, any_value_can_be_written)
{
	json_t *array = json_pack("[ooo]", tb_json_text("a\xff\"\n"), tb_json_number(INFINITY), tb_json_count(~0ULL));

	cr_expect_str_eq(json_string_value(json_array_get(array, 0)), "a\ufffd\"\n");
	cr_expect(json_is_null(json_array_get(array, 1)));
	cr_expect_eq(json_number_value(json_array_get(array, 2)), 0x1p64);
	json_decref(array);
}
