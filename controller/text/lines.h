/*
 * Text read a line at a time, in constant memory, however it was saved: UTF-8, UTF-16 or UTF-32 with or without a
 * byte-order mark, or Windows-1252, and with LF, CRLF or CR. Lines come out as valid UTF-8.
 */
#pragma once

#include <stdint.h>
#include <sys/types.h>

#include "dataplane/shared/error.h"

/* Far more than any real row needs. It bounds the memory, and stops early on a file that is not text. */
#define TB_MAX_LINE_BYTES 65536

/* Reads at most `size` bytes. Returns how many, 0 at the end, or -1 with the error set. */
typedef ssize_t tb_read_bytes(void *source, void *buffer, size_t size, struct tb_error *error);

enum tb_read {
	TB_READ_FAILED = -1,
	TB_READ_END,
	TB_READ_OK,
};

struct tb_line {
	char *text; /* without its end, NUL-terminated; the caller may change it, until the next line is read */
	size_t length;
	uint64_t number; /* from 1 */
};

struct tb_lines;

/* `name` is copied, and starts each error. Each returns NULL with the error set. */
struct tb_lines *tb_lines_open(tb_read_bytes *read, void *source, const char *name, struct tb_error *error);
/* The bytes must outlive the reader. */
struct tb_lines *tb_lines_open_memory(const void *bytes, size_t length, const char *name, struct tb_error *error);
/* Reading fails once the file, which may be a pipe, has given more than `max_bytes`. */
struct tb_lines *tb_lines_open_file(const char *path, uint64_t max_bytes, struct tb_error *error);
void tb_lines_close(struct tb_lines *lines);

/* Fails, naming the file and the line, on a line over the limit and on a NUL character. */
enum tb_read tb_lines_next(struct tb_lines *lines, struct tb_line *line, struct tb_error *error);

/* In place of tb_lines_next(): the whole text, for free(), with its line ends and lines of any length. */
char *tb_lines_read_all(struct tb_lines *lines, struct tb_error *error);

const char *tb_lines_name(const struct tb_lines *lines);

/* The first line that was not Unicode, and so was taken for Windows-1252; 0 if there was none. */
uint64_t tb_lines_first_guess(const struct tb_lines *lines);

/* Sets the error to "NAME:LINE: ..." and yields false. */
#define tb_lines_fail(lines, line, error, ...)                                                                         \
	(tb_error_format((error), __VA_ARGS__), tb_lines_blame(lines, line, error), false)

/* Puts "NAME:LINE: " before a cause that is already in the error. */
void tb_lines_blame(const struct tb_lines *lines, uint64_t line, struct tb_error *error);
