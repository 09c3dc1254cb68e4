#include "controller/tuning/queue.h"

#include <math.h>

#include <tailbound/controlled.h>

/* The rest of the delay is for the worker to wake up and hand the packet to the port. */
#define EXPIRY_SHARE 0.97
/* Behind a ceil of the class's own, bursts find nothing to borrow, and the last hundredths of the delay decide its
 * losses. */
#define CAPPED_EXPIRY_SHARE 0.995
/* A rate or a limit is left alone until it is off by this factor, so that steady traffic causes no changes. */
#define USUAL_STEP 1.25
#define LIMIT_STEP 1.1
#define LOAD_STEP 1.03
#define LEAST_LIMIT_FRAMES                                                                                             \
	4 /* of an overloaded class: with fewer, TCP cannot recover from a loss without a timeout                      \
	   */

#define MOST_CHAIN_STATES 64 /* a longer queue is modelled with several packets to a state */
#define LEAST_CHAIN_STATES 4 /* a shorter one has no room for an interval */
#define MOST_SOJOURN 0.7     /* of the time that a full queue takes: the rest is room for the backlog's swings */

#define TAIL_DROP ((struct tb_access_interval){ 1, 1 })

/*
 * The candidates run from the gentlest to the harshest, and a harsher one never drops less. So the first that holds
 * the delay has the fewest drops. Even the gentlest starts below the limit, so that ECN can mark.
 */
static struct tb_access_interval choose_access(double load, double limit_packets)
{
	static const struct tb_access_interval candidates[] = {
		{ 0.6, 16 },  { 0.5, 8 },   { 0.5, 4 },    { 0.5, 2 },   { 0.5, 1.5 },
		{ 0.5, 1.2 }, { 0.5, 1.0 }, { 0.4, 0.85 }, { 0.4, 0.7 },
	};
	const struct tb_access_interval *candidate = candidates;
	const double states = floor(fmin(limit_packets, MOST_CHAIN_STATES));

	if (!(states >= LEAST_CHAIN_STATES))
		return TAIL_DROP;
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

static uint32_t within_range(double bytes)
{
	return (uint32_t)fmin(fmax(bytes, 1), TB_MAX_LIMIT);
}

/* Moves `value` to `ideal` if it is off by more than the factor, and returns whether it did. */
static bool follow(double *value, double ideal, double step)
{
	if (*value <= step * ideal && ideal <= step * *value)
		return false;
	*value = ideal;
	return true;
}

double tb_queue_expiry_s(double delay_s)
{
	return EXPIRY_SHARE * delay_s;
}

static void set_limit(struct tb_settings *settings, double expiry_s, double limit_bytes,
		      struct tb_access_interval access)
{
	settings->expiry_us = (uint32_t)fmin(fmax(1e6 * expiry_s, 1), UINT32_MAX);
	settings->limit = within_range(limit_bytes);
	settings->access_low = within_range(access.low * settings->limit);
	settings->access_high = within_range(access.high * settings->limit);
	settings->limit_in_packets = settings->access_in_packets = false;
}

/* The limit only spares the buffer what could never leave in time. The backlog includes the frame in service. */
void tb_queue_set_urgent(struct tb_queue *queue, double delay_s, double ceil_bps, bool is_capped, double usual_bps,
			 struct tb_settings *settings)
{
	const double expiry_s = is_capped ? CAPPED_EXPIRY_SHARE * delay_s : tb_queue_expiry_s(delay_s);

	follow(&queue->usual_bps, fmin(usual_bps, TB_MAX_RATE_BPS), USUAL_STEP);
	queue->load = 0;
	set_limit(settings, expiry_s, ceil_bps * expiry_s / 8 + TB_FULL_FRAME_BYTES, TAIL_DROP);
	settings->is_urgent = true;
	settings->usual_bps = (uint64_t)queue->usual_bps;
}

void tb_queue_set_overloaded(struct tb_queue *queue, const struct tb_overload *overload, struct tb_settings *settings)
{
	const double served_bps = fmax(overload->served_bps, TB_MIN_RATE_BPS);

	follow(&queue->limit_bytes,
	       fmax(served_bps * tb_queue_expiry_s(overload->delay_s) / 8 / LIMIT_STEP,
		    LEAST_LIMIT_FRAMES * TB_FULL_FRAME_BYTES),
	       LIMIT_STEP);
	if (follow(&queue->load, fmax(overload->offered_bps / served_bps, 1), LOAD_STEP))
		queue->access = choose_access(queue->load, queue->limit_bytes / overload->packet_bytes);
	set_limit(settings, tb_queue_expiry_s(overload->delay_s), queue->limit_bytes, queue->access);
	settings->is_urgent = false;
	settings->usual_bps = 0;
}
