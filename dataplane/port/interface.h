/* What the kernel says of an interface in this network namespace. Reading needs no privileges. */
#pragma once

#include <net/if.h>
#include <stdint.h>

#include "dataplane/shared/error.h"

struct tb_interface {
	char name[IF_NAMESIZE];
	int index;
	uint32_t mtu;
	uint32_t receive_queues, send_queues; /* in use; 0 if the driver does not say */
	uint32_t most_receive_queues;         /* that the driver may put to use */
	bool is_ethernet, is_virtual, is_veth;
	bool is_up, has_link;
	bool is_promiscuous; /* by its flag, which outlasts whoever set it */
	bool has_master;     /* it is part of a bridge or a bond */
	bool strips_tags;    /* may hand a VLAN tag over beside the frame */
	bool merges_frames;  /* LRO, or GRO in hardware */
	uint64_t link_losses, received_packets, missed_packets, damaged_packets, unsent_packets;
};

/* What a port has agreed on with its peer. */
struct tb_line {
	uint64_t speed_bps; /* 0 if it is not known, or the port is no wire */
	bool obeys_pause;
};

bool tb_interface_find(const char *name, struct tb_interface *interface, struct tb_error *error);
bool tb_interface_find_ethernet(const char *name, struct tb_interface *interface, struct tb_error *error);

struct tb_interface_word {
	char text[4 * IF_NAMESIZE + 2];
};

/* Its name as one word of a shell command, quoted if need be. */
struct tb_interface_word tb_interface_word(const struct tb_interface *interface);

/* Whether the kernel's driver of that name drives it. */
bool tb_interface_has_driver(const struct tb_interface *interface, const char *driver);

struct tb_line tb_interface_read_line(const struct tb_interface *interface);

/* Sets or clears IFF_UP or IFF_PROMISC, which takes CAP_NET_ADMIN and outlasts the process. Returns 0 or an errno. */
int tb_interface_set_flag(int index, unsigned flag, bool is_set);

/* Reads it again, by its index. Returns 0 or an errno: ENODEV once it has been removed. */
int tb_interface_refresh(struct tb_interface *interface);
