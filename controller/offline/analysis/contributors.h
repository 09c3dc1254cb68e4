/*
 * The flows and hosts behind the bursts that decide the rate. Those bursts are the busy periods of a FIFO just below
 * the least rate in which some packet is late, each from its start up to its last late packet.
 */
#pragma once

#include "controller/offline/trace/flows.h"
#include "controller/offline/trace/trace.h"

#define TB_TOP_CONTRIBUTORS 5 /* few enough to read at a glance; --filter looks further */

enum tb_contributor_kind {
	TB_BY_FLOW,
	TB_BY_SENDER,
	TB_BY_RECEIVER,
	TB_CONTRIBUTOR_KINDS,
};

struct tb_contributor {
	struct tb_flow_key key;            /* of a host, only its address and family */
	double burst_share, overall_share; /* of the bytes in those bursts, and in the whole trace */
};

struct tb_contributors {
	unsigned counts[TB_CONTRIBUTOR_KINDS];
	struct tb_contributor top[TB_CONTRIBUTOR_KINDS][TB_TOP_CONTRIBUTORS]; /* the largest first */
};

/* The trace must have its flows. Returns false if memory runs out. */
bool tb_contributors_find(const struct tb_trace *trace, double rate_bps, double delay_s, struct tb_contributors *found);

struct tb_endpoint_text {
	char text[56];
};

/* "192.0.2.1"; or with the port, if the flow has any, "192.0.2.1:443" or "[2001:db8::1]:443". */
struct tb_endpoint_text tb_endpoint_text(const struct tb_flow_key *key, enum tb_side side, bool with_port);

/* "tcp", "udp", "icmp", or the number. */
struct tb_endpoint_text tb_protocol_text(const struct tb_flow_key *key);
