#include "controller/tuning/meter.h"

static struct tb_reading read_counters(struct tb_meter *meter, const struct tb_tap *tap)
{
	const uint64_t lost_records = tb_region_lost_records(tap->region, tap->link, meter->placement);
	struct tb_counters counters;

	tb_region_read_class(tap->region, tap->link, meter->placement, &counters);

	const double dropped_packets = tb_counted(&meter->dropped_packets, tb_counters_dropped(&counters));

	return (struct tb_reading){
		.offered_packets = tb_counted(&meter->offered_packets, counters.offered_packets),
		.offered_bytes = tb_counted(&meter->offered_bytes, counters.offered_bytes),
		.sent_bytes = tb_counted(&meter->sent_bytes, counters.sent_bytes),
		.dropped_packets = dropped_packets,
		.failed_packets = dropped_packets + tb_counted(&meter->late_packets, counters.late_packets),
		.in_force_bps = (double)counters.reserved_bps,
		.has_lost_records = tb_counted(&meter->lost_records, lost_records) > 0,
	};
}

void tb_meter_start(struct tb_meter *meter, const struct tb_tap *tap, const struct tb_placement *placement,
		    uint32_t slot_shift)
{
	*meter = (struct tb_meter){ .placement = placement, .slot_shift = slot_shift };
	read_counters(meter, tap);
}

struct tb_reading tb_meter_read(struct tb_meter *meter, struct tb_tap *tap, uint64_t now_ns, double elapsed_s)
{
	const uint32_t taken =
		tb_region_take_records(tap->region, tap->link, meter->placement, tap->records, TB_RECORD_RING_SIZE);
	struct tb_reading reading = read_counters(meter, tap);
	uint64_t packets = 0, bytes = 0;
	uint32_t count = 0;

	/* Another process wrote the records, and an empty one would divide by zero. */
	for (uint32_t i = 0; i < taken; i++) {
		if (!tap->records[i].packets || !tap->records[i].bytes)
			continue;
		packets += tap->records[i].packets;
		bytes += tap->records[i].bytes;
		tap->records[count++] = tap->records[i];
	}
	reading.batch = (struct tb_batch){
		.records = tap->records,
		.count = count,
		.slot_s = 1e-9 * (double)(1ULL << meter->slot_shift),
		.end_slot = now_ns >> meter->slot_shift,
		.duration_s = elapsed_s,
		.packets = (double)packets,
		.bytes = (double)bytes,
	};
	return reading;
}
