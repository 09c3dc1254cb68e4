/*
 * A FIB keeps a tree of its routes beside the lookup table, for later changes, and rte_fib6 reserves for each new route
 * the groups that it would need if it shared none: 5 KB for a /64. Neither is wanted here. So each route is put in the
 * tree by hand, changed through the FIB, which writes its whole range and reserves nothing, and taken out again.
 * Routes come outermost first, so that an inner one overwrites its part of the outer.
 */
#include "dataplane/classify/prefix_table.h"

#include <rte_memory.h>
#include <rte_rib.h>
#include <rte_rib6.h>

#define FIRST_LEVEL_BYTES 3
#define GROUP_ENTRIES 256
#define SPARE_GROUPS 32 /* a write holds a few for a moment */
#define GROUP_STEP 64   /* rte_fib rounds the number of groups up to this */
#define TREE_ROUTES 4
#define BOOKKEEPING_BYTES (256 << 10)

/* A group stands for each distinct run of three or more whole bytes that some longer prefix starts with. */
static uint32_t count_groups(const struct tb_routes *routes)
{
	uint32_t groups = 0, open_bytes = 0; /* the previous route lies in groups for this many of its bytes */

	for (uint32_t i = 0; i < routes->count; i++) {
		const struct tb_prefix *prefix = &routes->routes[i].prefix;
		const uint32_t bytes = (prefix->length - 1) / 8;
		uint32_t shared = 0;

		while (shared < open_bytes && prefix->address[shared] == routes->routes[i - 1].prefix.address[shared])
			shared++;
		if (shared < FIRST_LEVEL_BYTES)
			shared = FIRST_LEVEL_BYTES - 1;
		groups += bytes > shared ? bytes - shared : 0;
		open_bytes = bytes;
	}
	return groups;
}

/* An entry's lowest bit says whether it names a group. */
static uint32_t max_entry(uint32_t hop_bytes)
{
	return (1U << (8 * hop_bytes - 1)) - 1;
}

struct tb_prefix_table_shape tb_prefix_table_shape(const struct tb_routes *routes, enum tb_family family,
						   uint32_t hop_count)
{
	struct tb_prefix_table_shape shape = {
		.family = family,
		.groups = count_groups(routes) + SPARE_GROUPS,
		.hop_bytes = family == TB_FAMILY_IPV4 ? 1 : 2,
	};

	while (shape.hop_bytes < 4 && RTE_MAX(hop_count - 1, shape.groups) > max_entry(shape.hop_bytes))
		shape.hop_bytes *= 2;
	shape.max_hop = max_entry(shape.hop_bytes);
	shape.heap_bytes =
		((1 << 8 * FIRST_LEVEL_BYTES) + (size_t)(shape.groups + GROUP_STEP) * GROUP_ENTRIES) * shape.hop_bytes +
		shape.groups * sizeof(uint32_t) + BOOKKEEPING_BYTES;
	return shape;
}

/* A change that finds no room is not reported, so each is read back. */
static bool write_ipv4(struct rte_fib *fib, const struct tb_route *route)
{
	uint32_t address = tb_load_be32(route->prefix.address);
	struct rte_rib_node *node = rte_rib_insert(rte_fib_get_rib(fib), address, route->prefix.length);
	uint64_t hop;

	if (!node || rte_rib_set_nh(node, UINT64_MAX) || rte_fib_add(fib, address, route->prefix.length, route->hop))
		return false;
	rte_rib_remove(rte_fib_get_rib(fib), address, route->prefix.length);
	return !rte_fib_lookup_bulk(fib, &address, &hop, 1) && hop == route->hop;
}

static bool write_ipv6(struct rte_fib6 *fib, const struct tb_route *route)
{
	struct tb_prefix prefix = route->prefix;
	struct rte_rib6_node *node = rte_rib6_insert(rte_fib6_get_rib(fib), prefix.address, prefix.length);
	uint64_t hop;

	if (!node || rte_rib6_set_nh(node, UINT64_MAX) || rte_fib6_add(fib, prefix.address, prefix.length, route->hop))
		return false;
	rte_rib6_remove(rte_fib6_get_rib(fib), prefix.address, prefix.length);
	return !rte_fib6_lookup_bulk(fib, &prefix.address, &hop, 1) && hop == route->hop;
}

bool tb_prefix_table_create(struct tb_prefix_table *table, const char *name, const struct tb_prefix_table_shape *shape,
			    const struct tb_routes *routes, uint32_t default_hop)
{
	const unsigned size_code = __builtin_ctz(shape->hop_bytes);
	struct rte_fib_conf ipv4 = {
		.type = RTE_FIB_DIR24_8,
		.default_nh = default_hop,
		.max_routes = TREE_ROUTES,
		.dir24_8 = { (enum rte_fib_dir24_8_nh_sz)size_code, shape->groups },
	};
	struct rte_fib6_conf ipv6 = {
		.type = RTE_FIB6_TRIE,
		.default_nh = default_hop,
		.max_routes = TREE_ROUTES,
		.trie = { (enum rte_fib_trie_nh_sz)size_code, shape->groups },
	};

	table->ipv4 = shape->family == TB_FAMILY_IPV4 ? rte_fib_create(name, SOCKET_ID_ANY, &ipv4) : NULL;
	table->ipv6 = shape->family == TB_FAMILY_IPV6 ? rte_fib6_create(name, SOCKET_ID_ANY, &ipv6) : NULL;
	if (!table->ipv4 && !table->ipv6)
		return false;
	for (const struct tb_route *route = routes->routes; route < routes->routes + routes->count; route++)
		if (!(table->ipv4 ? write_ipv4(table->ipv4, route) : write_ipv6(table->ipv6, route)))
			return false;
	return true;
}

void tb_prefix_table_destroy(struct tb_prefix_table *table)
{
	rte_fib_free(table->ipv4);
	rte_fib6_free(table->ipv6);
}
