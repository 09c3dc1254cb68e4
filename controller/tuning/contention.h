/* What the other traffic on a link does to a class: it makes it wait for its turn, and leaves it less to borrow. */
#pragma once

#include "controller/tuning/allocation.h"
#include "controller/tuning/average.h"
#include "dataplane/shared/region.h"

#define TB_LOAD_STEPS 20

struct tb_contention {
	struct tb_link_spec link;
	uint32_t leaves;
	uint64_t sent_packets, sent_bytes; /* as last read */

	double sent_bps; /* in the last period */
	double kept;     /* the share of a peak that outlasted that period */
	double peak_bps;
	struct tb_average packet_bytes;
	double busy_classes; /* at most so many have packets waiting */
	double wait_s;       /* behind reserved traffic */

	double wait_packets[TB_LOAD_STEPS]; /* the polling model's answer at each load, once it has been asked for */
};

void tb_contention_init(struct tb_contention *contention, const struct tb_link_spec *link, uint32_t leaves,
			const struct tb_lane_counters *counters);
/* `reserved_bps` is the sum of the link's reservations. */
void tb_contention_update(struct tb_contention *contention, const struct tb_lane_counters *counters,
			  double reserved_bps, double elapsed_s);

/* `others_bps` is the recent peak of what the link sent for all other classes. */
double tb_contention_turn_wait_s(const struct tb_contention *contention, const struct tb_share *leaf,
				 double others_bps);
/* The rate that a leaf can count on, with what it borrows. */
double tb_contention_usable_bps(const struct tb_contention *contention, const struct tb_share *leaf, double others_bps);
