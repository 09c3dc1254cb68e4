/* The bytes of a file, a pipe or memory, decompressed if they need it. A parser looks at them where they lie. */
#pragma once

#include <sys/types.h>

#include "controller/text/codec.h"
#include "dataplane/shared/error.h"

struct tb_input {
	struct tb_span unread;
	uint64_t offset; /* of unread.at, in the decompressed bytes */
	const char *name;
	const struct tb_codec *codec; /* NULL if the bytes are plain */
	bool failed;                  /* and the error is set */
	bool cut_off;                 /* the compressed stream stops short */

	/* The rest is private. */
	struct tb_error *error;
	int file; /* or -1, for memory */
	const uint8_t *memory;
	uint64_t source_bytes, source_read_bytes; /* the first is 0 for a pipe */
	bool source_ended, ended, between_streams;
	uint8_t *buffer, *packed_buffer;
	size_t capacity;
	struct tb_span packed;
	void *codec_state;
};

/* The file, the memory, the name and the error stay the caller's. Close the input even if opening fails. */
bool tb_input_open_file(struct tb_input *input, int file, const char *name, struct tb_error *error);
bool tb_input_open_memory(struct tb_input *input, const void *bytes, size_t length, const char *name,
			  struct tb_error *error);
void tb_input_close(struct tb_input *input);

bool tb_input_fill(struct tb_input *input, size_t bytes);

/* Makes `unread` at least this long, and may move it. False if the input ends or fails first. */
static inline bool tb_input_need(struct tb_input *input, size_t bytes)
{
	return input->unread.left >= bytes || tb_input_fill(input, bytes);
}

static inline void tb_input_skip(struct tb_input *input, size_t bytes)
{
	input->unread.at += bytes;
	input->unread.left -= bytes;
	input->offset += bytes;
}

/* A tb_read_bytes, for controller/text/lines.h. Its error must be the input's own. */
ssize_t tb_input_read(void *source, void *buffer, size_t size, struct tb_error *error);

/* How much of the source has been read, from 0 to 1; NAN for a pipe. */
double tb_input_share(const struct tb_input *input);
