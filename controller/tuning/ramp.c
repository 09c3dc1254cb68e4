#include "controller/tuning/ramp.h"

#include <math.h>

#include <tailbound/controlled.h>

#define MOST_CHAIN_STATES 64 /* a longer queue is modelled with several packets to a state */
#define LEAST_CHAIN_STATES 4
#define MOST_SOJOURN 0.7 /* of the time that a full queue takes: the rest is room for the backlog's swings */

/* With the rate mu(x) = low + (high - low) x / L, a backlog L drains in the integral of dx / min(mu(x), usable). */
double tb_ramp_limit_bytes(const struct tb_ramp *ramp)
{
	const double usable_bps = fmin(ramp->usable_bps, ramp->high_bps), span_bps = ramp->high_bps - ramp->low_bps;

	if (usable_bps <= ramp->low_bps)
		return usable_bps * ramp->budget_s / 8;
	return ramp->budget_s / 8 * span_bps / (log(usable_bps / ramp->low_bps) + ramp->high_bps / usable_bps - 1);
}

/*
 * The candidates run from the gentlest to the harshest, and a harsher one never drops less. So the first that holds
 * the delay has the fewest drops. Even the gentlest starts below the limit, so that ECN can mark.
 */
struct tb_access_interval tb_ramp_choose_access(double load, double limit_packets)
{
	static const struct tb_access_interval candidates[] = {
		{ 0.6, 16 },  { 0.5, 8 },   { 0.5, 4 },    { 0.5, 2 },   { 0.5, 1.5 },
		{ 0.5, 1.2 }, { 0.5, 1.0 }, { 0.4, 0.85 }, { 0.4, 0.7 },
	};
	const struct tb_access_interval *candidate = candidates;
	const double states = floor(fmin(limit_packets, MOST_CHAIN_STATES));

	if (!(states >= LEAST_CHAIN_STATES))
		return TB_TAIL_DROP;
	for (; candidate + 1 < candidates + sizeof(candidates) / sizeof(*candidates); candidate++) {
		const struct tb_controlled_queue queue = {
			.arrival = load,
			.limit = (uint64_t)states,
			.access_low = candidate->low * states,
			.access_high = candidate->high * states,
			.service_low = 1,
			.service_high = 1,
		};
		struct tb_controlled_figures figures;

		if (tb_controlled_exact(&queue, &figures) != TB_MODEL_OK || figures.sojourn <= MOST_SOJOURN * states)
			break;
	}
	return *candidate;
}
