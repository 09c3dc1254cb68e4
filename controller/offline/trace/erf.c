/*
 * A record starts with 16 bytes: a little-endian time in seconds with 32 binary places; the type, whose top bit says
 * that an extension header follows; flags; and, big-endian, the record's length, a count of losses and the length on
 * the wire.
 */
#include "controller/offline/trace/erf.h"

#include "controller/offline/trace/link.h"
#include "dataplane/packet/headers.h"

#define HEADER_BYTES 16
#define TYPE_OFFSET 8
#define LENGTH_OFFSET 10
#define WIRE_LENGTH_OFFSET 14
#define EXTENSION_BYTES 8
#define MORE_HEADERS 0x80
#define ETHERNET_PAD_BYTES 2
#define DETECT_RECORDS 3     /* chance makes one plausible header in about 10,000 files, and three in none */
#define DETECT_GAP_S 86400   /* the most between the first records */
#define EARLIEST_S 631152000 /* 1990, before any capture card */

enum erf_type {
	ERF_POS = 1,
	ERF_ETHERNET = 2,
	ERF_COLOUR_POS = 10,
	ERF_COLOUR_ETHERNET = 11,
	ERF_DSM_POS = 15,
	ERF_DSM_ETHERNET = 16,
	ERF_HASH_POS = 19,
	ERF_HASH_ETHERNET = 20,
	ERF_IPV4 = 22,
	ERF_IPV6 = 23,
	ERF_METADATA = 27,
	ERF_PADDING = 48,
};

/* TB_LINKTYPE_ERF for a type whose packets cannot be looked into. */
static uint32_t link_type_of(unsigned type)
{
	switch (type) {
	case ERF_ETHERNET:
	case ERF_COLOUR_ETHERNET:
	case ERF_DSM_ETHERNET:
	case ERF_HASH_ETHERNET:
		return TB_LINKTYPE_ETHERNET;
	case ERF_POS:
	case ERF_COLOUR_POS:
	case ERF_DSM_POS:
	case ERF_HASH_POS:
		return TB_LINKTYPE_C_HDLC;
	case ERF_IPV4:
	case ERF_IPV6:
		return TB_LINKTYPE_RAW;
	default:
		return TB_LINKTYPE_ERF;
	}
}

static uint64_t time_of(const uint8_t *header)
{
	return __builtin_bswap64(tb_load_be64(header));
}

bool tb_erf_detect(struct tb_input *input)
{
	size_t at = 0;
	int records = 0;

	for (; records < DETECT_RECORDS && tb_input_need(input, at + HEADER_BYTES); records++) {
		const uint8_t *header = input->unread.at + at;
		const unsigned type = header[TYPE_OFFSET] & ~MORE_HEADERS;
		const uint64_t time_s = time_of(header) >> 32, first_s = time_of(input->unread.at) >> 32;
		const bool is_timely =
			time_s >= EARLIEST_S && time_s + DETECT_GAP_S >= first_s && time_s <= first_s + DETECT_GAP_S;

		/* In a text, the type's byte would be a tab or a line's end. */
		if (!type || type == '\t' || type == '\n' || type == '\r' ||
		    tb_load_be16(header + LENGTH_OFFSET) < HEADER_BYTES ||
		    (type != ERF_PADDING && (type > ERF_METADATA || !is_timely)) || (type == ERF_PADDING && !records))
			return false;
		at += tb_load_be16(header + LENGTH_OFFSET);
	}
	return records == DETECT_RECORDS || (records && input->unread.left == at);
}

bool tb_erf_read(struct tb_capture *capture)
{
	struct tb_input *input = capture->input;

	while (tb_input_need(input, HEADER_BYTES) &&
	       (tb_load_be64(input->unread.at) || tb_load_be64(input->unread.at + 8))) {
		const uint32_t length = tb_load_be16(input->unread.at + LENGTH_OFFSET);
		const uint64_t time = time_of(input->unread.at);

		if (length < HEADER_BYTES)
			return tb_capture_damaged(capture, "a record with the impossible length %u", length);
		if (!tb_input_need(input, length))
			break;

		struct tb_record record = {
			.data = input->unread.at,
			.captured_bytes = length,
			.bytes = length,
			.link_type = TB_LINKTYPE_ERF,
			.has_time = true,
			.time_ns = (int64_t)((time >> 32) * 1000000000 +
					     (((time & UINT32_MAX) * 1000000000 + (1U << 31)) >> 32)),
		};

		if (!tb_capture_add(capture, record))
			return false;
		tb_input_skip(input, length);
	}
	return true;
}

bool tb_erf_unwrap(struct tb_record *record)
{
	if (record->captured_bytes < HEADER_BYTES)
		return true;

	const uint8_t *data = record->data;
	const unsigned type = data[TYPE_OFFSET] & ~MORE_HEADERS;
	uint32_t at = HEADER_BYTES;

	for (bool more = data[TYPE_OFFSET] & MORE_HEADERS; more && at < record->captured_bytes; at += EXTENSION_BYTES)
		more = data[at] & MORE_HEADERS;
	record->link_type = link_type_of(type);
	at += record->link_type == TB_LINKTYPE_ETHERNET ? ETHERNET_PAD_BYTES : 0;
	at = at < record->captured_bytes ? at : record->captured_bytes;
	/* A link of packets over SONET carries PPP if its address is PPP's. */
	if (record->link_type == TB_LINKTYPE_C_HDLC && at < record->captured_bytes && data[at] == 0xff)
		record->link_type = TB_LINKTYPE_PPP_HDLC;
	record->data += at;
	record->bytes = tb_load_be16(data + WIRE_LENGTH_OFFSET);
	/* A record is padded to a multiple of eight bytes. */
	record->captured_bytes =
		record->captured_bytes - at < record->bytes ? record->captured_bytes - at : record->bytes;
	return type != ERF_METADATA && type != ERF_PADDING;
}
