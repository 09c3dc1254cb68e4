/* A packet picked at random, from which the controller estimates the heaviest flows. Only its addresses are kept. */
#pragma once

#include <stdint.h>

/* On each link, whatever its load. In 15 s that gives a dozen samples of a flow with 0.02% of the packets. */
#define TB_SAMPLES_PER_S 4096
#define TB_SAMPLE_RING_SIZE 8192 /* on each lane; room for a reader that comes once a second, and late */

/* Unused bytes are zero, so that two can be compared as memory. */
struct tb_flow {
	uint8_t src[16], dst[16]; /* network order; IPv4 takes the first four bytes */
	uint16_t sport, dport;    /* 0 where the packet has none */
	uint8_t family;           /* 4 or 6 */
	uint8_t protocol;
};

struct tb_sample {
	uint64_t time_ns;
	uint32_t class_id;
	float bytes; /* that it stands for: its wire bytes over its chance of being picked */
	struct tb_flow flow;
};
