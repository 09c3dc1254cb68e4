/* The hugepages that a host has free. Needs no runtime. */
#pragma once

#include <stddef.h>

/* Of all page sizes, on one NUMA node or on TB_ANY_NODE. `root` is put before /sys: "" for this host. */
size_t tb_hugepages_free_bytes(const char *root, int node);
