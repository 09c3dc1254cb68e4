/* A number in a text trace: either decimal mark, groups of thousands, an exponent, and perhaps a unit after it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct tb_number {
	long double value; /* exact to 19 digits, as nanoseconds since 1970 need */
	const char *unit;  /* what follows it; of length 0 if nothing does */
	size_t unit_length;
	char decimal_mark;  /* that this number proves the file to use, or '\0' */
	char doubtful_mark; /* that may part decimals or thousands, as in 1,514; or '\0' */
};

/* A doubtful mark parts decimals unless `decimal_mark` is the other one. A comment may follow. */
bool tb_number_read(const char *text, char decimal_mark, struct tb_number *number);

/* Whether the text is whole numbers with commas between them. */
bool tb_number_is_list(const char *text);

/* What a unit's word stands for, in any letter case; 0 if it is none. */
double tb_time_unit_ns(const char *word, size_t length);
double tb_size_unit_bytes(const char *word, size_t length);

/* Whether the word is among those of a list, which spaces part. */
bool tb_word_among(const char *word, size_t length, const char *list);

static inline bool tb_is_digit(char c)
{
	return c >= '0' && c <= '9';
}
