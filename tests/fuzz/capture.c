/* pcap, pcapng and the link headers. */

#include <string.h>

#include "controller/offline/trace/capture.h"
#include "controller/offline/trace/link.h"
#include "tests/fuzz/trace.h"

/* In the reader's buffer a look past a record's end goes unseen, so the link header is read again in a tight copy. */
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
	free(copy);
	return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	if (size < 4 || !tb_capture_format(data))
		return 0;

	const uint64_t bytes = read_and_check(data, size, &(struct tb_trace_options){ .on_record = view_tightly });

	if (size % 16 == 0) {
		const uint64_t picked = read_and_check(data, size, &(struct tb_trace_options){ .filter = "tcp" });

		require(picked <= bytes || picked == UINT64_MAX);
	}
	return 0;
}
