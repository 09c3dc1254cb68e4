/*
 * UTF-8 is read straight into `text`, and lines are handed out in place. UTF-16 and UTF-32 are read into `wide` and
 * converted from there. A line that is not valid UTF-8 is converted from Windows-1252 into `recoded`.
 */
#include "controller/text/lines.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "controller/text/unicode.h"

#define CHUNK_BYTES 65536 /* of one read: what a pipe holds */
#define SNIFF_BYTES 256   /* that the encoding is guessed from: 64 characters of UTF-32 */

struct encoding {
	const char *name; /* for iconv_open() */
	unsigned unit_bytes;
	bool big_endian;
};

/* In the order in which they are tried: the byte-order mark of UTF-32LE starts with that of UTF-16LE. */
static const struct encoding wide_encodings[] = {
	{ "UTF-32LE", 4, false },
	{ "UTF-32BE", 4, true },
	{ "UTF-16LE", 2, false },
	{ "UTF-16BE", 2, true },
};
static const struct encoding narrow_encoding = { "WINDOWS-1252", 1, false };

struct tb_lines {
	tb_read_bytes *read;
	void *source;
	char *name;
	const char *memory; /* of tb_lines_open_memory() */
	int file;           /* of tb_lines_open_file(), or -1 */
	uint64_t max_bytes, read_bytes;

	const struct encoding *encoding; /* NULL until the first read */
	iconv_t converter;               /* from that encoding; NULL until it is needed */
	bool ended;
	bool after_cr; /* the last line ended in CR, so a first LF is part of that end */
	uint64_t number, first_guess;
	size_t start, end; /* what is unread in `text`; a NUL follows it */
	size_t wide_bytes;
	uint8_t wide[CHUNK_BYTES];
	char text[TB_MAX_LINE_BYTES + 2 * CHUNK_BYTES];
	char recoded[3 * TB_MAX_LINE_BYTES + 1];
};

struct tb_lines *tb_lines_open(tb_read_bytes *read, void *source, const char *name, struct tb_error *error)
{
	struct tb_lines *lines = malloc(sizeof(*lines));
	char *copy = strdup(name);

	if (!lines || !copy) {
		free(lines);
		free(copy);
		tb_error_format(error, "%s: out of memory", name);
		return NULL;
	}
	memset(lines, 0, offsetof(struct tb_lines, wide));
	lines->read = read;
	lines->source = source;
	lines->name = copy;
	lines->file = -1;
	lines->text[0] = '\0';
	return lines;
}

static ssize_t read_memory(void *source, void *buffer, size_t size, struct tb_error *error)
{
	struct tb_lines *lines = source;
	const size_t left = lines->max_bytes - lines->read_bytes;
	const size_t count = size < left ? size : left;

	(void)error;
	if (count)
		memcpy(buffer, lines->memory + lines->read_bytes, count);
	lines->read_bytes += count;
	return (ssize_t)count;
}

struct tb_lines *tb_lines_open_memory(const void *bytes, size_t length, const char *name, struct tb_error *error)
{
	struct tb_lines *lines = tb_lines_open(read_memory, NULL, name, error);

	if (lines) {
		lines->source = lines;
		lines->memory = bytes;
		lines->max_bytes = length;
	}
	return lines;
}

static ssize_t read_file(void *source, void *buffer, size_t size, struct tb_error *error)
{
	struct tb_lines *lines = source;
	const ssize_t count = TEMP_FAILURE_RETRY(read(lines->file, buffer, size));

	if (count < 0) {
		tb_error_format(error, "%s: cannot read it: %s", lines->name, strerror(errno));
		return -1;
	}
	lines->read_bytes += (uint64_t)count;
	if (lines->read_bytes > lines->max_bytes) {
		tb_error_format(error, "%s: larger than the limit of %g MiB; check that it is the right file",
				lines->name, (double)lines->max_bytes / (1 << 20));
		return -1;
	}
	return count;
}

struct tb_lines *tb_lines_open_file(const char *path, uint64_t max_bytes, struct tb_error *error)
{
	const int file = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);

	if (file < 0) {
		tb_error_format(error, "%s: cannot open it: %s", path, strerror(errno));
		return NULL;
	}

	struct tb_lines *lines = tb_lines_open(read_file, NULL, path, error);

	if (!lines) {
		close(file);
		return NULL;
	}
	lines->source = lines;
	lines->file = file;
	lines->max_bytes = max_bytes;
	return lines;
}

void tb_lines_close(struct tb_lines *lines)
{
	if (!lines)
		return;
	if (lines->file >= 0)
		close(lines->file);
	if (lines->converter)
		iconv_close(lines->converter);
	free(lines->name);
	free(lines);
}

