#include "controller/tuning/bound.h"

#include <math.h>
#include <string.h>

#include <tailbound/martingale.h>

#define SLOT_SHIFT 2 /* a model's slot is four of the probe's: an eighth to a quarter of the delay */
#define LONGEST_GAP_SLOTS 1024
#define STALE_SHARE 0.0625 /* of the slots */
#define MOST_PIN_SHARE 0.5
#define LEAST_REACH 4.0      /* the far point is at least this many times rarer than the pin */
#define FULL_DOUBT_REACH 1e4 /* this far from the pin, the bound is not lowered at all */
#define MOST_RESTORED_SPREADS 3.0
#define LEAST_SCALE 0.1
#define MOST_SCALE 2.0
/* A model fits if, at the pin, it asks for this many times the history's rate. A bound may well be above. */
#define LEAST_FIT 0.75
#define MOST_FIT 2.0

/* So many slots give the tail's slope to about an eighth. The margin on the way from the pin is two such errors. */
#define TAIL_SLOTS 64
#define REACH_MARGIN 1.25

#define LEVELS 6
#define GAP_STATES 8
#define MOST_ODD_GAPS 0.02 /* of periodic traffic's */

/* Slots are counted from the one after the last that was dropped, so that the first keeps the gap before it. */
static void drop_oldest(struct tb_bound *bound, uint32_t count)
{
	const uint64_t origin = count ? bound->amounts[count - 1].slot + 1 : 0;

	bound->count -= count;
	memmove(bound->amounts, bound->amounts + count, bound->count * sizeof(*bound->amounts));
	for (uint32_t i = 0; i < bound->count; i++)
		bound->amounts[i].slot -= origin;
}

void tb_bound_add(struct tb_bound *bound, const struct tb_batch *batch)
{
	for (uint32_t i = 0; i < batch->count; i++) {
		const uint64_t slot = batch->records[i].slot >> SLOT_SHIFT, step = slot - bound->last_slot;

		if (step || !bound->count) {
			if (bound->count == TB_BOUND_SLOTS)
				drop_oldest(bound, TB_BOUND_SLOTS / 4);
			struct tb_slot_amount *next = &bound->amounts[bound->count];

			*next = (struct tb_slot_amount){ 0 };
			bound->new_slots++;
			if (bound->count++)
				next->slot = next[-1].slot + (step < LONGEST_GAP_SLOTS ? step : LONGEST_GAP_SLOTS);
		}
		bound->amounts[bound->count - 1].amount += batch->records[i].bytes;
		bound->last_slot = slot;
	}
	bound->slot_s = batch->slot_s * (1 << SLOT_SHIFT);
}

void tb_bound_keep(struct tb_bound *bound, double duration_s)
{
	uint32_t old = 0;

	while (old < bound->count &&
	       (double)(bound->amounts[bound->count - 1].slot - bound->amounts[old].slot) * bound->slot_s > duration_s)
		old++;
	drop_oldest(bound, old);
}

static double model_bps(const struct tb_bound *bound, const struct tb_source *source, double share)
{
	double slot_bytes;

	if (tb_martingale_least_rate(source, TB_TAIL_PACKET_DELAY, bound->delay_slots, share, &slot_bytes) !=
	    TB_MODEL_OK)
		return NAN;
	return 8 * slot_bytes / bound->slot_s;
}

