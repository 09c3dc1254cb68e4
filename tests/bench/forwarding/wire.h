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

/* With several queues, the Toeplitz hash of a NIC's RSS spreads the packets. */
struct wire wire_open(const struct scene *scene, uint16_t queues);
void wire_close(struct wire *wire);
uint64_t wire_received_packets(const struct wire *wire);
uint64_t wire_sent_packets(const struct wire *wire);

/* A row that did not get its load is void: the message is printed, the other rows run, and the benchmark fails. */
void expect(bool condition, const char *message);

/* Ends the benchmark with the message unless the condition holds. */
static inline void require(bool condition, const char *message)
{
	if (condition)
		return;
	fprintf(stderr, "forwarding benchmark: %s\n", message);
	exit(1);
}
