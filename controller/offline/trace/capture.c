#include "controller/offline/trace/capture.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "controller/offline/trace/erf.h"
#include "controller/offline/trace/filter.h"
#include "controller/offline/trace/formats.h"
#include "controller/offline/trace/link.h"
#include "dataplane/packet/headers.h"

#define MAX_LINK_HEADER_BYTES 256         /* radiotap's, the longest, stays well below it */
#define MAX_HELD_BYTES TB_MAX_BLOCK_BYTES /* ends the survey early on a file of huge records */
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

	return tb_ip_packet_bytes(headers) && TB_ETHERNET_BYTES + tb_ip_packet_bytes(headers) <= mtu_bytes;
}

static bool add_packet(struct tb_capture *capture, const struct tb_record *outer)
{
	struct tb_builder *builder = capture->builder;
	const struct tb_trace_options *options = builder->options;
	const uint32_t mtu_bytes = builder->trace->mtu_bytes;
	struct tb_parsed_record parsed;
	const struct tb_record *record = &parsed.record;

	parsed.record = *outer;
	tb_record_parse(&parsed);
	if (!tb_unwrap(&capture->unwrapper, options->wrappers, &parsed) ||
	    (capture->filter && !tb_filter_passes(capture->filter, record)))
		return true;
	if (!parsed.is_known && !capture->unknown_records++)
		capture->unknown_link_type = record->link_type;
	tb_repeats_add(&capture->repeats, &parsed);
	builder->trace->tcp_packets += parsed.headers.protocol == IPPROTO_TCP;
	return tb_builder_add(builder, record->has_time ? &record->time_ns : NULL, record->bytes,
			      record->bytes <= mtu_bytes || fits_mtu(record, &parsed.headers, mtu_bytes),
			      &parsed.headers) &&
	       (!options->on_record || options->on_record(record, options->context, builder->error));
}

/* Adds the held records unless the reading has failed, and frees them. Returns whether all is still good. */
static bool end_survey(struct tb_capture *capture, bool good)
{
	for (unsigned i = 0; i < capture->held_count; i++) {
		good = good && add_packet(capture, &capture->held[i]);
		free((void *)capture->held[i].data);
	}
	capture->held_count = 0;
	capture->is_surveyed = true;
	return good;
}

static bool hold(struct tb_capture *capture, const struct tb_record *record)
{
	struct tb_parsed_record parsed = { .record = *record };
	uint8_t *copy = malloc(record->captured_bytes ? record->captured_bytes : 1);

	if (!copy)
		return tb_builder_fail(capture->builder, "out of memory");
	parsed.record.data = memcpy(copy, record->data, record->captured_bytes);
	capture->held[capture->held_count++] = parsed.record;
	capture->held_bytes += record->captured_bytes;
	tb_record_parse(&parsed);
	tb_unwrapper_survey(&capture->unwrapper, &parsed);
	return (capture->held_count < TB_UNWRAP_SURVEY_RECORDS && capture->held_bytes < MAX_HELD_BYTES) ||
	       end_survey(capture, true);
}

bool tb_capture_add(struct tb_capture *capture, struct tb_record record)
{
	if (record.bytes > TB_MAX_BLOCK_BYTES)
		return tb_capture_damaged(capture, "a packet of %u bytes, over the limit of %u MiB", record.bytes,
					  TB_MAX_BLOCK_BYTES >> 20);
	if (record.link_type == TB_LINKTYPE_ERF && !tb_erf_unwrap(&record))
		return true;
	if (record.bytes < record.captured_bytes)
		record.bytes = record.captured_bytes;
	tb_builder_pulse(capture->builder, ++capture->records);
	return capture->is_surveyed ? add_packet(capture, &record) : hold(capture, &record);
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

	const bool is_read = magic == TB_PCAPNG_SECTION                    ? tb_pcapng_read(&capture)
			     : tb_capture_format(capture.input->unread.at) ? tb_pcap_read(&capture)
									   : tb_erf_read(&capture);
	const bool good = end_survey(&capture, is_read && !capture.input->failed) && check_end(&capture) &&
			  check_link_types(&capture);

	tb_unwrapper_warn(&capture.unwrapper, builder, capture.records);
	tb_repeats_warn(&capture.repeats, builder);
	tb_filter_destroy(capture.filter);
	return good;
}