static void correct(struct tb_bound *bound, const struct tb_source *source, const struct tb_bound_goal *goal)
{
	const double mean_bps = 8 * tb_source_mean(source) / bound->slot_s;
	struct tb_tail_point pin = { .rate_bps = tb_losses_episodes_bps(goal->history, TB_WELL_SEEN_EPISODES) };
	double pin_model_bps = mean_bps, scale = 1;

	if (pin.rate_bps > 0) {
		pin.share = fmin(tb_losses_share(goal->history, pin.rate_bps), MOST_PIN_SHARE);
		pin_model_bps = model_bps(bound, source, pin.share);
		/* Only the part of a rate above the mean answers to burstiness. */
		scale = (pin.rate_bps - tb_losses_mean_bps(goal->history)) / (pin_model_bps - mean_bps);
		scale = fmin(fmax(scale, LEAST_SCALE), MOST_SCALE);
	} else {
		pin = (struct tb_tail_point){ mean_bps, 1 };
	}

	const double far_share = fmin(goal->violation, pin.share / LEAST_REACH);
	const double far_model_bps =
		far_share < goal->violation ? model_bps(bound, source, far_share) : bound->model_bps;
	const double pinned_bps = pin.rate_bps + scale * fmax(far_model_bps - pin_model_bps, 0);
	const double doubt = fmin(log(pin.share / far_share) / log(FULL_DOUBT_REACH), 1);

	/* Where the worst bursts are all alike, as in periodic traffic, the history outweighs the model. */
	const double restored_bps = fmin(doubt * doubt * fmax(far_model_bps - pinned_bps, 0),
					 MOST_RESTORED_SPREADS * tb_losses_spread_bps(goal->history));

	bound->pin = pin;
	bound->far = (struct tb_tail_point){ pinned_bps + restored_bps, far_share };
	bound->has_fit = isfinite(pin_model_bps + far_model_bps);
	bound->fits = pin_model_bps >= LEAST_FIT * pin.rate_bps && pin_model_bps <= MOST_FIT * pin.rate_bps;
}

/* The model's delay ends when a packet has been sent, and the objective's when its sending starts. */
static double sending_s(const struct tb_bound_goal *goal)
{
	const struct tb_losses *history = goal->history;
	const double rate_bps = fmax(tb_losses_rate_bps(history, 0), tb_losses_mean_bps(history));

	return rate_bps > 0 ? 8 * history->offered_bytes / history->offered_packets / rate_bps : 0;
}

/* States are costly, so more are spent only on frames whose period the few cannot time and the many can. */
static unsigned gap_states(const struct tb_bound *bound)
{
	uint32_t gaps = 0, long_gaps = 0, odd_gaps = 0;

	for (uint32_t i = 1; i < bound->count; i++) {
		const uint64_t gap = bound->amounts[i].slot - bound->amounts[i - 1].slot - 1;

		gaps += gap > 0;
		long_gaps += gap > GAP_STATES;
		odd_gaps += gap > TB_FIT_MAX_GAP_STATES;
	}
	return 2 * long_gaps > gaps && odd_gaps < MOST_ODD_GAPS * long_gaps ? TB_FIT_MAX_GAP_STATES : GAP_STATES;
}

void tb_bound_refit(struct tb_bound *bound, const struct tb_bound_goal *goal)
{
	const struct tb_fit_options fit_options = { .levels = LEVELS,
						    .gap_states = gap_states(bound),
						    .tail_slots = TAIL_SLOTS };
	struct tb_source *source;

	bound->new_slots = 0;
	bound->violation = goal->violation;
	bound->has_fit = bound->fits = false;
	if (!bound->count || tb_source_fit(bound->amounts, bound->count, bound->amounts[bound->count - 1].slot + 1,
					   &fit_options, &source) != TB_MODEL_OK)
		return;
	bound->delay_slots = (goal->budget_s + sending_s(goal)) / bound->slot_s;
	bound->model_bps = model_bps(bound, source, goal->violation);
	correct(bound, source, goal);
	tb_source_free(source);
}

bool tb_bound_is_stale(const struct tb_bound *bound, double violation)
{
	return bound->new_slots > STALE_SHARE * bound->count || bound->violation != violation;
}

double tb_bound_model_bps(const struct tb_bound *bound)
{
	return bound->has_fit ? bound->model_bps : NAN;
}

/* The rate that makes the tail e times rarer. */
static double decay_bps(const struct tb_bound *bound)
{
	return REACH_MARGIN * (bound->far.rate_bps - bound->pin.rate_bps) / log(bound->pin.share / bound->far.share);
}

double tb_bound_corrected_bps(const struct tb_bound *bound, double share)
{
	if (!bound->has_fit || share >= bound->pin.share)
		return NAN;
	return bound->pin.rate_bps + decay_bps(bound) * log(bound->pin.share / share);
}

double tb_bound_share(const struct tb_bound *bound, double rate_bps)
{
	if (!bound->has_fit || rate_bps <= bound->pin.rate_bps)
		return NAN;
	return bound->pin.share * exp((bound->pin.rate_bps - rate_bps) / fmax(decay_bps(bound), 1));
}
