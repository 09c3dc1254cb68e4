#include <stdio.h>

#include <rte_mbuf.h>
#include <rte_mbuf_pool_ops.h>

#include "dataplane/runtime/pool.h"
#include "dataplane/runtime/runtime.h"
#include "dataplane/runtime/versions.h"

/* A pool's header, trailer and padding for each mbuf, and its share of the ring, whose size is a power of two. */
#define OBJECT_OVERHEAD_BYTES 256
#define RING_ENTRY_BYTES 16
#define FIXED_BYTES (4 << 20)
#define PAGE_BYTES 4096

static bool is_for_dma;

void tb_pools_allow_dma(void)
{
	is_for_dma = true;
}

/* NICs count their buffers in kilobytes. */
static uint32_t room_bytes(uint32_t frame_bytes)
{
	return RTE_PKTMBUF_HEADROOM + RTE_MAX(RTE_ALIGN_CEIL(frame_bytes, 1024U), (uint32_t)RTE_MBUF_DEFAULT_DATAROOM);
}

size_t tb_runtime_pool_bytes(uint32_t packets, uint32_t frame_bytes, bool for_pci)
{
	const size_t object_bytes = sizeof(struct rte_mbuf) + room_bytes(frame_bytes) + OBJECT_OVERHEAD_BYTES;

	/* For DMA from ordinary memory, DPDK starts each mbuf on a page of its own. */
	return FIXED_BYTES +
	       packets * (RING_ENTRY_BYTES + (for_pci ? RTE_ALIGN_CEIL(object_bytes, PAGE_BYTES) : object_bytes));
}

static struct rte_mempool *create(uint32_t packets, uint32_t frame_bytes, int node)
{
	static unsigned serial;
	struct rte_pktmbuf_pool_private layout = { .mbuf_data_room_size = (uint16_t)room_bytes(frame_bytes) };
	const unsigned cache_packets = RTE_MIN(TB_POOL_CACHED_PACKETS * 2U / 3, packets / 4);
	char name[RTE_MEMPOOL_NAMESIZE];

	snprintf(name, sizeof(name), "packets%u", serial++);

	struct rte_mempool *pool = rte_mempool_create_empty(
		name, packets, sizeof(struct rte_mbuf) + layout.mbuf_data_room_size, cache_packets, sizeof(layout),
		node, is_for_dma || rte_eal_has_hugepages() ? 0 : RTE_MEMPOOL_F_NO_IOVA_CONTIG);

	if (!pool)
		return NULL;
	rte_pktmbuf_pool_init(pool, &layout);
	if (rte_mempool_set_ops_byname(pool, rte_mbuf_best_mempool_ops(), NULL) ||
	    rte_mempool_populate_default(pool) < 0) {
		rte_mempool_free(pool);
		return NULL;
	}
	rte_mempool_obj_iter(pool, rte_pktmbuf_init, NULL);
	return pool;
}

struct rte_mempool *tb_runtime_pool(uint32_t packets, uint32_t frame_bytes, int node, struct tb_error *error)
{
	struct rte_mempool *pool = NULL;

	if (room_bytes(frame_bytes) > UINT16_MAX) {
		tb_error_format(error, "frames of %u bytes do not fit a packet buffer; lower the MTU", frame_bytes);
		return NULL;
	}
	if (node != TB_ANY_NODE)
		pool = create(packets, frame_bytes, node);
	if (!pool)
		pool = create(packets, frame_bytes, SOCKET_ID_ANY);
	if (!pool && !rte_mempool_ops_table.num_ops)
		tb_error_format(error, "DPDK has no driver for packet pools; install librte-mempool-ring%d",
				tb_dpdk_abi());
	else if (!pool)
		tb_error_format(error, "out of memory for %u packet buffers; lower `buffer` under [ports]", packets);
	return pool;
}
