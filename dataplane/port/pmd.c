#include "dataplane/port/pmd.h"

#include <ctype.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <rte_version.h>

#include "dataplane/runtime/sysfs.h"
#include "dataplane/runtime/versions.h"

#define ICE_FIRMWARE "intel/ice/ddp/ice.pkg"

static const struct pmd {
	long vendor;
	const char *name;
} pmds[] = {
	{ 0x8086, "e1000" },  { 0x8086, "ixgbe" },   { 0x8086, "i40e" }, { 0x8086, "ice" }, { 0x8086, "iavf" },
#if RTE_VERSION < RTE_VERSION_NUM(25, 3, 0, 0) /* then it became part of e1000 */
	{ 0x8086, "igc" },
#endif
	{ 0x15b3, "mlx5" },   { 0x15b3, "mlx4" },    { 0x14e4, "bnxt" }, { 0x1d0f, "ena" }, { 0x1ae0, "gve" },
	{ 0x1af4, "virtio" }, { 0x15ad, "vmxnet3" },
};

/* Returns -1 if the driver is not installed. Each has its devices' numbers in a JSON text, for dpdk-pmdinfo. */
static int knows_device(const char *root, const struct pmd *pmd, long device)
{
	char path[PATH_MAX], numbers[64];
	struct stat file;

	snprintf(path, sizeof(path), "%s" RTE_EAL_PMD_PATH "/librte_net_%s.so.%d", root, pmd->name, tb_dpdk_abi());
	snprintf(numbers, sizeof(numbers), "[%ld, %ld,", pmd->vendor, device);

	const int fd = open(path, O_RDONLY | O_CLOEXEC);

	if (fd < 0)
		return -1;

	void *bytes = fstat(fd, &file) ? MAP_FAILED : mmap(NULL, file.st_size, PROT_READ, MAP_PRIVATE, fd, 0);

	close(fd);
	if (bytes == MAP_FAILED)
		return -1;

	const bool is_known = memmem(bytes, file.st_size, numbers, strlen(numbers));

	munmap(bytes, file.st_size);
	return is_known;
}

static bool has_firmware(const char *root, const char *name)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/lib/firmware/%s", root, name);
	return !access(path, F_OK);
}

/* Ubuntu compresses its firmware, and DPDK as it is packaged reads only plain files. */
static bool lacks_ice_firmware(const char *root, struct tb_pmd_lack *lack)
{
	const bool is_packed = has_firmware(root, ICE_FIRMWARE ".zst");

	snprintf(lack->what, sizeof(lack->what), "needs /lib/firmware/" ICE_FIRMWARE ", %s",
		 is_packed ? "uncompressed" : "from Debian's non-free-firmware");
	snprintf(lack->command, sizeof(lack->command), "%s",
		 is_packed ? "zstd -df /lib/firmware/" ICE_FIRMWARE ".zst"
			   : "apt-get install firmware-intel-misc || apt-get install firmware-misc-nonfree");
	return !has_firmware(root, ICE_FIRMWARE) && !has_firmware(root, "updates/" ICE_FIRMWARE);
}

bool tb_pmd_is_lacking(const char *root, const char *address, struct tb_pmd_lack *lack)
{
	const long vendor = tb_sysfs_number(0, "%s/sys/bus/pci/devices/%s/vendor", root, address);
	const long device = tb_sysfs_number(0, "%s/sys/bus/pci/devices/%s/device", root, address);
	char *end = stpcpy(lack->command, "apt-get install");
	bool is_any_missing = false;

	for (const struct pmd *pmd = pmds; pmd < pmds + sizeof(pmds) / sizeof(*pmds); pmd++) {
		const int is_known = pmd->vendor == vendor ? knows_device(root, pmd, device) : 0;

		if (is_known > 0)
			return !strcmp(pmd->name, "ice") && lacks_ice_firmware(root, lack);
		if (is_known < 0)
			end += sprintf(end, " librte-net-%s%s%d", pmd->name,
				       isdigit(pmd->name[strlen(pmd->name) - 1]) ? "-" : "", tb_dpdk_abi());
		is_any_missing |= is_known < 0;
	}
	snprintf(lack->what, sizeof(lack->what),
		 "is a device %04lx:%04lx, which none of DPDK's installed drivers knows", vendor, device);
	return is_any_missing;
}
