/* The probe as a port loads it. */
#pragma once

#include "dataplane/port/interface.h"
#include "dataplane/port/xdp_probe.h"

enum tb_xdp_program {
	TB_XDP_PASS,  /* leaves packets to the kernel */
	TB_XDP_TAKE,  /* hands them to AF_XDP sockets */
	TB_XDP_RETAG, /* the same, once it has put a stripped VLAN tag back; for veth since Linux 6.8 */
};

/*
 * `bypass_fd` is the map of the interface's bypass, or -1. With one, the program leaves packets to the kernel while the
 * lease has ended, and it stays attached after tb_xdp_probe_close(): many drivers reset the link when their first
 * program comes or their last one goes. Errors do not name the interface.
 */
struct tb_xdp_probe *tb_xdp_probe_load(const struct tb_interface *interface, enum tb_xdp_program program,
				       uint32_t slot_shift, int bypass_fd, struct tb_error *error);
bool tb_xdp_probe_add_socket(struct tb_xdp_probe *probe, uint32_t queue, int fd);
bool tb_xdp_probe_start(struct tb_xdp_probe *probe, struct tb_error *error);

/* Detaches a program that stayed for a bypass, and no other. */
void tb_xdp_probe_remove_lasting(int index);
