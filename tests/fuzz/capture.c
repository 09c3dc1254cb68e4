/* pcap, pcapng, ERF, the link headers and the mirrors' wrappers. */

#include <string.h>

#include "controller/offline/trace/capture.h"
#include "controller/offline/trace/erf.h"
#include "controller/offline/trace/mirror.h"
#include "tests/fuzz/trace.h"

/* In the reader's buffer a look past a record's end goes unseen, so the headers are read again in a tight copy. */
static bool view_tightly(const struct tb_record *record, void *context, struct tb_error *error)
{
	uint8_t *copy = malloc(record->captured_bytes ? record->captured_bytes : 1);
	struct tb_record tight = *record;
	struct tb_link_view view;

	(void)context, (void)error;
	require(copy);
	tight.data = memcpy(copy, record->data, record->captured_bytes);
	tb_link_view(&tight, &view);
	require(view.frame == copy || !view.captured_bytes ||
		view.payload_offset + view.captured_bytes - 14 <= record->captured_bytes);

	struct tb_parsed_record parsed = { .record = tight };
	static struct tb_repeats repeats;
	struct tb_wrapper wrapper;

	tb_record_parse(&parsed);
	tb_repeats_add(&repeats, &parsed);
	if (tb_wrapper_find(&parsed, &wrapper)) {
		const struct tb_record inner = tb_wrapper_remove(&tight, &wrapper);

		require(inner.data + inner.captured_bytes <= copy + tight.captured_bytes &&
			inner.captured_bytes <= inner.bytes);
	}
	tb_erf_unwrap(&tight);
	require(tight.data + tight.captured_bytes <= copy + record->captured_bytes);
	free(copy);
	return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	/* ERF has no mark. Its ninth byte is a type, which is seldom that of a text. */
	if (size < 9 || (!tb_capture_format(data) && (data[8] & 0x7f) >= ' '))
		return 0;

	const uint64_t bytes = read_and_check(
		data, size, &(struct tb_trace_options){ .on_record = view_tightly, .wrappers = TB_WRAPPERS_KEEP });

	read_and_check(data, size, &(struct tb_trace_options){ .keep_flows = true });

	if (size % 16 == 0) {
		const uint64_t picked = read_and_check(
			data, size, &(struct tb_trace_options){ .filter = "tcp", .wrappers = TB_WRAPPERS_KEEP });

		require(picked <= bytes || picked == UINT64_MAX);
	}
	return 0;
}
