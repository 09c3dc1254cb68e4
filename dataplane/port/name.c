#include "dataplane/port/name.h"

#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <rte_pci.h>

#define LEAST_MTU 68
#define GREATEST_MTU 16000
#define GREATEST_VLAN 4094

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

/* Removes an argument that is not for DPDK. `value` stays as it is if there is none. */
static bool take_number(struct tb_port_name *name, const char *key, uint32_t least, uint32_t most, uint32_t *value,
			struct tb_error *error)
{
	char start[16], *end;
	const int length = snprintf(start, sizeof(start), ",%s=", key);
	char *argument = strstr(name->arguments, start);

	if (!argument)
		return true;

	const unsigned long number = strtoul(argument + length, &end, 10);

	if (number < least || number > most || (*end && *end != ','))
		return tb_fail(error, "%s: its %s must be a number from %u to %u", name->device, key, least, most);
	*value = number;
	memmove(argument, end, strlen(end) + 1);
	return true;
}

/* eth1.10 is VLAN 10 of eth1, unless an interface has that very name. */
static void take_vlan_suffix(struct tb_port_name *name)
{
	char *dot = strrchr(name->device, '.'), *end;

	if (name->vlan || !dot || if_nametoindex(name->device))
		return;

	const unsigned long vlan = strtoul(dot + 1, &end, 10);

	*dot = '\0';
	if (!*end && vlan && vlan <= GREATEST_VLAN && if_nametoindex(name->device))
		name->vlan = vlan;
	else
		*dot = '.';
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
	uint32_t vlan = 0;

	if (strlen(text) >= TB_PORT_NAME_BYTES)
		return tb_fail(error, "a port's name has more than %d bytes; shorten it", TB_PORT_NAME_BYTES - 1);
	*name = (struct tb_port_name){ .kind = TB_PORT_INTERFACE };
	memcpy(name->device, text, arguments - text);
	snprintf(name->arguments, sizeof(name->arguments), "%s", arguments);
	if (!take_number(name, "vlan", 1, GREATEST_VLAN, &vlan, error))
		return false;
	name->vlan = vlan;
	if (!rte_pci_addr_parse(name->device, &address)) {
		name->kind = TB_PORT_PCI;
		rte_pci_device_name(&address, name->device, sizeof(name->device));
	} else if (is_virtual_device(name)) {
		name->kind = TB_PORT_VIRTUAL;
	} else if (*name->arguments) {
		return tb_fail(error,
			       "%s: an interface takes no arguments but vlan; remove \"%s\", or name a DPDK device "
			       "such as net_null0",
			       name->device, name->arguments);
	} else {
		take_vlan_suffix(name);
	}
	return take_number(name, "mtu", LEAST_MTU, GREATEST_MTU, &name->mtu, error);
}

bool tb_port_names_check(const struct tb_port_name *inside, const struct tb_port_name *outside, bool fails_open,
			 bool propagates_link, struct tb_error *error)
{
	const bool is_shared = !strcmp(inside->device, outside->device);

	if (is_shared && inside->vlan == outside->vlan)
		return tb_fail(error, TB_SAME_PORT_ERROR, inside->device);
	if ((inside->vlan || outside->vlan) && !(is_shared && inside->vlan && outside->vlan))
		return tb_fail(
			error,
			"%s: a VLAN as a port needs another VLAN of the same device as the other port; name two, "
			"such as eth1,vlan=10 and eth1,vlan=20, or name whole devices and match vlan in a class",
			(inside->vlan ? inside : outside)->device);
	if (is_shared && (inside->mtu != outside->mtu || strcmp(inside->arguments, outside->arguments) != 0))
		return tb_fail(error, "%s has different arguments as inside and as outside; let only vlan differ",
			       inside->device);
	if (is_shared && propagates_link)
		return tb_fail(error,
			       "%s is the only port, so it has no link to pass on; remove propagate_link from [ports]",
			       inside->device);
	if (fails_open && (inside->kind != TB_PORT_INTERFACE || outside->kind != TB_PORT_INTERFACE))
		return tb_fail(
			error,
			"fail_open needs kernel interfaces, and DPDK drives %s; name interfaces, or remove fail_open "
			"from [ports] and route around the shaper",
			(inside->kind != TB_PORT_INTERFACE ? inside : outside)->device);
	return true;
}
