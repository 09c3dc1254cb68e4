/*
 * VFIO limits how many mappings a process may make for DMA, by default to 65,535. Since 23.11, DPDK maps each page of
 * ordinary memory alone, so that is 256 MiB. The kernel reads the limit once, when a process opens its IOMMU.
 */
#pragma once

#include <stddef.h>

#include "dataplane/shared/error.h"

/* Makes the limit allow this much ordinary memory. `former` is set for tb_dma_limit_restore(), even after a failure. */
bool tb_dma_limit_raise(size_t bytes, long *former, struct tb_error *error);

/* Once DPDK has started. */
void tb_dma_limit_restore(long former);
