/* The rules of one family that no trie or short chain holds, in rte_acl. */
#pragma once

#include "dataplane/classify/layout.h"

struct rte_acl_ctx;

/* Returns NULL with an error. */
struct rte_acl_ctx *tb_acl_create(const struct tb_layout *layout, enum tb_family family, struct tb_error *error);
void tb_acl_destroy(struct rte_acl_ctx *acl);

size_t tb_acl_heap_bytes(uint32_t rule_count);

/* Lowers the rank of each packet of this family to that of the first rule that it matches. `ips` are IP headers. */
void tb_acl_match(const struct rte_acl_ctx *acl, enum tb_family family, const uint8_t *families,
		  const tb_fields *fields, const uint8_t *const *ips, uint32_t count, uint32_t *ranks);
