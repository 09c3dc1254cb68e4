/* Reads a capture's records into a builder. The parsers of the containers share the rest of this header. */
#pragma once

#include <string.h>

#include "controller/offline/trace/repeats.h"
#include "controller/offline/trace/unwrap.h"

/* "pcap", "pcapng", or NULL if these first four bytes are of neither. */
const char *tb_capture_format(const uint8_t *start);

/* A file that is of neither is read as ERF. */
bool tb_capture_read(struct tb_builder *builder);

struct tb_capture {
	struct tb_builder *builder;
	struct tb_input *input;
	bool swapped; /* the file's byte order is not this machine's */

	struct tb_filter *filter;
	uint64_t records, unknown_records;
	uint32_t unknown_link_type; /* the first */
	struct tb_unwrapper unwrapper;
	struct tb_repeats repeats;

	/* The first records wait here, with copies of their data, until the unwrapper has seen them all. */
	struct tb_record held[TB_UNWRAP_SURVEY_RECORDS];
	unsigned held_count;
	size_t held_bytes;
	bool is_surveyed;
};

/* Each stops without a failure where the input ends, and leaves what it could not use unread. */
bool tb_pcap_read(struct tb_capture *capture);
bool tb_pcapng_read(struct tb_capture *capture);

bool tb_capture_add(struct tb_capture *capture, struct tb_record record);

/* Fails, naming the place and what was found there. */
bool tb_capture_damaged(struct tb_capture *capture, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* These read a number at an offset into what is unread. */

static inline uint16_t tb_capture_u16(const struct tb_capture *capture, size_t offset)
{
	uint16_t value;

	memcpy(&value, capture->input->unread.at + offset, sizeof(value));
	return capture->swapped ? __builtin_bswap16(value) : value;
}

static inline uint32_t tb_capture_u32(const struct tb_capture *capture, size_t offset)
{
	uint32_t value;

	memcpy(&value, capture->input->unread.at + offset, sizeof(value));
	return capture->swapped ? __builtin_bswap32(value) : value;
}
