/* One of DPDK's own Ethernet devices, set up within the limits that it states. */
#pragma once

#include "dataplane/port/driver.h"

/* No queue holds more mbufs than these. */
#define TB_ETHDEV_RECEIVE_RING 2048
#define TB_ETHDEV_SEND_RING 1024

struct tb_ethdev_options {
	uint16_t id, queues;
	uint32_t mtu; /* 0 for a device that has none */
	bool is_pci;
	bool is_shared; /* with the kernel, whose settings then stay */
	struct rte_mempool *pool;
};

/* The queues that it can spread its flows over. */
uint32_t tb_ethdev_max_queues(uint16_t id, bool is_pci);

/* Errors do not name the device. Closing the port stops the device, and leaves it to the caller to remove. */
struct tb_port *tb_ethdev_open(const struct tb_ethdev_options *options, struct tb_error *error);

/* False if the device has no promiscuous mode, and may receive only what is addressed to it. */
bool tb_ethdev_is_promiscuous(const struct tb_port *port);

/* Whether the device has asked to be reset, as a virtual function does after its physical function was. */
bool tb_ethdev_needs_reset(const struct tb_port *port);
