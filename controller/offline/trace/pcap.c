/* The classic container: a header, then records of seconds, a fraction, two lengths and the captured bytes. */

#include "controller/offline/trace/capture.h"
#include "controller/offline/trace/formats.h"

bool tb_pcap_read(struct tb_capture *capture)
{
	struct tb_input *input = capture->input;

	if (!tb_input_need(input, sizeof(struct tb_pcap_header)))
		return true;

	const uint32_t magic = tb_capture_u32(capture, 0);
	const uint32_t header_bytes = magic == TB_PCAP_MAGIC_EXTENDED ? 24 : 16;
	const int64_t tick_ns = magic == TB_PCAP_MAGIC_NS ? 1 : 1000;
	/* The upper half tells of an FCS, which counts like the rest of a record. */
	const uint32_t link_type = tb_capture_u32(capture, offsetof(struct tb_pcap_header, link_type)) & 0xffff;
	const unsigned major = tb_capture_u16(capture, offsetof(struct tb_pcap_header, major));
	const unsigned minor = tb_capture_u16(capture, offsetof(struct tb_pcap_header, minor));

	/* Before 2.4, a record's two lengths may stand in either order. */
	if (major != 2 || minor != 4)
		return tb_builder_fail(
			capture->builder,
			"it is pcap version %u.%u, and only 2.4 is read; convert it with editcap -F pcapng", major,
			minor);
	tb_input_skip(input, sizeof(struct tb_pcap_header));
	while (tb_input_need(input, header_bytes)) {
		struct tb_record record = {
			.time_ns =
				tb_capture_u32(capture, 0) * INT64_C(1000000000) + tb_capture_u32(capture, 4) * tick_ns,
			.has_time = true,
			.captured_bytes = tb_capture_u32(capture, 8),
			.bytes = tb_capture_u32(capture, 12),
			.link_type = link_type,
		};

		if (record.captured_bytes > TB_MAX_BLOCK_BYTES)
			return tb_capture_damaged(capture, "a record of %u bytes, over the limit of %u MiB",
						  record.captured_bytes, TB_MAX_BLOCK_BYTES >> 20);
		if (!(record.time_ns | record.captured_bytes | record.bytes) ||
		    !tb_input_need(input, header_bytes + record.captured_bytes))
			break;
		record.data = input->unread.at + header_bytes;
		if (!tb_capture_add(capture, record))
			return false;
		tb_input_skip(input, header_bytes + record.captured_bytes);
	}
	return true;
}
