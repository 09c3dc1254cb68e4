/* Bytes are read straight into `text`, and lines are handed out where they lie. Only wide encodings pass through
 * `wide`. */
#include "controller/text/lines.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "controller/text/unicode.h"

#define CHUNK_BYTES 65536
#define SNIFF_BYTES 256

struct tb_lines {
	tb_read_bytes *read;
	void *source;
	char *name;
	const char *memory; /* of tb_lines_open_memory() */
	int file;           /* of tb_lines_open_file(), or -1 */
	uint64_t max_bytes, read_bytes;

	unsigned unit_bytes; /* 1, 2 or 4; 0 until the first read */
	bool big_endian, ended;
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

static uint32_t unit_at(const struct tb_lines *lines, size_t offset)
{
	uint32_t unit = 0;

	for (unsigned i = 0; i < lines->unit_bytes; i++)
		unit = unit << 8 | lines->wide[offset + (lines->big_endian ? i : lines->unit_bytes - 1 - i)];
	return unit;
}

/* Whether the first bytes, read in this encoding, start with a byte-order mark or are mostly ASCII and never NUL. */
static bool try_encoding(struct tb_lines *lines, unsigned unit_bytes, bool big_endian)
{
	const size_t units = (lines->wide_bytes < SNIFF_BYTES ? lines->wide_bytes : SNIFF_BYTES) / unit_bytes;
	size_t ascii = 0;

	lines->unit_bytes = unit_bytes;
	lines->big_endian = big_endian;
	if (units && unit_at(lines, 0) == 0xfeff)
		return true;
	for (size_t i = 0; i < units; i++) {
		const uint32_t unit = unit_at(lines, i * unit_bytes);

		if (!unit)
			return false;
		ascii += unit < 0x80;
	}
	return 4 * ascii > units;
}

static void detect_encoding(struct tb_lines *lines)
{
	if (!try_encoding(lines, 4, false) && !try_encoding(lines, 4, true) && !try_encoding(lines, 2, false) &&
	    !try_encoding(lines, 2, true))
		lines->unit_bytes = 1;
}

/* Moves the whole characters in `wide` to the end of `text`. */
static void narrow(struct tb_lines *lines)
{
	const unsigned step = lines->unit_bytes;
	size_t at = 0;

	for (; at + step <= lines->wide_bytes; at += step) {
		uint32_t code = unit_at(lines, at);

		if (step == 2 && code >> 10 == 0xd800 >> 10) {
			const bool has_next = at + 4 <= lines->wide_bytes;

			if (!has_next && !lines->ended)
				break;
			if (has_next && unit_at(lines, at + 2) >> 10 == 0xdc00 >> 10) {
				at += 2;
				code = 0x10000 + ((code & 0x3ff) << 10 | (unit_at(lines, at) & 0x3ff));
			}
		}
		if (code > 0x10ffff || (code >= 0xd800 && code < 0xe000))
			code = TB_REPLACEMENT_CHARACTER;
		lines->end += tb_utf8_encode(code, lines->text + lines->end);
	}
	lines->wide_bytes -= at;
	memmove(lines->wide, lines->wide + at, lines->wide_bytes);
	if (lines->ended && lines->wide_bytes)
		lines->end += tb_utf8_encode(TB_REPLACEMENT_CHARACTER, lines->text + lines->end);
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
	if (lines->unit_bytes == 1) {
		if (!read_more(lines, lines->text, &lines->end, lines->end + CHUNK_BYTES, error))
			return false;
	} else {
		do {
			if (!read_more(lines, lines->wide, &lines->wide_bytes, CHUNK_BYTES, error))
				return false;
		} while (!lines->ended && lines->wide_bytes < SNIFF_BYTES);
		if (!lines->unit_bytes)
			detect_encoding(lines);
		if (lines->unit_bytes == 1) {
			memcpy(lines->text, lines->wide, lines->wide_bytes);
			lines->end = lines->wide_bytes;
		} else {
			narrow(lines);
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

/* Windows-1252 is Latin-1 but for 0x80 to 0x9f. */
static void recode_windows_1252(struct tb_line *line, char *recoded)
{
	static const uint16_t extras[32] = {
		0x20ac, 0xfffd, 0x201a, 0x0192, 0x201e, 0x2026, 0x2020, 0x2021, 0x02c6, 0x2030, 0x0160,
		0x2039, 0x0152, 0xfffd, 0x017d, 0xfffd, 0xfffd, 0x2018, 0x2019, 0x201c, 0x201d, 0x2022,
		0x2013, 0x2014, 0x02dc, 0x2122, 0x0161, 0x203a, 0x0153, 0xfffd, 0x017e, 0x0178,
	};
	size_t used = 0;

	for (size_t i = 0; i < line->length; i++) {
		const uint8_t byte = (uint8_t)line->text[i];

		used += tb_utf8_encode(byte >= 0x80 && byte < 0xa0 ? extras[byte - 0x80] : byte, recoded + used);
	}
	recoded[used] = '\0';
	line->text = recoded;
	line->length = used;
}

/* A mark may start any line of files that were joined with cat. */
static void decode_line(struct tb_lines *lines, struct tb_line *line, char *recoded)
{
	while (!strncmp(line->text, "\xef\xbb\xbf", 3)) {
		line->text += 3;
		line->length -= 3;
	}
	if (is_utf8(line->text))
		return;
	recode_windows_1252(line, recoded);
	if (!lines->first_guess)
		lines->first_guess = line->number;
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
	if (beyond_ascii)
		decode_line(lines, line, lines->recoded);
	return TB_READ_OK;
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

	if (text) {
		decode_line(lines, &all, text);
		memmove(text, all.text, all.length + 1);
	} else if (gathered) {
		tb_error_format(error, "%s: out of memory", lines->name);
	}
	free(raw);
	return text;
}
