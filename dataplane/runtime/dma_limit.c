#include "dataplane/runtime/dma_limit.h"

#include <stdio.h>
#include <unistd.h>

#include "dataplane/runtime/sysfs.h"
#include "dataplane/runtime/versions.h"

#define LIMIT_PATH "/sys/module/vfio_iommu_type1/parameters/dma_entry_limit"
#define FIRST_ABI_THAT_MAPS_PAGES 24
/* For what a driver maps by itself. */
#define SPARE_MAPPINGS 1024

static bool set_limit(long mappings)
{
	FILE *file = fopen(LIMIT_PATH, "we");

	if (!file)
		return false;
	fprintf(file, "%ld\n", mappings);
	return !fclose(file);
}

bool tb_dma_limit_raise(size_t bytes, long *former, struct tb_error *error)
{
	const long limit = tb_sysfs_number(0, LIMIT_PATH), needed = (long)(bytes / getpagesize()) + SPARE_MAPPINGS;

	*former = 0;
	if (tb_dpdk_abi() < FIRST_ABI_THAT_MAPS_PAGES || !limit || limit >= needed)
		return true;
	if (!set_limit(needed))
		return tb_fail(
			error,
			"VFIO lets a NIC reach too little ordinary memory; reserve hugepages as `tailbound doctor "
			"CONFIG` says, or run `echo %ld >" LIMIT_PATH "`",
			needed);
	*former = limit;
	return true;
}

void tb_dma_limit_restore(long former)
{
	if (former)
		set_limit(former);
}
