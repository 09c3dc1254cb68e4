/* A classifier's insides: classifier.c builds them, and burst.c reads them for each packet. */
#pragma once

#include "dataplane/classify/acl.h"
#include "dataplane/classify/classifier.h"
#include "dataplane/classify/fragments.h"
#include "dataplane/classify/prefix_table.h"

struct tb_family_tables {
	struct tb_prefix_table sides[TB_SIDES];
	struct rte_acl_ctx *acl;
	uint32_t first_hop;
	bool reads_fields;
	bool direct; /* one prefix table decides alone, and its hops are class ids */
};

enum tb_hashes {
	TB_HASHES_NONE,
	TB_HASHES_FLOW,
	TB_HASHES_FLOW_AND_HOST,
};

/* What has to be taken from each frame, besides its flags and hashes. */
enum tb_reads {
	TB_READS_NOTHING, /* every packet has one class */
	TB_READS_ADDRESS, /* on one side */
	TB_READS_ALL,
};

struct tb_classifier {
	enum tb_reads reads;
	enum tb_hashes hashes;
	enum tb_side read_side; /* under TB_READS_ADDRESS */
	enum tb_side inside;
	struct tb_hash_key key;
	uint32_t rank_count;
	uint32_t *rank_class_ids;
	struct tb_guard *guards;
	struct tb_fragments *fragments;
	struct tb_family_tables families[TB_FAMILIES];
};
