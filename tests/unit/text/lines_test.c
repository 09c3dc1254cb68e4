#include <criterion/criterion.h>
#include <iconv.h>
#include <stdio.h>
#include <stdlib.h>

#include "controller/text/csv.h"
#include "controller/text/ini.h"

/* Gives a few bytes at a time, as a pipe may. */
struct trickle {
	const char *bytes;
	size_t left, step;
};

static ssize_t read_trickle(void *source, void *buffer, size_t size, struct tb_error *error)
{
	struct trickle *trickle = source;
	size_t count = trickle->step < size ? trickle->step : size;

	(void)error;
	count = count < trickle->left ? count : trickle->left;
	memcpy(buffer, trickle->bytes, count);
	trickle->bytes += count;
	trickle->left -= count;
	return (ssize_t)count;
}

static void expect_lines(const char *encoding, const char *start, const char *line, const char *end, size_t step)
{
	enum {
		LINES = 4000
	};
	static char plain[1 << 18], encoded[1 << 20];
	char *in = stpcpy(plain, start), *out = encoded;
	iconv_t converter = iconv_open(encoding, "UTF-8");
	struct tb_error error;
	struct tb_line got;

	for (int i = 0; i < LINES; i++)
		in = stpcpy(stpcpy(in, line), end);

	size_t in_left = (size_t)(in - plain), out_left = sizeof(encoded);

	in = plain;
	cr_assert_eq(iconv(converter, &in, &in_left, &out, &out_left), 0);
	iconv_close(converter);

	struct trickle trickle = { encoded, (size_t)(out - encoded), step };
	struct tb_lines *lines = tb_lines_open(read_trickle, &trickle, "t", &error);
	uint64_t count = 0;

	while (tb_lines_next(lines, &got, &error) == TB_READ_OK && !strcmp(got.text, line) && got.number == count + 1)
		count++;
	cr_expect_eq(count, LINES, "%s in steps of %zu", encoding, step);
	cr_expect_eq(tb_lines_next(lines, &got, &error), TB_READ_END);
	tb_lines_close(lines);
}

Test(lines, every_encoding_and_line_end_gives_what_iconv_was_given)
{
	const char *const encodings[] = { "UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE" };
	const char *const ends[] = { "\n", "\r\n", "\r" };

	for (int i = 0; i < 3; i++) {
		for (int e = 0; e < 5; e++) {
			expect_lines(encodings[e], "\ufeff", "Café,東京,\U0001F680 x", ends[i], 7);
			expect_lines(encodings[e], "", "Café,東京,\U0001F680 x", ends[i], SIZE_MAX);
		}
		expect_lines("WINDOWS-1252", "", "Café “Nord” – 5 €", ends[i], 7);
	}
}

static enum tb_read read_first(const char *bytes, size_t length, struct tb_error *error)
{
	struct tb_lines *lines = tb_lines_open_memory(bytes, length, "t", error);
	struct tb_line line;
	const enum tb_read result = tb_lines_next(lines, &line, error);

	tb_lines_close(lines);
	return result;
}

Test(lines, the_limit_is_exact_and_binary_is_refused)
{
	static char text[TB_MAX_LINE_BYTES + 1];
	struct tb_error error;

	memset(text, 'x', sizeof(text));
	cr_expect_eq(read_first(text, TB_MAX_LINE_BYTES, &error), TB_READ_OK);
	cr_expect(read_first(text, sizeof(text), &error) == TB_READ_FAILED &&
		  strstr(error.text, "t:1: the line is lo"));
	cr_expect(read_first("\177ELF\0\0\0\0\0\0\0\0", 12, &error) == TB_READ_FAILED && strstr(error.text, "NUL"));
}

Test(lines, what_is_invalid_in_its_encoding_becomes_a_replacement_character)
{
	const struct {
		const char *bytes;
		size_t length;
		const char *expected;
	} cases[] = {
		{ "\xff\xfex\0\x00\xd8z\0", 8, "x\ufffdz" },        /* a high surrogate alone */
		{ "\xff\xfex\0\x00\xdcz\0", 8, "x\ufffdz" },        /* a low one */
		{ "\xff\xfex\0z", 5, "x\ufffd" },                   /* cut short */
		{ "\0\0\xfe\xff\0\x11\0\0\0\0\0z", 12, "\ufffdz" }, /* beyond U+10FFFF */
		{ "\x80\x81z", 3, "€\ufffdz" },                     /* Windows-1252 has no 0x81 */
	};

	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++) {
		struct tb_error error;
		struct tb_line line;
		struct tb_lines *lines = tb_lines_open_memory(cases[i].bytes, cases[i].length, "t", &error);

		cr_assert_eq(tb_lines_next(lines, &line, &error), TB_READ_OK);
		cr_expect_str_eq(line.text, cases[i].expected);
		tb_lines_close(lines);
	}
}

static struct tb_lines *lines_of(const char *text)
{
	struct tb_error error;

	return tb_lines_open_memory(text, strlen(text), "t", &error);
}

Test(ini, comments_and_quotes)
{
	struct tb_lines *lines = lines_of("# a\n [Class \"a ; \"\"b]\" ] ; c\n\nMin-Frame=6;4 ; d\nk: \" #\"\n[x\n");
	const char *const expected[][2] = { { "class", "a ; \"b]" }, { "min_frame", "6;4" }, { "k", " #" } };
	struct tb_ini_item item;
	struct tb_error error;

	for (int i = 0; i < 3; i++) {
		cr_assert_eq(tb_ini_next(lines, &item, &error), TB_READ_OK);
		cr_expect_eq(item.is_section, i == 0);
		cr_expect_str_eq(item.key, expected[i][0]);
		cr_expect_str_eq(item.value, expected[i][1]);
	}
	cr_expect(tb_ini_next(lines, &item, &error) == TB_READ_FAILED && strstr(error.text, "t:6: "));
	tb_lines_close(lines);
}

Test(csv, records_follow_rfc_4180)
{
	struct tb_lines *lines = lines_of("a 5\" disk; \"b;\r\n# \"\"c\"\"\" ;;\r\n\"open\nstill");
	static struct tb_csv_record record;
	struct tb_error error;
	char *fields[4];

	cr_assert_eq(tb_csv_next(lines, ';', &record, &error), TB_READ_OK);
	cr_assert_eq(tb_csv_split(record.text, ';', fields, 4), 4);
	cr_expect_str_eq(fields[0], "a 5\" disk");
	cr_expect_str_eq(fields[1], "b;\n# \"c\"");
	cr_expect_str_eq(fields[3], "");
	cr_expect(tb_csv_next(lines, ';', &record, &error) == TB_READ_FAILED && strstr(error.text, "t:3: a quote"));
	cr_expect_eq(tb_csv_separator("\"a,b,c\";d"), ';');
	tb_lines_close(lines);
}

Test(csv, a_name_never_becomes_a_formula_or_another_cell)
{
	const char *const cases[][2] = { { "plain", "plain" },         { "=1+1", "\"'=1+1\"" }, { " @x", "\"' @x\"" },
					 { "a\"b,c", "\"a\"\"b,c\"" }, { "a\nb", "\"a\nb\"" },  { "", "" } };

	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++) {
		char text[32] = "";
		FILE *out = fmemopen(text, sizeof(text), "w");

		tb_csv_print_text(out, cases[i][0]);
		fclose(out);
		cr_expect_str_eq(text, cases[i][1]);
	}
}
