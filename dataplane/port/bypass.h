/*
 * fail_open: the kernel carries an interface's frames to the other port whenever no worker is polling it. The bypass
 * stays in the kernel when the process ends, with the interface's promiscuous mode and its XDP program.
 */
#pragma once

#include "dataplane/port/interface.h"
#include "ebpf/bypass.h"

struct tb_bypass_handle {
	struct tb_bypass *skeleton;
	struct tb_bypass_state *state; /* NULL unless it is installed */
	int state_fd;                  /* the map, for the XDP program */
	int socket_filter_fd;          /* the program that every packet socket of the data plane must run */
};

/*
 * Takes the place of an earlier bypass without a gap, and carries frames at once. `vlans` are those of a shared port,
 * or zeros. Whatever the result, end with tb_bypass_release().
 */
bool tb_bypass_install(struct tb_bypass_handle *bypass, const struct tb_interface *interface, int peer_index,
		       const uint16_t vlans[2], struct tb_error *error);

/* Ends the lease, and leaves the bypass to the kernel. */
void tb_bypass_release(struct tb_bypass_handle *bypass);

/* Needs no privileges. */
bool tb_bypass_is_installed(int index);

/* Removes the interface's bypass, if it has one, and the one that leads back to it. The caller has claimed the port. */
bool tb_bypass_remove(const struct tb_interface *interface, struct tb_error *error);
