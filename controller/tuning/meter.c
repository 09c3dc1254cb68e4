#include "controller/tuning/meter.h"

struct tb_reading tb_meter_read(struct tb_meter *meter, const struct tb_region *region, enum tb_link_id link,
				const struct tb_placement *placement)
{
	struct tb_counters counters;

	tb_region_read_totals(region, link, placement, &counters);

	const double dropped_packets = tb_counted(&meter->dropped_packets, tb_counters_dropped(&counters));
	const double sent_packets = tb_counted(&meter->sent_packets, counters.sent_packets);
	const double waits_s = 1e-6 * tb_counted(&meter->delay_sum_us, counters.delay_sum_us);

	return (struct tb_reading){
		.offered_packets = tb_counted(&meter->offered_packets, counters.offered_packets),
		.offered_bytes = tb_counted(&meter->offered_bytes, counters.offered_bytes),
		.sent_bytes = tb_counted(&meter->sent_bytes, counters.sent_bytes),
		.dropped_packets = dropped_packets,
		.marked_packets = tb_counted(&meter->marked_packets, counters.marked_packets),
		.failed_packets = dropped_packets + tb_counted(&meter->late_packets, counters.late_packets),
		.mean_wait_s = sent_packets > 0 ? waits_s / sent_packets : 0,
		.in_force_bps = (double)counters.reserved_bps,
		.has_lost_records =
			tb_counted(&meter->lost_records, tb_region_lost_records(region, link, placement)) > 0,
	};
}
