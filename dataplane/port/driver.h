/* What stands behind a port. A driver's own state begins with a struct tb_port. */
#pragma once

#include <rte_mbuf.h>

#include "dataplane/port/ports.h"
#include "dataplane/shared/count.h"
#include "dataplane/shared/region.h"

/* What a frame may have beyond the MTU: its header and two VLAN tags. */
#define TB_FRAMING_BYTES 22

/* Each has one writer, and a cache line to itself, since different threads may receive and send. */
struct tb_queue_counters {
	uint64_t packets, missed_packets, no_buffer_packets, error_packets;
} __attribute__((aligned(64)));

struct tb_port_driver {
	/* NULL for DPDK's own call. `send` counts the packets that it sends. */
	uint16_t (*receive)(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t capacity);
	uint16_t (*send)(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t count);
	/* Adds what the device or its sockets have counted. Called at least ten times a second. */
	void (*read)(struct tb_port *port, struct tb_port_state *state);
	/* Also frees the port. */
	void (*close)(struct tb_port *port);
};

struct tb_port {
	struct tb_port_driver driver;
	struct rte_mempool *pool;
	_Atomic uint32_t longest_bytes; /* of a frame that the pool holds and the other port can send */
	uint16_t queue_count;
	uint16_t ethdev_id;
	bool finishes_checksums; /* its senders may leave them unfinished without saying so */
	int wait_fds[TB_MAX_LANES];
	struct tb_queue_counters received[TB_MAX_LANES], sent[TB_MAX_LANES];
};

/* Zeroed, `bytes` long, with no descriptors to wait on. Release it with free(). */
struct tb_port *tb_port_allocate(size_t bytes, const struct tb_port_driver *driver);

/* An mbuf that is `bytes` long, for a frame to be copied into; or NULL, and the frame has been counted as lost. */
struct rte_mbuf *tb_port_new_packet(struct tb_port *port, uint16_t queue, uint32_t bytes);
