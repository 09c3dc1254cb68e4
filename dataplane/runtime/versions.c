#include "dataplane/runtime/versions.h"

#include <stdlib.h>

#include <rte_version.h>

#include "dataplane/runtime/sysfs.h"

long tb_kernel_version(const char *root)
{
	char release[TB_SYSFS_TEXT_BYTES], *end;

	tb_sysfs_text(release, "%s/proc/sys/kernel/osrelease", root);

	const long major = strtol(release, &end, 10);

	return TB_LINUX(major, *end ? strtol(end + 1, NULL, 10) : 0);
}

/* It changes with each November's release, to the number of the year that follows. */
int tb_dpdk_abi(void)
{
	return RTE_VER_YEAR + (RTE_VER_MONTH >= 11);
}

/* The first long-term kernel that has XDP links, BPF ring buffers and AF_XDP's full statistics. */
bool tb_kernel_is_supported(const char *root, struct tb_error *error)
{
	const long version = tb_kernel_version(root);

	return !version || version >= TB_LINUX(5, 10) ||
	       tb_fail(error, "Tailbound shapes on Linux 5.10 or later, and this is %ld.%ld; install a newer kernel",
		       version / 1000, version % 1000);
}
