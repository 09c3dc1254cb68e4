/* A frame from the wire, as a virtual port finishes its checksum or cuts it into segments. */
#include <stdlib.h>
#include <string.h>

#include "dataplane/port/checksum.h"
#include "dataplane/port/segments.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Each segment gets exactly its own length of heap, so that ASan sees any byte beyond it. */
static void cut(const uint8_t *frame, uint32_t bytes, uint32_t transport, uint32_t step_bytes)
{
	struct tb_segments segments;

	tb_segments_begin(&segments, frame, bytes, transport, step_bytes);
	for (uint32_t length; (length = tb_segments_next_bytes(&segments));) {
		uint8_t *segment = malloc(length);

		if (length > bytes)
			abort();
		tb_segments_take(&segments, segment);
		free(segment);
	}
}

/* Two bytes of what the kernel says about the frame come before it. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	uint8_t *frame = size > 2 ? malloc(size - 2) : NULL;

	if (!frame)
		return 0;
	memcpy(frame, data + 2, size - 2);
	cut(frame, size - 2, data[0], 8 * data[1]);
	tb_checksum_finish_unmarked(frame, size - 2);
	tb_checksum_finish(frame, size - 2, data[0], data[1]);
	free(frame);
	return 0;
}
