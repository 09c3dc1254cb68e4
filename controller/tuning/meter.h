/* What a tuned class did in one period, by its counters. */
#pragma once

#include "dataplane/shared/region.h"

struct tb_reading {
	double offered_packets, offered_bytes, sent_bytes;
	double dropped_packets, marked_packets;
	double failed_packets; /* late or dropped */
	double mean_wait_s;    /* of the packets sent */
	double in_force_bps;   /* the reservation that the data plane has */
	bool has_lost_records;
};

/* The counters as last read. */
struct tb_meter {
	uint64_t offered_packets, offered_bytes, sent_packets, sent_bytes, delay_sum_us;
	uint64_t dropped_packets, marked_packets, late_packets, lost_records;
};

/* Returns the growth since the last call. */
struct tb_reading tb_meter_read(struct tb_meter *meter, const struct tb_region *region, enum tb_link_id link,
				const struct tb_placement *placement);

/* The growth of a counter, whose last value is kept in `last`; 0 if it has started again. */
static inline double tb_counted(uint64_t *last, uint64_t value)
{
	const double growth = value > *last ? (double)(value - *last) : 0;

	*last = value;
	return growth;
}
