/* What stands behind a port. A driver's own state begins with a struct tb_port. */
#pragma once

#include "dataplane/port/ports.h"
#include "dataplane/shared/region.h"

/* Each has one writer, and a cache line to itself, since different threads may receive and send. */
struct tb_queue_tally {
	uint64_t packets, missed_packets, no_buffer_packets, error_packets;
} __attribute__((aligned(64)));

struct tb_port_driver {
	uint16_t (*receive)(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t capacity);
	uint16_t (*send)(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t count);
	/* Adds what the device or the kernel has counted. */
	void (*read)(struct tb_port *port, struct tb_port_state *state);
	void (*close)(struct tb_port *port);
};

struct tb_port {
	struct tb_port_driver driver;
	struct rte_mempool *pool;
	uint32_t longest_bytes; /* of a frame that the pool holds and the other port can send */
	uint16_t queue_count;
	uint16_t ethdev_id;
	bool finishes_checksums; /* its senders may leave them unfinished without saying so */
	int wait_fds[TB_MAX_LANES];
	struct tb_queue_tally received[TB_MAX_LANES], sent[TB_MAX_LANES];
};

/* Zeroed, `bytes` long, with no descriptors to wait on. Release it with free(). */
struct tb_port *tb_port_allocate(size_t bytes, const struct tb_port_driver *driver);
