/* A kernel interface through AF_XDP, with a socket on each of its receive queues. */
#pragma once

#include "dataplane/port/driver.h"
#include "dataplane/port/xdp_front.h"

/*
 * Enters the sockets in the probe, which is loaded and not yet started. The interface has at least `queue_count`
 * queues each way. Errors do not name it.
 */
struct tb_port *tb_af_xdp_open(const struct tb_interface *interface, uint16_t queue_count, struct tb_xdp_probe *probe,
			       struct tb_error *error);

/* The longest frame that the sockets take if they are opened at this MTU. */
uint32_t tb_af_xdp_longest_bytes(uint32_t mtu);
