#include "controller/text/codec.h"

#include <lzma.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

static void advance(struct tb_span *span, size_t bytes)
{
	span->at += bytes;
	span->left -= bytes;
}

static void *gzip_create(void)
{
	z_stream *stream = calloc(1, sizeof(*stream));

	if (stream && inflateInit2(stream, 16 + MAX_WBITS) == Z_OK)
		return stream;
	free(stream);
	return NULL;
}

static enum tb_codec_step gzip_step(void *state, struct tb_span *in, struct tb_span *out, bool ended)
{
	z_stream *stream = state;

	(void)ended;
	/* Tapes and some archivers pad a file with zeros. */
	while (!stream->total_in && in->left && !*in->at)
		advance(in, 1);
	stream->next_in = in->at;
	stream->avail_in = (uInt)in->left;
	stream->next_out = out->at;
	stream->avail_out = (uInt)out->left;

	const int status = inflate(stream, Z_NO_FLUSH);

	advance(in, in->left - stream->avail_in);
	advance(out, out->left - stream->avail_out);
	if (status == Z_STREAM_END)
		inflateReset(stream);
	else if (status != Z_OK && status != Z_BUF_ERROR)
		return status == Z_MEM_ERROR ? TB_CODEC_TOO_LARGE : TB_CODEC_DAMAGED;
	return stream->total_in ? TB_CODEC_INSIDE : TB_CODEC_BETWEEN;
}

static void gzip_destroy(void *state)
{
	inflateEnd(state);
	free(state);
}

static void *xz_create(void)
{
	lzma_stream *stream = calloc(1, sizeof(*stream));

	if (stream && lzma_stream_decoder(stream, TB_CODEC_MAX_WINDOW_BYTES + (1 << 20), LZMA_CONCATENATED) == LZMA_OK)
		return stream;
	free(stream);
	return NULL;
}

static enum tb_codec_step xz_step(void *state, struct tb_span *in, struct tb_span *out, bool ended)
{
	lzma_stream *stream = state;

	stream->next_in = in->at;
	stream->avail_in = in->left;
	stream->next_out = out->at;
	stream->avail_out = out->left;

	const lzma_ret status = lzma_code(stream, ended ? LZMA_FINISH : LZMA_RUN);

	advance(in, in->left - stream->avail_in);
	advance(out, out->left - stream->avail_out);
	if (status == LZMA_STREAM_END)
		return TB_CODEC_BETWEEN;
	if (status == LZMA_MEM_ERROR || status == LZMA_MEMLIMIT_ERROR)
		return TB_CODEC_TOO_LARGE;
	return status == LZMA_OK || status == LZMA_BUF_ERROR ? TB_CODEC_INSIDE : TB_CODEC_DAMAGED;
}

static void xz_destroy(void *state)
{
	lzma_end(state);
	free(state);
}

static void *zstd_create(void)
{
	ZSTD_DCtx *context = ZSTD_createDCtx();

	if (context)
		ZSTD_DCtx_setParameter(context, ZSTD_d_windowLogMax, __builtin_ctz(TB_CODEC_MAX_WINDOW_BYTES));
	return context;
}

static enum tb_codec_step zstd_step(void *state, struct tb_span *in, struct tb_span *out, bool ended)
{
	ZSTD_inBuffer from = { in->at, in->left, 0 };
	ZSTD_outBuffer to = { out->at, out->left, 0 };
	const size_t status = ZSTD_decompressStream(state, &to, &from);

	(void)ended;
	advance(in, from.pos);
	advance(out, to.pos);
	if (!ZSTD_isError(status))
		return status ? TB_CODEC_INSIDE : TB_CODEC_BETWEEN;

	const ZSTD_ErrorCode code = ZSTD_getErrorCode(status);

	return code == ZSTD_error_frameParameter_windowTooLarge || code == ZSTD_error_memory_allocation
		       ? TB_CODEC_TOO_LARGE
		       : TB_CODEC_DAMAGED;
}

static void zstd_destroy(void *state)
{
	ZSTD_freeDCtx(state);
}

const struct tb_codec *tb_codec_detect(const uint8_t *start, size_t length)
{
	static const struct tb_codec gzip = { "gzip", gzip_create, gzip_step, gzip_destroy };
	static const struct tb_codec xz = { "xz", xz_create, xz_step, xz_destroy };
	static const struct tb_codec zstd = { "zstd", zstd_create, zstd_step, zstd_destroy };

	if (length >= 2 && !memcmp(start, "\x1f\x8b", 2))
		return &gzip;
	if (length >= 6 && !memcmp(start, "\3757zXZ\0", 6))
		return &xz;
	if (length >= 4 && !memcmp(start, "\x28\xb5\x2f\xfd", 4))
		return &zstd;
	/* pzstd starts with a frame that is to be skipped. */
	if (length >= 4 && start[0] >> 4 == 5 && !memcmp(start + 1, "\x2a\x4d\x18", 3))
		return &zstd;
	return NULL;
}
