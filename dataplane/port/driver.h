/* What stands behind a port. A driver's own state begins with a struct tb_port. */
#pragma once

#include <rte_mbuf.h>

#include "dataplane/port/orientation.h"
#include "dataplane/port/ports.h"
#include "dataplane/port/reconcile.h"
#include "dataplane/shared/count.h"
#include "dataplane/shared/region.h"

#define TB_TAG_BYTES 4
/* What a frame may have beyond the MTU: its header and two VLAN tags. */
#define TB_FRAMING_BYTES (14 + 2 * TB_TAG_BYTES)

struct tb_port_driver {
	/* NULL for DPDK's own call. `send` counts the packets that it sends. */
	uint16_t (*receive)(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t capacity);
	uint16_t (*send)(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t count);
	bool (*flush)(struct tb_port *port, uint16_t queue); /* NULL if nothing ever waits for one */
	/* Adds what the device or its sockets have counted. Called at least ten times a second. */
	void (*read)(struct tb_port *port, struct tb_port_reading *reading);
	/* Also frees the port. */
	void (*close)(struct tb_port *port);
};

enum tb_sample_state {
	TB_SAMPLE_IDLE,
	TB_SAMPLE_WANTED,
	TB_SAMPLE_WRITING,
	TB_SAMPLE_READY,
};

struct tb_port {
	struct tb_port_driver driver;
	struct rte_mempool *pool;
	_Atomic uint32_t longest_bytes; /* of a frame that the pool holds and the other port can send */
	_Atomic enum tb_sample_state sample_state;
	uint64_t *lease_end_ns; /* of its bypass, or NULL */
	uint16_t queue_count;
	uint16_t ethdev_id;
	bool finishes_checksums; /* its senders may leave them unfinished without saying so */
	int wait_fds[TB_MAX_LANES];
	struct tb_frame_sample sample;
	/* Different threads may receive and send, so each has its own counters, in cache lines of their own. */
	struct {
		struct tb_port_counters receiver __attribute__((aligned(64))), sender __attribute__((aligned(64)));
	} queues[TB_MAX_LANES];
};

/* Zeroed, `bytes` long, with no descriptors to wait on. Release it with free(). */
struct tb_port *tb_port_allocate(size_t bytes, const struct tb_port_driver *driver);

/* An mbuf that is `bytes` long, for a frame to be copied into; or NULL, and the frame has been counted as lost. */
struct rte_mbuf *tb_port_new_packet(struct tb_port *port, uint16_t queue, uint32_t bytes);

/* Adds what the port's queues and its driver have counted. */
void tb_port_read(struct tb_port *port, struct tb_port_reading *reading);

/* Asks for the start of the next frame that arrives. Returns true with the one that the last call asked for. */
bool tb_port_take_sample(struct tb_port *port, struct tb_frame_sample *sample);
