/* Made-up traffic for one link of a configuration: UDP or TCP headers that match its rules. */
#pragma once

#include "dataplane/shared/plan.h"

/* An Ethernet header with one VLAN tag, IPv6, and the ports. */
#define TB_TRAFFIC_HEADER_BYTES 64

struct tb_traffic_header {
	uint8_t bytes[TB_TRAFFIC_HEADER_BYTES];
};

/* A loop of packets in random order. Each leaf that a rule names gets a share in proportion to its ceil. */
struct tb_traffic {
	struct tb_traffic_header *headers; /* free() them */
	uint32_t count;
	uint64_t full_bps; /* the most that the link can send of it: its rate, unless the ceilings allow less */
};

bool tb_traffic_make(const struct tb_plan_link *link, struct tb_traffic *traffic, struct tb_error *error);
