#include "dataplane/port/name.h"

#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <rte_pci.h>

#define LEAST_MTU 68
#define GREATEST_MTU 16000

bool tb_port_name_next_value(const char **cursor, const char *key, char value[TB_PORT_NAME_BYTES])
{
	const size_t key_length = strlen(key);

	while (**cursor) {
		const char *argument = *cursor + 1;

		*cursor = strchrnul(argument, ',');
		if (!strncmp(argument, key, key_length) && argument[key_length] == '=') {
			const char *start = argument + key_length + 1;

			snprintf(value, TB_PORT_NAME_BYTES, "%.*s", (int)(*cursor - start), start);
			return true;
		}
	}
	return false;
}

static bool take_mtu(struct tb_port_name *name, struct tb_error *error)
{
	char *argument = strstr(name->arguments, ",mtu="), *end;

	if (!argument)
		return true;

	const unsigned long mtu = strtoul(argument + strlen(",mtu="), &end, 10);

	if (mtu < LEAST_MTU || mtu > GREATEST_MTU || (*end && *end != ','))
		return tb_fail(error, "%s: its mtu must be a number from %d to %d", name->device, LEAST_MTU,
			       GREATEST_MTU);
	name->mtu = mtu;
	memmove(argument, end, strlen(end) + 1);
	return true;
}

static bool is_virtual_device(const struct tb_port_name *name)
{
	static const char *const prefixes[] = { "net_", "eth_", "virtio_user" };

	for (size_t i = 0; i < sizeof(prefixes) / sizeof(*prefixes); i++)
		if (!strncmp(name->device, prefixes[i], strlen(prefixes[i])))
			return *name->arguments || !if_nametoindex(name->device);
	return false;
}

bool tb_port_name_read(const char *text, struct tb_port_name *name, struct tb_error *error)
{
	const char *arguments = strchrnul(text, ',');
	struct rte_pci_addr address;

	if (strlen(text) >= TB_PORT_NAME_BYTES)
		return tb_fail(error, "a port's name has more than %d bytes; shorten it", TB_PORT_NAME_BYTES - 1);
	*name = (struct tb_port_name){ .kind = TB_PORT_INTERFACE };
	memcpy(name->device, text, arguments - text);
	snprintf(name->arguments, sizeof(name->arguments), "%s", arguments);
	if (!rte_pci_addr_parse(name->device, &address)) {
		name->kind = TB_PORT_PCI;
		rte_pci_device_name(&address, name->device, sizeof(name->device));
	} else if (is_virtual_device(name)) {
		name->kind = TB_PORT_VIRTUAL;
	} else if (*arguments) {
		return tb_fail(
			error,
			"%s: an interface takes no arguments; remove \"%s\", or name a DPDK device such as net_null0",
			name->device, arguments);
	}
	return take_mtu(name, error);
}
