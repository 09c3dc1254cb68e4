/* One link on several lanes, in virtual time, with a wire of the link's rate behind it. */
#pragma once

#include <criterion/criterion.h>

#include "dataplane/shaper/shaper.h"

#define MS 1000000ULL
#define MBIT 1000000ULL
#define RIG_CLASSES 128
#define RIG_SOURCES 256

/* One flow of evenly spaced packets, give or take half a gap. */
struct source {
	uint32_t class_index, lane;
	uint64_t rate_bps;
	uint16_t frame_bytes;
	/* Of the packets sent since warming up: */
	uint64_t sent_bytes, max_delay_ns;
};

struct rig {
	uint32_t lanes;
	uint64_t link_bps;
	uint64_t warm_up_link_bps; /* 0: the same */
	uint32_t class_count, source_count;
	struct tb_plan_class classes[RIG_CLASSES];
	struct source sources[RIG_SOURCES];
	/* Results: */
	double duration_s;
	uint64_t max_wire_wait_ns; /* the queue past the shaper */
};

/* Each returns the new class's or source's index. A class is a FIFO of 64 packets. */
uint32_t rig_add_leaf(struct rig *rig, uint32_t parent, uint64_t floor_bps, uint64_t ceil_bps);
uint32_t rig_add_parent(struct rig *rig, uint32_t parent, uint64_t floor_bps, uint64_t ceil_bps);
uint32_t rig_add_source(struct rig *rig, uint32_t class_index, uint32_t lane, uint64_t rate_bps, uint16_t frame_bytes);

/* Warms up for a quarter of the duration first. Lanes wake up to 30 us late. Fails the test if a flow is reordered. */
void rig_run(struct rig *rig, uint64_t duration_ns);

/* What a class and those below it sent; TB_NO_CLASS gives the link's rate. */
double rig_rate_bps(const struct rig *rig, uint32_t class_index);

#define expect_rate(rig, class_index, bps, tolerance)                                                                  \
	cr_expect_float_eq(rig_rate_bps(rig, class_index) / (double)(bps), 1, tolerance,                               \
			   "%u lanes, class %d: %.4g bit/s in place of %.4g", (rig)->lanes, (int)(class_index),        \
			   rig_rate_bps(rig, class_index), (double)(bps))
