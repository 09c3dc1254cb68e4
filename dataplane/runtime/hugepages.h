/* The hugepages that a host has free. Needs no runtime. `root` is put before /sys: "" for this host. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* What DPDK and its drivers take for themselves. They insist on the node of their NIC, or of the calling thread. */
#define TB_DPDK_OWN_BYTES (32UL << 20)

/* Of all page sizes, on one NUMA node or on TB_ANY_NODE. */
size_t tb_hugepages_free_bytes(const char *root, int node);

/* Whether a NIC on that node can be driven from hugepages, wherever the rest of them lie. */
bool tb_hugepages_serve_node(const char *root, int node);

/* Moves what a node cannot give of `bytes[node]` to the nodes that can. Returns false if all together have too little.
 */
bool tb_hugepages_spread(const char *root, size_t *bytes, int nodes);
