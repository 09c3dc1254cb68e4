/* The in-memory ports: net_pcap plays a loop of packets for ever, and net_null takes them. */
#pragma once

#include <stdio.h>
#include <stdlib.h>

#include "tests/bench/forwarding/scene.h"

#define WIRE_MOST_QUEUES 2

/* Each queue is a device of its own: these drivers keep their queues' counters in one cache line, as no NIC does. */
struct wire {
	struct rte_mempool *pool;
	uint16_t queues;
	uint16_t from[WIRE_MOST_QUEUES], to[WIRE_MOST_QUEUES];
};

/* Says which queue a class's packet of some round arrives on, as a NIC's RSS does. */
typedef uint16_t wire_steering(uint32_t class_index, uint32_t round);

/* `steering` may be NULL for one queue. */
struct wire wire_open(const struct scene *scene, uint16_t queues, wire_steering *steering);
void wire_close(struct wire *wire);
uint64_t wire_sent_packets(const struct wire *wire);

/* Ends the benchmark with the message unless the condition holds. */
static inline void require(bool condition, const char *message)
{
	if (condition)
		return;
	fprintf(stderr, "forwarding benchmark: %s\n", message);
	exit(1);
}
