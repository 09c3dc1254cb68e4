/* A classifier's insides: classifier.c builds them, and burst.c reads them for each packet. */
#pragma once

#include "dataplane/classify/acl.h"
#include "dataplane/classify/classifier.h"
#include "dataplane/classify/fragments.h"
#include "dataplane/classify/trie.h"

static const uint8_t tb_ecn_flags[4] = {
	[1] = TB_ARRIVAL_ECN | TB_ARRIVAL_L4S,
	[2] = TB_ARRIVAL_ECN,
	[3] = TB_ARRIVAL_ECN | TB_ARRIVAL_L4S,
};

struct tb_classifier {
	bool by_address; /* the address on `side` decides alone, and the tries' hops are class ids */
	bool uses_avx2;
	enum tb_side side; /* has prefixes, if either side has */
	enum tb_side inside;
	bool hashes; /* some class isolates flows, and needs the hashes of flow and host */
	struct tb_hash_key key;
	struct tb_tries tries;
	struct tb_trie_root roots[TB_SIDES][TB_FAMILIES];

	/* Unless by address: */
	bool has_prefixes[TB_SIDES];
	uint32_t first_hops[TB_FAMILIES];
	struct rte_acl_ctx *acls[TB_FAMILIES];
	uint32_t rank_count;
	uint32_t *rank_class_ids;
	struct tb_guard *guards;
	struct tb_fragments *fragments;
};