const char *tb_lines_name(const struct tb_lines *lines)
{
	return lines->name;
}

uint64_t tb_lines_first_guess(const struct tb_lines *lines)
{
	return lines->first_guess;
}

void tb_lines_blame(const struct tb_lines *lines, uint64_t line, struct tb_error *error)
{
	tb_error_prefix(error, "%s:%" PRIu64 ": ", lines->name, line);
}

static uint32_t unit_at(const uint8_t *bytes, const struct encoding *encoding)
{
	uint32_t unit = 0;

	for (unsigned i = 0; i < encoding->unit_bytes; i++)
		unit = unit << 8 | bytes[encoding->big_endian ? i : encoding->unit_bytes - 1 - i];
	return unit;
}

/* Whether the bytes, read in this encoding, start with a byte-order mark, or are over a quarter ASCII and never NUL. */
static bool looks_like(const uint8_t *bytes, size_t length, const struct encoding *encoding)
{
	const size_t units = (length < SNIFF_BYTES ? length : SNIFF_BYTES) / encoding->unit_bytes;
	size_t ascii = 0;

	if (units && unit_at(bytes, encoding) == 0xfeff)
		return true;
	for (size_t i = 0; i < units; i++) {
		const uint32_t unit = unit_at(bytes + i * encoding->unit_bytes, encoding);

		if (!unit)
			return false;
		ascii += unit < 0x80;
	}
	return 4 * ascii > units;
}

static const struct encoding *detect_encoding(const uint8_t *bytes, size_t length)
{
	for (size_t i = 0; i < sizeof(wide_encodings) / sizeof(*wide_encodings); i++)
		if (looks_like(bytes, length, &wide_encodings[i]))
			return &wide_encodings[i];
	return &narrow_encoding;
}

static bool open_converter(struct tb_lines *lines, struct tb_error *error)
{
	iconv_t converter = lines->converter ? lines->converter : iconv_open("UTF-8", lines->encoding->name);

	if ((intptr_t)converter == -1)
		return tb_fail(error, "%s: this system cannot convert from %s; save the file as UTF-8", lines->name,
			       lines->encoding->name);
	lines->converter = converter;
	return true;
}

/*
 * Converts `*left` bytes to UTF-8, and returns the bytes written; `out` has room for three for each code unit. What is
 * invalid becomes U+FFFD. An unfinished character at the end stays in `*left`, unless the input ends there.
 */
static size_t convert(const struct tb_lines *lines, char *in, size_t *left, bool is_last, char *out)
{
	char *const start = out;
	size_t room = 3 * *left;

	while (iconv(lines->converter, &in, left, &out, &room) == (size_t)-1 && (errno == EILSEQ || is_last)) {
		const size_t skipped = errno == EILSEQ ? lines->encoding->unit_bytes : *left;

		out = stpcpy(out, TB_REPLACEMENT_CHARACTER);
		in += skipped;
		*left -= skipped;
	}
	return (size_t)(out - start);
}

/* Moves the whole characters in `wide` to the end of `text`. */
static void convert_wide(struct tb_lines *lines)
{
	const uint8_t *end = lines->wide + lines->wide_bytes;

	lines->end += convert(lines, (char *)lines->wide, &lines->wide_bytes, lines->ended, lines->text + lines->end);
	memmove(lines->wide, end - lines->wide_bytes, lines->wide_bytes);
}

static bool read_more(struct tb_lines *lines, void *buffer, size_t *used, size_t size, struct tb_error *error)
{
	const ssize_t count = lines->read(lines->source, (char *)buffer + *used, size - *used, error);

	if (count < 0)
		return false;
	*used += (size_t)count;
	lines->ended = count == 0;
	return true;
}

/* Moves the unfinished line, which is within the limit, to the front, and adds text after it. */
static bool refill(struct tb_lines *lines, struct tb_error *error)
{
	lines->end -= lines->start;
	memmove(lines->text, lines->text + lines->start, lines->end + 1);
	lines->start = 0;
	if (lines->encoding == &narrow_encoding) {
		if (!read_more(lines, lines->text, &lines->end, lines->end + CHUNK_BYTES, error))
			return false;
	} else {
		do {
			if (!read_more(lines, lines->wide, &lines->wide_bytes, CHUNK_BYTES, error))
				return false;
		} while (!lines->ended && lines->wide_bytes < SNIFF_BYTES);
		if (!lines->encoding)
			lines->encoding = detect_encoding(lines->wide, lines->wide_bytes);
		if (lines->encoding == &narrow_encoding) {
			memcpy(lines->text, lines->wide, lines->wide_bytes);
			lines->end = lines->wide_bytes;
		} else if (open_converter(lines, error)) {
			convert_wide(lines);
		} else {
			return false;
		}
	}
	lines->text[lines->end] = '\0';
	return true;
}

