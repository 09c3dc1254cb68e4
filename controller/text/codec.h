/* gzip, xz and zstd behind one interface. Each reads several streams that were joined with cat. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TB_CODEC_MAGIC_BYTES 6
#define TB_CODEC_MAX_WINDOW_BYTES (1U << 28)

struct tb_span {
	uint8_t *at;
	size_t left;
};

enum tb_codec_step {
	TB_CODEC_INSIDE,  /* a stream */
	TB_CODEC_BETWEEN, /* streams: the input may end here */
	TB_CODEC_DAMAGED,
	TB_CODEC_TOO_LARGE, /* its window is over the limit, or memory ran out */
};

struct tb_codec {
	const char *name;
	void *(*create)(void);
	/* Advances both spans. `ended` says that no input follows this. */
	enum tb_codec_step (*step)(void *state, struct tb_span *in, struct tb_span *out, bool ended);
	void (*destroy)(void *state);
};

/* NULL if these first bytes are of none of the three. */
const struct tb_codec *tb_codec_detect(const uint8_t *start, size_t length);
