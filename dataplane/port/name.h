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
};

bool tb_port_name_read(const char *text, struct tb_port_name *name, struct tb_error *error);

/* Finds the next argument with this key from `*cursor` on, and copies its value. */
bool tb_port_name_next_value(const char **cursor, const char *key, char value[TB_PORT_NAME_BYTES]);
