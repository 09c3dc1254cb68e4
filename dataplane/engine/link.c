#include "dataplane/engine/link.h"

/* Engines that share a link tell each other of their sending this far apart; a cache miss is 1% of that. */
#define SHARED_GRAIN_NS 16000
/* Control frames may take one part of the link in this many. */
#define CONTROL_SHARE 50
/* Enough to charge a whole burst of full frames that is dropped after a calm spell. */
#define INGRESS_CREDIT_BYTES (TB_BURST * TB_FULL_FRAME_BYTES)

void tb_link_set(struct tb_link *link, const struct tb_link_spec *spec, uint32_t lead_ns, uint64_t now_ns)
{
	const uint64_t rate_bps = spec->rate_bps, old_cost_q20 = link->cost_q20;

	link->spec = rate_bps ? *spec : (struct tb_link_spec){ .turn_packets = 2 };
	link->cost_q20 = rate_bps ? tb_cost_q20(rate_bps) : 0;
	link->speed_q40 = tb_speed_q40(rate_bps ? rate_bps : TB_MAX_RATE_BPS);
	link->full_bytes = tb_link_wire_bytes(&link->spec, TB_FULL_FRAME_BYTES);
	link->quantum_bytes = link->spec.turn_packets * link->full_bytes;
	link->run_bytes = (uint32_t)tb_min(tb_bytes_in(lead_ns, link->speed_q40), link->full_bytes);
	link->grain_q20 = (uint64_t)SHARED_GRAIN_NS << TB_FRACTION_BITS;
	link->control_cost_q20 =
		tb_cost_q20(tb_max(rate_bps / CONTROL_SHARE, tb_min(TB_CONTROL_LEAST_BPS, rate_bps / 2)));
	tb_clock_repace(&link->clock, now_ns, old_cost_q20, link->cost_q20);
}

/*
 * A flood that never slows down would use up the whole rate with its drops. So each byte sent allows half a dropped
 * byte to be charged, and the link keeps two thirds of its rate at the least.
 */
void tb_link_charge_drops(struct tb_link *link, const struct tb_outcome *outcome, uint64_t time_ns)
{
	const uint32_t credit_bytes =
		(uint32_t)tb_min(link->ingress_credit_bytes + outcome->sent_bytes / 2, INGRESS_CREDIT_BYTES);
	const uint32_t bytes = (uint32_t)tb_min(outcome->dropped_bytes, credit_bytes);

	link->ingress_credit_bytes = credit_bytes - bytes;
	if (bytes)
		tb_link_charge(link, bytes, time_ns);
}
