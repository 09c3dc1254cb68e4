/* A shaper between two mock ports. Packets are numbered within their flow, and class n takes UDP port n. */
#pragma once

#include <criterion/criterion.h>

#include "dataplane/shaper/change.h"
#include "dataplane/worker/loop.h"

#define MS 1000000ULL
#define MBIT 1000000ULL
#define BED_CLASSES 16
#define BED_FLOWS 64
#define BED_LANES 2

/* Stands in for dataplane/port. */
struct tb_port {
	struct rte_ring *arriving[BED_LANES];
	_Atomic uint32_t burst_limit; /* it takes no more of a burst than this */
	_Atomic uint64_t sent, marked, reordered;
	_Atomic uint32_t last_numbers[BED_FLOWS];
};

struct bed {
	struct tb_loop loop; /* lane 0 of the link "up" */
	struct tb_port inside, outside;
	struct tb_plan plan;
	struct tb_plan_class classes[BED_CLASSES];
	struct tb_rule rules[BED_CLASSES];
	struct tb_placement places[BED_CLASSES], *placements[TB_LINKS];
	struct tb_region *region;
	struct tb_shaper *shaper;
	struct rte_mempool *pool;
	uint32_t numbers[BED_FLOWS];
	uint64_t now_ns, offered;
	struct tb_error error;
};

extern struct bed bed;

/* The plan starts with a link of this rate and no class. The first class is the default. */
void bed_open(uint64_t link_bps);
/* Gives up what waits, checks that the counters add up and that every mbuf is back in the pool. */
void bed_close(void);

/* A FIFO of 1,000 packets at this rate. */
struct tb_plan_class *bed_add_class(uint64_t rate_bps);
/* Makes the rules from the classes. */
void bed_complete_plan(void);
void bed_load(uint32_t lanes);
bool bed_reload(void);

/* Puts ECN-capable packets of 1,000 bytes on the inside port. Flow f arrives on queue f % lanes. */
void bed_offer(uint32_t class_index, uint32_t flow, uint32_t count);
/* Turns the loop every 100 us. */
void bed_run(uint64_t duration_ns);

struct tb_counters bed_class(uint32_t class_index);
struct tb_lane_counters bed_link(void);
