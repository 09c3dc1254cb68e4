/*
 * Follows a capacity that varies between two rates, without probes. While round trips show a queue beyond the shaper,
 * the rate goes below what was getting through. While they show none and the rate is what holds traffic back, it
 * rises: gently near the capacity last found, and ever faster past it. Otherwise it stays.
 */
#pragma once

#include "controller/path/queue_sensor.h"
#include "dataplane/shared/path_memory.h"

/* About a round trip, and long enough to hold several samples at 5 Mbit/s. */
#define TB_FOLLOWER_PERIOD_NS 25000000
/* A queue must last for so many periods to count, as for CoDel's interval. Throughput is measured over them too. */
#define TB_FOLLOWER_SPAN 4

struct tb_follower {
	double low_bps, high_bps, rate_bps;
	struct tb_queue_sensor sensors[TB_HALVES];

	struct tb_follower_point {
		uint64_t time_ns, sent_bytes;
		double queue_s;
	} points[TB_FOLLOWER_SPAN + 1]; /* the newest first */
	double capacity_bps;            /* when a queue last showed it; 0 before */
	double growth;                  /* of the rate's logarithm, a second */
	uint64_t hold_ns;               /* no cut before the last one can have shown */
	uint64_t queue_since_ns;        /* 0 without a queue */
	double first_bps;               /* the rate when that queue showed */
	double peak_queue_s;
};

/* Zero it first. It starts at the high rate, and later calls keep what it has learned. */
void tb_follower_set_range(struct tb_follower *follower, uint64_t low_bps, uint64_t high_bps);

void tb_follower_add(struct tb_follower *follower, const struct tb_rtt_sample *sample, enum tb_link_id link,
		     uint64_t now_ns);

/* Call it every period with the bytes sent so far. Returns the rate to put in force. */
uint64_t tb_follower_tick(struct tb_follower *follower, uint64_t sent_bytes, uint64_t now_ns);
