/* What a tuned class did in one period, read from its probe and its counters. */
#pragma once

#include "controller/tuning/history.h"
#include "dataplane/shared/region.h"

/* Where the figures of one link come from. */
struct tb_tap {
	struct tb_region *region;
	enum tb_link_id link;
	struct tb_probe_record records[TB_RECORD_RING_SIZE]; /* those of the class that was read last */
};

struct tb_reading {
	struct tb_batch batch;
	double offered_packets, offered_bytes, sent_bytes;
	double dropped_packets, failed_packets; /* the latter were late or dropped */
	double in_force_bps;                    /* the reservation that the data plane has */
	bool has_lost_records;
};

struct tb_meter {
	const struct tb_placement *placement;
	uint32_t slot_shift;
	uint64_t offered_packets, offered_bytes, sent_bytes, dropped_packets, late_packets, lost_records;
};

void tb_meter_start(struct tb_meter *meter, const struct tb_tap *tap, const struct tb_placement *placement,
		    uint32_t slot_shift);
/* The reading's records last until the tap is read again. */
struct tb_reading tb_meter_read(struct tb_meter *meter, struct tb_tap *tap, uint64_t now_ns, double elapsed_s);

/* The growth of a counter, whose last value is kept in `last`; 0 if it has started again. */
static inline double tb_counted(uint64_t *last, uint64_t value)
{
	const double growth = value > *last ? (double)(value - *last) : 0;

	*last = value;
	return growth;
}
