/* A kernel interface through AF_XDP, with a socket on each of its receive queues. */
#pragma once

#include "dataplane/port/driver.h"
#include "dataplane/port/xdp_front.h"

/*
 * Enters the sockets in the probe. The interface has at least `queue_count` queues each way. `longest_bytes` is set to
 * the longest frame that the sockets take. Errors do not name the interface.
 */
struct tb_port *tb_af_xdp_open(const struct tb_interface *interface, uint16_t queue_count, struct tb_xdp_probe *probe,
			       uint32_t *longest_bytes, struct tb_error *error);
