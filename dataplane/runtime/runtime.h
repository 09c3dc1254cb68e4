/*
 * Starts DPDK's runtime (its EAL), once in a process and before other threads. It writes no file, opens no socket,
 * prints nothing and pins no thread, so any number of processes may share a host. It ends with the process.
 * TAILBOUND_DPDK_LOG=info (or debug) in the environment sends DPDK's log to standard error.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "dataplane/shared/error.h"

#define TB_ANY_NODE (-1)
#define TB_RUNTIME_DEVICES 2

struct rte_mempool;

/*
 * Needs no root, hugepages or NIC; virtual devices can be added with rte_dev_probe(). `heap_bytes` is what the caller
 * will take from DPDK's heap, or 0 for 1 GiB; memory is touched only when used. Later calls do nothing and succeed.
 */
bool tb_runtime_start_offline(size_t heap_bytes, struct tb_error *error);

struct tb_runtime_device {
	const char *pci;    /* its address and arguments; NULL if it is not on the PCI bus */
	bool shares_memory; /* another process or the kernel maps its packets, as with virtio_user */
	int node;           /* the NUMA node where its pool should lie, or TB_ANY_NODE */
	size_t pool_bytes;
};

struct tb_runtime_needs {
	size_t heap_bytes; /* beside the pools */
	struct tb_runtime_device devices[TB_RUNTIME_DEVICES];
};

/* With what DPDK itself takes. Needs no runtime. */
size_t tb_runtime_total_bytes(const struct tb_runtime_needs *needs);

/* Takes hugepages if enough are free for all of it, and ordinary memory otherwise. */
bool tb_runtime_start_live(const struct tb_runtime_needs *needs, struct tb_error *error);

/* Returns the first error that DPDK has logged since the last call, or "", valid until the next call. */
const char *tb_runtime_take_complaint(void);

/* What such a pool takes from the heap, at most. Needs no runtime. */
size_t tb_runtime_pool_bytes(uint32_t packets, uint32_t frame_bytes, bool for_pci);

/*
 * A pool of mbufs that hold a frame of `frame_bytes` in one segment, on the node if it has room. Each thread's cache
 * may keep TB_POOL_CACHED_PACKETS of them. Release it with rte_mempool_free().
 */
#define TB_POOL_CACHED_PACKETS 768
struct rte_mempool *tb_runtime_pool(uint32_t packets, uint32_t frame_bytes, int node, struct tb_error *error);
