/* What the other traffic on a link does to a class with a reservation: it makes it wait for its turn. */
#pragma once

#include "controller/tuning/allocation.h"
#include "controller/tuning/average.h"
#include "dataplane/shared/region.h"

#define TB_LOAD_STEPS 20 /* the polling model is solved once for each 5% of load */

struct tb_contention {
	struct tb_link_spec link;
	uint32_t leaves;
	uint64_t sent_packets, sent_bytes; /* as last read */

	double sent_bps; /* in the last period */
	double kept;     /* the share of a peak that outlasted that period */
	double peak_bps;
	struct tb_average packet_bytes;
	double wait_s; /* behind reserved traffic */

	double wait_packets[TB_LOAD_STEPS]; /* the polling model's answer at each load, once it has been asked for */
};

void tb_contention_init(struct tb_contention *contention, const struct tb_link_spec *link, uint32_t leaves,
			const struct tb_lane_counters *counters);
/* `reserved_bps` is the sum of the link's reservations. */
void tb_contention_update(struct tb_contention *contention, const struct tb_lane_counters *counters,
			  double reserved_bps, double elapsed_s);

/* `others_bps` is the recent peak of what the link sent for all other classes. */
double tb_contention_turn_wait_s(const struct tb_contention *contention, const struct tb_node *leaf, double others_bps);
