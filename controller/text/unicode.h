/* UTF-8, the one encoding that text has inside the program. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define TB_REPLACEMENT_CHARACTER "\xef\xbf\xbd" /* U+FFFD */

/*
 * Returns the length of the character that starts a NUL-terminated text, or 0 if that is not valid UTF-8.
 * mbrtowc() would depend on the locale, and accepts codes beyond U+10FFFF, which JSON does not.
 */
size_t tb_utf8_decode(const char *text, uint32_t *code);

/* The bytes of white space that start the text, counting the no-break and zero-width spaces that come with pasting. */
size_t tb_space_length(const char *text);

/* Cuts white space off both ends, in place. */
char *tb_trim(char *text);

/*
 * Writes one character as it is safe to show, and moves *text past it. Control characters, those that reorder
 * text, and bytes that are not UTF-8 become \n, \x1b or \u202e. Returns the bytes written, without a NUL.
 */
#define TB_MAX_VISIBLE_BYTES 6
size_t tb_utf8_visible(const char **text, char out[TB_MAX_VISIBLE_BYTES + 1]);

/* A user's text for a message: in double quotes, safe to show, and cut short if long. Use tb_quoted(name).text. */
struct tb_quoted {
	char text[168];
};

struct tb_quoted tb_quoted(const char *text);
