#include "dataplane/port/pci.h"

#include <string.h>

#include "dataplane/runtime/runtime.h"

#define DEVICE "%s/sys/bus/pci/devices/%s/"
#define NETWORK_CLASS 0x02

static bool is_among(const char *driver, const char *const *names)
{
	while (*names && strcmp(driver, *names) != 0)
		names++;
	return *names;
}

bool tb_pci_find(const char *root, const char *address, struct tb_pci_device *device, struct tb_error *error)
{
	static const char *const exclusive[] = { "vfio-pci", "uio_pci_generic", "igb_uio", NULL };
	static const char *const shared[] = { "mlx5_core", "mlx4_core", "mana", NULL };
	char iommu[TB_SYSFS_TEXT_BYTES];
	const long class = tb_sysfs_number(-1, DEVICE "class", root, address);

	if (class < 0)
		return tb_fail(error, "there is no PCI device %s; `lspci -D` lists them", address);
	if (class >> 16 != NETWORK_CLASS)
		return tb_fail(error, "PCI device %s is not a NIC; `lspci -D` lists them", address);
	tb_sysfs_link(device->driver, DEVICE "driver", root, address);
	tb_sysfs_link(device->iommu_group, DEVICE "iommu_group", root, address);
	device->node = (int)tb_sysfs_number(TB_ANY_NODE, DEVICE "numa_node", root, address);
	/* VFIO's "no-IOMMU" mode makes up a group, but no such link. */
	device->is_isolated = tb_sysfs_link(iommu, DEVICE "iommu", root, address);
	device->is_shared = is_among(device->driver, shared);
	device->is_ready = device->is_shared || is_among(device->driver, exclusive);
	return true;
}

bool tb_pci_needs_hugepages(const struct tb_pci_device *device)
{
	return !device->is_shared &&
	       (!device->is_isolated || (device->is_ready && strcmp(device->driver, "vfio-pci") != 0));
}
