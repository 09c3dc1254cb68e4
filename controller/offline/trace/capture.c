#include "controller/offline/trace/capture.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "controller/offline/trace/filter.h"
#include "controller/offline/trace/formats.h"
#include "controller/offline/trace/link.h"
#include "dataplane/packet/headers.h"

#define MAX_LINK_HEADER_BYTES 256
#define TWO_TAGS_BYTES 8

static bool is_pcap_magic(uint32_t magic)
{
	return magic == TB_PCAP_MAGIC_US || magic == TB_PCAP_MAGIC_NS || magic == TB_PCAP_MAGIC_EXTENDED;
}

const char *tb_capture_format(const uint8_t *start)
{
	const uint32_t magic = tb_load_be32(start);

	if (magic == TB_PCAPNG_SECTION)
		return "pcapng";
	return is_pcap_magic(magic) || is_pcap_magic(__builtin_bswap32(magic)) ? "pcap" : NULL;
}

bool tb_capture_damaged(struct tb_capture *capture, const char *format, ...)
{
	char finding[256];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(finding, sizeof(finding), format, arguments);
	va_end(arguments);
	return tb_builder_fail(capture->builder,
			       "at byte %" PRIu64 ", after %" PRIu64 " packets: %s; the file is damaged there, so "
			       "repair it with pcapfix or keep only the bytes before",
			       capture->input->offset, capture->records, finding);
}

/* Whether a record over the MTU is so only by tags, an FCS or a longer link header. An IP length of 0 is offload. */
static bool fits_mtu(const struct tb_record *record, const struct tb_headers *headers, uint32_t mtu_bytes)
{
	if (record->bytes > mtu_bytes + MAX_LINK_HEADER_BYTES)
		return false;
	if (headers->family == TB_FAMILY_OTHER)
		return record->link_type != TB_LINKTYPE_ETHERNET || record->bytes <= mtu_bytes + TWO_TAGS_BYTES;

	const bool is_ipv4 = headers->family == TB_FAMILY_IPV4;
	const uint32_t length = tb_load_be16(headers->ip + (is_ipv4 ? 2 : 4));

	return length && TB_ETHERNET_BYTES + (is_ipv4 ? 0 : TB_IPV6_BYTES) + length <= mtu_bytes;
}

bool tb_capture_add(struct tb_capture *capture, struct tb_record *record)
{
	struct tb_builder *builder = capture->builder;
	const struct tb_trace_options *options = builder->options;
	const uint32_t mtu_bytes = builder->trace->mtu_bytes;
	struct tb_link_view view;
	struct tb_headers headers;

	if (record->bytes > TB_MAX_BLOCK_BYTES)
		return tb_capture_damaged(capture, "a packet of %u bytes, over the limit of %u MiB", record->bytes,
					  TB_MAX_BLOCK_BYTES >> 20);
	if (record->bytes < record->captured_bytes)
		record->bytes = record->captured_bytes;
	tb_builder_pulse(builder, ++capture->records);
	if (capture->filter && !tb_filter_passes(capture->filter, record))
		return true;
	if (!tb_link_view(record, &view) && !capture->unknown_records++)
		capture->unknown_link_type = record->link_type;
	if (!tb_headers_parse_plain_ipv4(view.frame, view.captured_bytes, &headers))
		tb_headers_parse(view.frame, view.captured_bytes, &headers);
	builder->trace->tcp_packets += headers.protocol == IPPROTO_TCP;
	return tb_builder_add(builder, record->has_time ? &record->time_ns : NULL, record->bytes,
			      record->bytes <= mtu_bytes || fits_mtu(record, &headers, mtu_bytes)) &&
	       (!options->on_record || options->on_record(record, options->context, builder->error));
}

/* A crash may leave a file's last blocks as zeros. The parsers stop at them; anything after them is damage. */
static bool check_end(struct tb_capture *capture)
{
	struct tb_input *input = capture->input;
	const uint64_t offset = input->offset;
	const bool has_rest = input->unread.left || !offset;

	if (input->unread.left >= 8 && !tb_capture_u32(capture, 0) && !tb_capture_u32(capture, 4) &&
	    tb_input_need(input, 16) && !tb_capture_u32(capture, 8) && !tb_capture_u32(capture, 12)) {
		while (tb_input_need(input, 1) && !*input->unread.at)
			tb_input_skip(input, 1);
		if (input->unread.left) {
			input->offset = offset;
			return tb_capture_damaged(capture, "zeros in place of a header");
		}
	}
	if (has_rest && !input->cut_off)
		tb_builder_warn(capture->builder,
				"the file is cut off after %" PRIu64 " whole packets; the result is for those",
				capture->records);
	return !input->failed;
}

static bool check_link_types(struct tb_capture *capture)
{
	const char *reason = NULL;
	const uint64_t misfits = capture->filter ? tb_filter_misfits(capture->filter, &reason) : 0;

	if (misfits && misfits == capture->records)
		return tb_builder_refuse(capture->builder, "--filter does not apply to its link type: %s", reason);
	if (misfits)
		tb_builder_warn(capture->builder,
				"%" PRIu64
				" packets are left out, since --filter does not apply to their link type: %s",
				misfits, reason);
	if (capture->unknown_records)
		tb_builder_warn(capture->builder,
				"%" PRIu64 " packets are of an unknown link type, such as %u; they count by their "
				"lengths, and no class's rule can match them",
				capture->unknown_records, capture->unknown_link_type);
	return true;
}

bool tb_capture_read(struct tb_builder *builder)
{
	struct tb_capture capture = { .builder = builder, .input = builder->input };
	const char *expression = builder->options->filter;
	const uint32_t magic = tb_capture_u32(&capture, 0);

	if (expression && !(capture.filter = tb_filter_create(expression, builder->error))) {
		builder->wrong_call = true;
		return false;
	}
	capture.swapped = !is_pcap_magic(magic);

	const bool good = (magic == TB_PCAPNG_SECTION ? tb_pcapng_read(&capture) : tb_pcap_read(&capture)) &&
			  !capture.input->failed && check_end(&capture) && check_link_types(&capture);

	tb_filter_destroy(capture.filter);
	return good;
}
