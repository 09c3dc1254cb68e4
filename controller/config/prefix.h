/* IPv4 and IPv6 prefixes as text. */
#pragma once

#include "dataplane/shared/plan.h"

struct tb_network {
	struct tb_prefix prefix;
	uint8_t family; /* 4 or 6 */
};

#define TB_MAX_RANGE_NETWORKS 256 /* a range of 128-bit addresses takes at most 254 */

/*
 * Reads an address, a prefix, or a range FIRST-LAST, as the fewest prefixes that cover it. Address bits past a
 * prefix's length are cleared. Returns how many, or 0 with the error set.
 */
uint32_t tb_networks_parse(const char *text, struct tb_network networks[TB_MAX_RANGE_NETWORKS], struct tb_error *error);

struct tb_prefix_text {
	char text[52];
};

struct tb_prefix_text tb_prefix_text(const struct tb_prefix *prefix, uint8_t family);

bool tb_prefix_contains(const struct tb_prefix *outer, const struct tb_prefix *inner);
