#include "controller/offline/report/class_record.h"

#include <math.h>
#include <stdlib.h>

struct tb_class_record *tb_class_record_create(uint64_t duration_ns, uint64_t window_ns)
{
	struct tb_class_record *record = calloc(1, sizeof(*record));

	if (!record)
		return NULL;
	record->window_ns = window_ns;
	record->bin_ns = (duration_ns / window_ns / TB_PROFILE_BINS + 1) * window_ns;
	record->bin_count = duration_ns / record->bin_ns + 1;
	record->sample.mtu_bytes = TB_TRACE_DEFAULT_MTU_BYTES;
	return record;
}

void tb_class_record_destroy(struct tb_class_record *record)
{
	if (record)
		free(record->sample.rows);
	free(record);
}

void tb_class_record_offered(struct tb_class_record *record, uint64_t arrival_ns, uint32_t bytes)
{
	const uint64_t window = arrival_ns / record->window_ns, bin = arrival_ns / record->bin_ns;

	if (bin >= record->bin_count)
		return;
	record->window_bytes = bytes + (window == record->window ? record->window_bytes : 0);
	record->window = window;
	record->mean_bps[bin] += 8e9 * bytes / (double)record->bin_ns;
	record->peak_bps[bin] =
		fmax(record->peak_bps[bin], 8e9 * (double)record->window_bytes / (double)record->window_ns);
}

bool tb_class_record_keep(struct tb_class_record *record, uint64_t arrival_ns, uint32_t bytes)
{
	struct tb_trace *sample = &record->sample;

	if (sample->row_count == record->sample_capacity) {
		const size_t capacity = 2 * record->sample_capacity + 64;
		struct tb_trace_row *rows = reallocarray(sample->rows, capacity, sizeof(*rows));

		if (!rows)
			return false;
		sample->rows = rows;
		record->sample_capacity = capacity;
	}
	if (!sample->row_count)
		sample->start_ns = (int64_t)arrival_ns;
	sample->duration_ns = arrival_ns - (uint64_t)sample->start_ns;
	sample->rows[sample->row_count++] = (struct tb_trace_row){ sample->duration_ns, bytes, true };
	sample->packets = sample->file_packets = sample->row_count;
	sample->bytes += bytes;
	return true;
}

void tb_class_record_reserved(struct tb_class_record *record, uint64_t from_ns, uint64_t to_ns, double rate_bps)
{
	for (uint64_t bin = from_ns / record->bin_ns; bin < record->bin_count && from_ns < to_ns; bin++) {
		const uint64_t bin_end_ns = (bin + 1) * record->bin_ns,
			       end_ns = to_ns < bin_end_ns ? to_ns : bin_end_ns;

		record->reserved_bps[bin] += rate_bps * (double)(end_ns - from_ns) / (double)record->bin_ns;
		from_ns = end_ns;
	}
}
