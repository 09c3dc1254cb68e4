/* The link's rate, and its clock. Whatever is sent is charged here, whichever tier sent it. */
#pragma once

#include "dataplane/engine/engine.h"
#include "dataplane/engine/pace.h"

/* However slow a link or a class is, its control frames get this much, up to half of it: 33 ARP frames a second. */
#define TB_CONTROL_LEAST_BPS 16000

/* The ways in which a node gets the link, in order of priority. */
enum tb_tier {
	TB_TIER_GUARANTEED,
	TB_TIER_URGENT,
	TB_TIER_BORROWING,
	TB_TIERS,
};

struct tb_link {
	struct tb_link_spec spec;
	struct tb_clock clock;
	uint32_t full_bytes; /* a full frame on the wire */
	uint64_t cost_q20;
	uint64_t speed_q40;
	uint64_t open_ns[TB_TIERS]; /* a tier sends nothing before this, and no tier opens before the one above it */
	uint32_t quantum_bytes;
	uint32_t run_bytes; /* the most in one run: a full frame, or what the link sends in the lead */
	struct tb_shared_link *shared;
	uint64_t unpaid_q20; /* time on the link that the other engines have not been told of */
	uint64_t grain_q20;
	struct tb_clock control_clock; /* the allowance of control frames */
	uint32_t ingress_credit_bytes; /* how many dropped bytes may yet be charged */
	uint64_t control_cost_q20;
};

/* Set-up and live change alike. What the link has yet to send at `now_ns` is sent at the new rate. */
void tb_link_set(struct tb_link *link, const struct tb_link_spec *spec, uint32_t lead_ns, uint64_t now_ns);

/* Tells the other engines of this one's time on a shared link, and learns of theirs. It is in share.c. */
void tb_link_settle(struct tb_link *link, uint64_t time_ns);

/* On an ingress link, charges what one call dropped. */
void tb_link_charge_drops(struct tb_link *link, const struct tb_outcome *outcome, uint64_t time_ns);

static inline bool tb_link_is_free(const struct tb_link *link, uint64_t horizon_ns)
{
	return link->clock.ns <= horizon_ns && link->open_ns[TB_TIER_BORROWING] <= horizon_ns;
}

TB_INLINE void tb_link_charge(struct tb_link *link, uint32_t bytes, uint64_t time_ns)
{
	tb_clock_charge(&link->clock, time_ns, bytes, link->cost_q20);
	if (__builtin_expect(!link->shared, 1))
		return;
	link->unpaid_q20 += bytes * link->cost_q20;
	if (link->unpaid_q20 >= link->grain_q20)
		tb_link_settle(link, time_ns);
}
