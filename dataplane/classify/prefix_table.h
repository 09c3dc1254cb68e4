/* Longest-prefix match on one address, in rte_fib or rte_fib6. Built once, then only read. */
#pragma once

#include <rte_common.h>
#include <rte_fib.h>
#include <rte_fib6.h>

#include "dataplane/classify/layout.h"

struct tb_prefix_table {
	struct rte_fib *ipv4;
	struct rte_fib6 *ipv6;
};

struct tb_prefix_table_shape {
	enum tb_family family;
	uint32_t groups;    /* of 256 entries, below the first 24 bits */
	uint32_t hop_bytes; /* the least that holds both a hop and a group's number */
	uint32_t max_hop;   /* that fits in those */
	size_t heap_bytes;
};

/* For routes whose hops lie below hop_count. Needs no runtime. */
struct tb_prefix_table_shape tb_prefix_table_shape(const struct tb_routes *routes, enum tb_family family,
						   uint32_t hop_count);

/* Fails only if DPDK's heap is too small. Destroy the table either way. */
bool tb_prefix_table_create(struct tb_prefix_table *table, const char *name, const struct tb_prefix_table_shape *shape,
			    const struct tb_routes *routes, uint32_t default_hop);
void tb_prefix_table_destroy(struct tb_prefix_table *table);
