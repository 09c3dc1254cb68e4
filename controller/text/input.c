#include "controller/text/input.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Small enough to stay in a core's cache between the kernel's copy and the parser's look. */
#define CHUNK_BYTES ((size_t)1 << 17)

#define fail(input, format, ...)                                                                                       \
	((input)->failed = true, tb_fail((input)->error, "%s: " format, (input)->name, ##__VA_ARGS__))

/* Adds to the span, which may grow as far as `end`. */
static bool read_source(struct tb_input *input, struct tb_span *span, const uint8_t *end)
{
	uint8_t *to = span->at + span->left;
	ssize_t count = end - to;

	if (input->file >= 0) {
		count = TEMP_FAILURE_RETRY(read(input->file, to, count));
		if (count < 0)
			return fail(input, "cannot read it: %s", strerror(errno));
	} else {
		if ((uint64_t)count > input->source_bytes - input->source_read_bytes)
			count = (ssize_t)(input->source_bytes - input->source_read_bytes);
		if (count)
			memcpy(to, input->memory + input->source_read_bytes, count);
	}
	span->left += count;
	input->source_read_bytes += count;
	input->source_ended = !count;
	return true;
}

static bool read_plain(struct tb_input *input)
{
	const bool good = read_source(input, &input->unread, input->buffer + input->capacity);

	input->ended = input->source_ended;
	return good;
}

static bool read_packed(struct tb_input *input)
{
	if (!input->packed.left && !input->source_ended) {
		input->packed.at = input->packed_buffer;
		if (!read_source(input, &input->packed, input->packed_buffer + CHUNK_BYTES))
			return false;
	}

	const size_t room = input->capacity - input->unread.left, packed_bytes = input->packed.left;
	struct tb_span out = { input->buffer + input->unread.left, room };
	const enum tb_codec_step step =
		input->codec->step(input->codec_state, &input->packed, &out, input->source_ended);
	const bool moved = out.left != room || input->packed.left != packed_bytes;

	if (step == TB_CODEC_TOO_LARGE)
		return fail(input, "its %s data needs over %u MiB to unpack; unpack it into a pipe, and read \"-\"",
			    input->codec->name, TB_CODEC_MAX_WINDOW_BYTES >> 20);
	if (step == TB_CODEC_DAMAGED || (!moved && packed_bytes))
		return fail(input,
			    "its %s data is damaged; copy the file again, or unpack what can be saved with %s -dc",
			    input->codec->name, input->codec->name);
	input->unread.left += room - out.left;
	if (moved || step == TB_CODEC_BETWEEN)
		input->between_streams = step == TB_CODEC_BETWEEN;
	input->ended = input->source_ended && !moved;
	input->cut_off = input->ended && !input->between_streams;
	return true;
}

bool tb_input_fill(struct tb_input *input, size_t bytes)
{
	memmove(input->buffer, input->unread.at, input->unread.left);
	input->unread.at = input->buffer;
	if (bytes > input->capacity) {
		uint8_t *buffer = realloc(input->buffer, bytes + CHUNK_BYTES);

		if (!buffer)
			return fail(input, "out of memory");
		input->unread.at = input->buffer = buffer;
		input->capacity = bytes + CHUNK_BYTES;
	}
	while (input->unread.left < bytes)
		if (input->ended || input->failed || !(input->codec ? read_packed(input) : read_plain(input)))
			return false;
	return true;
}

static bool start(struct tb_input *input)
{
	input->capacity = CHUNK_BYTES;
	if (!(input->unread.at = input->buffer = malloc(CHUNK_BYTES)))
		return fail(input, "out of memory");
	tb_input_need(input, TB_CODEC_MAGIC_BYTES);
	if (input->failed || !(input->codec = tb_codec_detect(input->unread.at, input->unread.left)))
		return !input->failed;
	input->packed = input->unread;
	input->packed_buffer = input->buffer;
	input->buffer = malloc(CHUNK_BYTES);
	input->unread = (struct tb_span){ input->buffer, 0 };
	input->ended = false;
	input->codec_state = input->codec->create();
	return (input->buffer && input->codec_state) || fail(input, "out of memory");
}

bool tb_input_open_file(struct tb_input *input, int file, const char *name, struct tb_error *error)
{
	struct stat status;

	*input = (struct tb_input){ .name = name, .error = error, .file = file };
	if (!fstat(file, &status) && S_ISREG(status.st_mode))
		input->source_bytes = status.st_size;
	return start(input);
}

bool tb_input_open_memory(struct tb_input *input, const void *bytes, size_t length, const char *name,
			  struct tb_error *error)
{
	*input = (struct tb_input){ .name = name, .error = error, .file = -1, .memory = bytes, .source_bytes = length };
	return start(input);
}

void tb_input_close(struct tb_input *input)
{
	if (input->codec_state)
		input->codec->destroy(input->codec_state);
	free(input->buffer);
	free(input->packed_buffer);
}

ssize_t tb_input_read(void *source, void *buffer, size_t size, struct tb_error *error)
{
	struct tb_input *input = source;

	(void)error;
	if (!tb_input_need(input, 1))
		return input->failed ? -1 : 0;
	if (size > input->unread.left)
		size = input->unread.left;
	memcpy(buffer, input->unread.at, size);
	tb_input_skip(input, size);
	return (ssize_t)size;
}

double tb_input_share(const struct tb_input *input)
{
	return input->source_bytes ? (double)input->source_read_bytes / (double)input->source_bytes : NAN;
}
