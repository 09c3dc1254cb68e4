#include "controller/offline/analysis/recording.h"

#include <stdlib.h>
#include <string.h>

#include "dataplane/shared/plan.h"

#define SLOTS_IN_A_DELAY 64 /* so rounding times to a slot moves the rate by under 2% */
/* A packet longer than any jumbo frame was merged by an offload, and is cut again. */
#define LONGEST_FRAME_BYTES 16384

uint32_t tb_recording_slot_shift(double delay_s)
{
	uint32_t shift = TB_MIN_SLOT_SHIFT;

	while (shift < TB_MAX_SLOT_SHIFT && (double)(2ULL << shift) * SLOTS_IN_A_DELAY <= delay_s * 1e9)
		shift++;
	return shift;
}

bool tb_recording_add(struct tb_recording *recording, const struct tb_probe_record *records, size_t count)
{
	if (recording->count + count > recording->capacity) {
		const size_t capacity = recording->capacity + recording->capacity / 2 + count;
		struct tb_probe_record *grown = reallocarray(recording->records, capacity, sizeof(*grown));

		if (!grown)
			return false;
		recording->records = grown;
		recording->capacity = capacity;
	}
	for (size_t i = 0; i < count; i++) {
		recording->records[recording->count++] = records[i];
		recording->packets += records[i].packets;
	}
	return true;
}

static int by_slot(const void *first, const void *second)
{
	const struct tb_probe_record *a = first, *b = second;

	return (a->slot > b->slot) - (a->slot < b->slot);
}

static void add_rows(struct tb_trace *trace, const struct tb_probe_record *record, uint64_t time_ns)
{
	for (uint32_t i = 0; i < record->packets; i++) {
		const uint32_t bytes = record->bytes / record->packets + (i < record->bytes % record->packets);
		struct tb_trace_row *row = &trace->rows[trace->row_count++];

		*row = (struct tb_trace_row){ time_ns, bytes, bytes <= LONGEST_FRAME_BYTES };
		trace->packets += tb_trace_row_packets(row, trace->mtu_bytes);
	}
	trace->bytes += record->bytes;
	trace->duration_ns = time_ns;
}

bool tb_recording_to_trace(struct tb_recording *recording, uint32_t slot_shift, const char *name,
			   struct tb_trace *trace)
{
	const struct tb_probe_record *records = recording->records;

	*trace = (struct tb_trace){
		.rows = calloc(recording->packets + 1, sizeof(*trace->rows)),
		.mtu_bytes = TB_TRACE_DEFAULT_MTU_BYTES,
		.file_packets = recording->packets,
		.name = strdup(name),
		.format = "XDP probe",
	};
	if (!trace->rows || !trace->name) {
		tb_trace_release(trace);
		return false;
	}
	if (recording->count)
		qsort(recording->records, recording->count, sizeof(*records), by_slot);
	for (size_t i = 0; i < recording->count; i++)
		add_rows(trace, &records[i], (records[i].slot - records[0].slot) << slot_shift);
	return true;
}

void tb_recording_release(struct tb_recording *recording)
{
	free(recording->records);
	*recording = (struct tb_recording){ 0 };
}
