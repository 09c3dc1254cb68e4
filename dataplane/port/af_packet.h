/* A kernel interface through AF_PACKET, which works on any interface and says what was offloaded. */
#pragma once

#include "dataplane/port/driver.h"
#include "dataplane/port/interface.h"

/* Errors do not name the interface. */
/* `filter_fd` is the socket filter of the interface's bypass, or -1. */
struct tb_port *tb_af_packet_open(const struct tb_interface *interface, uint16_t queue_count, int filter_fd,
				  struct tb_error *error);
