/* Opens, watches and closes an instance's two ports. One control thread makes these calls. */
#pragma once

#include "dataplane/port/port.h"
#include "dataplane/shared/plan.h"
#include "dataplane/shared/port_state.h"

struct tb_ports_options {
	const char *names[TB_LINKS]; /* inside, outside: an interface, a PCI address or a DPDK device */
	const char *driver;         /* for interfaces: "af_xdp", "af_packet", or NULL or "" for the best that is safe */
	uint32_t lanes;             /* the queue pairs wanted on each port */
	uint32_t packets[TB_LINKS]; /* received from that port and not yet sent, at most */
	size_t heap_bytes;          /* what the caller will take from DPDK's heap, reloads included */
	bool fails_open, propagates_link; /* as the keys of [ports] */
	bool is_looped;                   /* a cable joins the two, for a test */
};

/* The most memory that tb_ports_open() takes for ports of this MTU. Needs no runtime, and no ports. */
size_t tb_ports_memory_bytes(const struct tb_ports_options *options, uint32_t mtu, bool for_pci);

struct tb_ports;

/*
 * Starts DPDK's runtime too, so it comes before any other use of DPDK and before other threads. It does all that needs
 * root. Without fail_open and propagate_link an interface's settings are never changed, and what is attached to it goes
 * with the process, however that ends.
 */
struct tb_ports *tb_ports_open(const struct tb_ports_options *options, struct tb_error *error);

/*
 * Once the workers have stopped and every mbuf has been sent or freed. Returns how many are missing from the pools;
 * or 0 with a DPDK device, whose driver may keep some.
 */
uint32_t tb_ports_close(struct tb_ports *ports);

struct tb_port *tb_ports_port(const struct tb_ports *ports, enum tb_link_id side);

/* The smaller of the two. */
uint32_t tb_ports_mtu(const struct tb_ports *ports);

/* The queue pairs that both ports have: from 1 to those wanted. */
uint32_t tb_ports_lanes(const struct tb_ports *ports);

/* Takes the next thing that the user should be told, such as unequal MTUs. Opening and watching the ports add them. */
bool tb_ports_take_warning(struct tb_ports *ports, struct tb_error *warning);

/* Gives the rates and the inside addresses that the ports are checked against. */
void tb_ports_follow_plan(struct tb_ports *ports, const struct tb_plan *plan);

/* The capabilities that the open ports still need, as bits 1 << CAP_x: none but for some DPDK drivers and
 * propagate_link. */
uint64_t tb_ports_capabilities(const struct tb_ports *ports);

/*
 * Follows the links; call it about ten times a second. Fails once an interface has been removed or has got a larger
 * MTU than the buffers hold, which only a new process can mend.
 */
bool tb_ports_watch(struct tb_ports *ports, struct tb_error *error);

void tb_ports_read(struct tb_ports *ports, enum tb_link_id index, struct tb_port_state *state);

/* The mbufs of both ports: all, and those in queues and rings. */
void tb_ports_read_pools(const struct tb_ports *ports, uint64_t *packets, uint64_t *used_packets);
