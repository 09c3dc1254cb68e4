/* What sysfs says of a PCI device. */
#pragma once

#include "dataplane/runtime/sysfs.h"
#include "dataplane/shared/error.h"

struct tb_pci_device {
	char driver[TB_SYSFS_TEXT_BYTES];      /* the kernel's; empty if it has none */
	char iommu_group[TB_SYSFS_TEXT_BYTES]; /* empty if it has none */
	int node;                              /* or TB_ANY_NODE */
	bool is_isolated;                      /* behind an IOMMU */
	bool is_ready;                         /* DPDK can drive it under that driver */
	bool is_shared;                        /* ...while the kernel does too, as with mlx5 */
};

/* `root` is put before /sys: "" for this host. Fails unless there is a network controller at the address. */
bool tb_pci_find(const char *root, const char *address, struct tb_pci_device *device, struct tb_error *error);

/* Without an IOMMU a NIC is given physical addresses, and only hugepages keep theirs. */
bool tb_pci_needs_hugepages(const struct tb_pci_device *device);

/* With the address for its argument. */
#define TB_PCI_BIND_COMMAND "modprobe vfio-pci && dpdk-devbind.py --bind=vfio-pci %s"
