#include "controller/offline/trace/text/number.h"

#include <math.h>
#include <stdint.h>
#include <string.h>
#include <strings.h>

#include "controller/text/unicode.h"

#define MAX_EXPONENT 400 /* beyond a double's range; further digits are ignored, so that nothing overflows */

/* digits * 10^exponent */
struct decimal {
	uint64_t digits;
	int exponent;
};

struct unit {
	const char *words;
	double worth;
};

bool tb_word_among(const char *word, size_t length, const char *list)
{
	while (*list) {
		const size_t entry = strcspn(list, " ");

		if (entry == length && !strncasecmp(word, list, length))
			return true;
		list += entry + (list[entry] == ' ');
	}
	return false;
}

static double worth_of(const struct unit *units, const char *word, size_t length)
{
	while (units->words && !tb_word_among(word, length, units->words))
		units++;
	return units->worth;
}

double tb_time_unit_ns(const char *word, size_t length)
{
	static const struct unit units[] = {
		{ "s sec secs second seconds", 1e9 },
		{ "ms msec msecs milli millis millisec millisecond milliseconds", 1e6 },
		{ "us \u00b5s \u03bcs usec usecs micro micros microsec microsecond microseconds", 1e3 },
		{ "ns nsec nsecs nano nanos nanosec nanosecond nanoseconds", 1 },
		{ "minute minutes", 60e9 },
		{ NULL, 0 },
	};

	return worth_of(units, word, length);
}

double tb_size_unit_bytes(const char *word, size_t length)
{
	static const struct unit units[] = {
		{ "b byte bytes octet octets", 1 },
		{ "bit bits", 1.0 / 8 },
		{ "kbit kbits kilobits", 1000.0 / 8 },
		{ "mbit mbits megabits", 1e6 / 8 },
		{ "kb kib kbyte kbytes kilobytes", 1024 },
		{ "mb mib mbyte mbytes megabytes", 1024 * 1024 },
		{ NULL, 0 },
	};

	return worth_of(units, word, length);
}

static const char *read_digits(const char *text, struct decimal *decimal, bool is_fraction)
{
	for (; tb_is_digit(*text); text++) {
		const bool has_room = decimal->digits < UINT64_MAX / 10;

		if (has_room)
			decimal->digits = 10 * decimal->digits + (uint64_t)(*text - '0');
		decimal->exponent += !has_room - is_fraction;
	}
	return text;
}

static bool is_mark(char c)
{
	return c == '.' || c == ',';
}

static char other_mark(char mark)
{
	return mark == '.' ? ',' : '.';
}

/* The length of a separator that exactly three digits follow, or 0. */
static size_t group_separator(const char *text)
{
	const size_t length = is_mark(*text) || *text == '\'' ? 1 : *text ? tb_space_length(text) : 0;

	return length && strspn(text + length, "0123456789") == 3 ? length : 0;
}

/* Reads the groups of thousands after a number's first one to three digits, if that is what they are. */
static const char *read_groups(const char *text, char decimal_mark, struct decimal *decimal, struct tb_number *number)
{
	const char separator = *text;
	size_t length = group_separator(text);

	if (!length)
		return text;
	if (is_mark(separator)) {
		if ((text[4] | 0x20) == 'e')
			return text;
		if (is_mark(text[4])) {
			number->decimal_mark = other_mark(separator);
		} else {
			number->doubtful_mark = separator;
			if (decimal_mark != other_mark(separator))
				return text;
		}
	}
	for (; *text == separator && length; length = group_separator(text))
		text = read_digits(text + length, decimal, false);
	return text;
}

static const char *read_exponent(const char *text, struct decimal *decimal)
{
	if ((*text | 0x20) != 'e')
		return text;

	const char *digits = text + 1 + (text[1] == '+' || text[1] == '-');
	int exponent = 0;

	if (!tb_is_digit(*digits))
		return text;
	for (; tb_is_digit(*digits); digits++)
		exponent = exponent < MAX_EXPONENT ? 10 * exponent + *digits - '0' : exponent;
	decimal->exponent += text[1] == '-' ? -exponent : exponent;
	return digits;
}

static long double value_of(struct decimal decimal)
{
	static const double powers[] = { 1,    1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
					 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22 };

	if (decimal.exponent <= 0 && -decimal.exponent < (int)(sizeof(powers) / sizeof(*powers)))
		return (long double)decimal.digits / powers[-decimal.exponent];
	return decimal.digits ? (long double)decimal.digits * powl(10, decimal.exponent) : 0;
}

static bool read_unit(const char *text, struct tb_number *number)
{
	number->unit = text + (*text ? tb_space_length(text) : 0);
	if (!*number->unit)
		return true;
	number->unit_length = strcspn(number->unit, " \t#");
	text = number->unit + number->unit_length;
	text += tb_space_length(text);
	return (!*text || *text == '#') &&
	       (!number->unit_length || tb_time_unit_ns(number->unit, number->unit_length) ||
		tb_size_unit_bytes(number->unit, number->unit_length));
}

bool tb_number_read(const char *text, char decimal_mark, struct tb_number *number)
{
	const bool is_negative = *text == '-';
	const char *start = text + (is_negative || *text == '+');
	struct decimal decimal = { 0, 0 };

	*number = (struct tb_number){ 0 };
	if (!tb_is_digit(start[is_mark(*start)]))
		return false;
	text = read_digits(start, &decimal, false);
	if (text > start && text - start <= 3 && *start != '0')
		text = read_groups(text, decimal_mark, &decimal, number);
	if (*text == '.' || (*text == ',' && tb_is_digit(text[1]))) {
		if (!number->doubtful_mark)
			number->decimal_mark = *text;
		text = read_digits(text + 1, &decimal, true);
	}
	text = read_exponent(text, &decimal);
	number->value = is_negative ? -value_of(decimal) : value_of(decimal);
	return read_unit(text, number);
}

bool tb_number_is_list(const char *text)
{
	int count = 0;

	for (; tb_is_digit(*text); text++) {
		count++;
		while (tb_is_digit(*text))
			text++;
		if (*text != ',')
			return !*text && count > 1;
	}
	return false;
}