static bool is_utf8(const char *text)
{
	uint32_t code;

	for (size_t length; *text; text += length)
		if (!(length = tb_utf8_decode(text, &code)))
			return false;
	return true;
}

/* Drops byte-order marks, which may start any line of files that were joined with cat, and makes the rest UTF-8. */
static bool decode_line(struct tb_lines *lines, struct tb_line *line, char *recoded, struct tb_error *error)
{
	while (!strncmp(line->text, "\xef\xbb\xbf", 3)) {
		line->text += 3;
		line->length -= 3;
	}
	if (is_utf8(line->text))
		return true;
	if (!open_converter(lines, error))
		return false;
	line->length = convert(lines, line->text, &(size_t){ line->length }, true, recoded);
	line->text = recoded;
	recoded[line->length] = '\0';
	if (!lines->first_guess)
		lines->first_guess = line->number;
	return true;
}

/* Returns the length up to the first CR, LF or NUL, and notes whether a byte before it lies outside ASCII. */
static size_t scan(const char *text, size_t at, bool *beyond_ascii)
{
	for (;; at++) {
		while ((int8_t)text[at] > '\r')
			at++;
		if (text[at] == '\n' || text[at] == '\r' || !text[at])
			return at;
		*beyond_ascii |= (int8_t)text[at] < 0;
	}
}

static enum tb_read refuse_line(const struct tb_lines *lines, size_t length, struct tb_error *error)
{
	if (length > TB_MAX_LINE_BYTES)
		tb_error_format(error, "the line is longer than the limit of %d bytes; check that it is the right file",
				TB_MAX_LINE_BYTES);
	else
		tb_error_format(error, "the line holds a NUL byte, so this is not text; save the file as plain text");
	tb_lines_blame(lines, lines->number + 1, error);
	return TB_READ_FAILED;
}

enum tb_read tb_lines_next(struct tb_lines *lines, struct tb_line *line, struct tb_error *error)
{
	bool beyond_ascii = false;
	size_t length = 0;

	for (;;) {
		if (lines->after_cr && lines->start < lines->end) {
			lines->start += lines->text[lines->start] == '\n';
			lines->after_cr = false;
		}
		length = scan(lines->text + lines->start, length, &beyond_ascii);
		if (length > TB_MAX_LINE_BYTES)
			return refuse_line(lines, length, error);
		if (lines->start + length < lines->end || lines->ended)
			break;
		if (!refill(lines, error))
			return TB_READ_FAILED;
	}

	char *text = lines->text + lines->start;
	const bool has_end = lines->start + length < lines->end;

	if (has_end && !text[length])
		return refuse_line(lines, length, error);
	/* DOS programs end a file with Control-Z. */
	if (!has_end && (!length || (length == 1 && *text == '\x1a')))
		return TB_READ_END;
	lines->after_cr = text[length] == '\r';
	lines->start += length + has_end;
	text[length] = '\0';
	*line = (struct tb_line){ .text = text, .length = length, .number = ++lines->number };
	return !beyond_ascii || decode_line(lines, line, lines->recoded, error) ? TB_READ_OK : TB_READ_FAILED;
}

static bool gather(struct tb_lines *lines, struct tb_line *all, struct tb_error *error)
{
	FILE *stream = open_memstream(&all->text, &all->length);
	bool good = true;

	if (!stream)
		return tb_fail(error, "%s: out of memory", lines->name);
	while (!lines->ended && (good = refill(lines, error))) {
		fwrite(lines->text, 1, lines->end, stream);
		lines->start = lines->end;
	}
	if ((ferror(stream) | fclose(stream)) && good)
		return tb_fail(error, "%s: out of memory", lines->name);
	return good && (strlen(all->text) == all->length ||
			tb_fail(error, "%s: it holds a NUL byte; save the file as plain text", lines->name));
}

char *tb_lines_read_all(struct tb_lines *lines, struct tb_error *error)
{
	struct tb_line all = { .number = 1 };
	const bool gathered = gather(lines, &all, error);
	char *raw = all.text, *text = gathered ? malloc(3 * all.length + 1) : NULL;

	if (gathered && !text)
		tb_error_format(error, "%s: out of memory", lines->name);
	if (text && decode_line(lines, &all, text, error)) {
		memmove(text, all.text, all.length + 1);
	} else {
		free(text);
		text = NULL;
	}
	free(raw);
	return text;
}
