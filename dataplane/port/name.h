/* What a port's name in the configuration stands for. */
#pragma once

#include <stdint.h>

#include "dataplane/shared/error.h"

#define TB_PORT_NAME_BYTES 1024

enum tb_port_kind {
	TB_PORT_INTERFACE,
	TB_PORT_PCI,
	TB_PORT_VIRTUAL, /* a DPDK device that is on no bus */
};

struct tb_port_name {
	enum tb_port_kind kind;
	char device[TB_PORT_NAME_BYTES];    /* without arguments; a PCI address is spelt as in sysfs */
	char arguments[TB_PORT_NAME_BYTES]; /* for DPDK, each with a comma before it */
	uint32_t mtu;                       /* from the argument "mtu", which DPDK does not get; 0 without it */
	uint16_t vlan;                      /* likewise from "vlan", or from the end of a name such as eth1.10 */
};

bool tb_port_name_read(const char *text, struct tb_port_name *name, struct tb_error *error);

/* With the device's name for its argument. */
#define TB_SAME_PORT_ERROR                                                                                             \
	"%s is both the inside and the outside port; name two, such as eth1 and eth2, or net_null0 and net_null1, or " \
	"two VLANs of one, such as eth1,vlan=10 and eth1,vlan=20"

/* Whether these can be an instance's two ports, under those two keys of [ports]. */
bool tb_port_names_check(const struct tb_port_name *inside, const struct tb_port_name *outside, bool fails_open,
			 bool propagates_link, struct tb_error *error);

/* Finds the next argument with this key from `*cursor` on, and copies its value. */
bool tb_port_name_next_value(const char **cursor, const char *key, char value[TB_PORT_NAME_BYTES]);
