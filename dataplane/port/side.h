/*
 * One of an instance's two ports, on its way from a name to open queues. Memory must be sized before DPDK starts, and
 * both ports must agree on their queues before either opens, so it goes in three steps. Errors name the port.
 */
#pragma once

#include "dataplane/port/bypass.h"
#include "dataplane/port/driver.h"
#include "dataplane/port/name.h"
#include "dataplane/port/xdp_front.h"
#include "dataplane/runtime/runtime.h"

#define TB_MAX_PORT_WARNINGS 12

struct tb_port_warnings {
	uint32_t count;
	struct tb_error sentences[TB_MAX_PORT_WARNINGS];
};

#define tb_port_warn(warnings, ...)                                                                                    \
	((warnings)->count < TB_MAX_PORT_WARNINGS                                                                      \
		 ? tb_error_format(&(warnings)->sentences[(warnings)->count++], __VA_ARGS__)                           \
		 : (void)0)

struct tb_side_steps;

struct tb_port_side {
	const struct tb_side_steps *steps;
	const struct tb_ports_options *options;
	struct tb_port_warnings *warnings;
	struct tb_port_name name;

	/* Known once it has been surveyed. */
	uint32_t mtu;                                     /* 0: it follows the other port */
	bool takes_any_length;                            /* it is no wire, so its MTU tells only what it may receive */
	uint32_t stored_packets;                          /* mbufs that it keeps for good */
	uint32_t receive_ring_packets, send_ring_packets; /* mbufs in each queue, at most */
	uint64_t capabilities;
	struct tb_runtime_device device;
	char claim[32]; /* empty if instances cannot clash over it */

	uint32_t max_queues; /* once it has been found */

	/* Once it is open. */
	struct tb_port *port;
	uint32_t longest_bytes; /* that its own buffers hold */
	bool link_up;
	uint64_t link_flaps;
	struct tb_line line;
	uint64_t next_line_ns;
	struct tb_reconciler reconciler;
	uint64_t logged_lost_packets, next_loss_log_ns;
	struct tb_error warning; /* that holds now; usually empty */

	union {
		struct {
			struct tb_interface interface, at_start;
			struct tb_xdp_probe *probe;
			int promiscuous_fd;
			bool uses_xdp_sockets;
			struct tb_bypass_handle bypass;
		} kernel;
		struct {
			char text[2 * TB_PORT_NAME_BYTES];
			uint16_t id;
			bool is_found, is_shared;
		} dpdk;
	};
};

struct tb_side_steps {
	bool (*survey)(struct tb_port_side *side, struct tb_error *error); /* before DPDK starts; touches nothing */
	bool (*find)(struct tb_port_side *side, struct tb_error *error);
	bool (*open)(struct tb_port_side *side, uint16_t queues, struct rte_mempool *pool, struct tb_error *error);
	bool (*watch)(struct tb_port_side *side, struct tb_error *error);
	void (*read)(struct tb_port_side *side, struct tb_port_reading *reading); /* adds to it; may be NULL */
	struct tb_line (*read_line)(struct tb_port_side *side);
	int (*set_link)(struct tb_port_side *side, bool is_up); /* returns 0 or an errno */
	void (*close)(struct tb_port_side *side);               /* after any of the steps */
};

extern const struct tb_side_steps tb_kernel_steps, tb_dpdk_steps;

static inline void tb_side_note_link(struct tb_port_side *side, bool is_up)
{
	side->link_flaps += side->link_up && !is_up;
	side->link_up = is_up;
}
