#include "controller/tuning/bound.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include <tailbound/fit.h>
#include <tailbound/martingale.h>

#define SLOT_SHIFT 2           /* a model's slot is four of the probe's: an eighth to a quarter of the delay */
#define MOST_SLOTS 4096        /* busy ones, for a fit: some hundred for each pair of levels, in 24 KB */
#define FIRST_SLOTS 64         /* the store starts this small and doubles, so that a quiet class takes little memory */
#define LONGEST_GAP_SLOTS 1024 /* any queue has drained by then, so a longer silence tells nothing more */
#define STALE_SHARE 0.0625     /* with fewer new slots than this, a new fit would repeat the old one */
#define MOST_PIN_SHARE 0.5     /* a greater loss is overload and no tail */
#define LEAST_REACH                                                                                                    \
	4.0 /* the far point is at least this many times rarer than the pin, so that the two give a slope              \
	     */
#define UNCORRECTED_REACH                                                                                              \
	1e4 /* this many times rarer than the pin, the history says nothing: the bound is not lowered */
#define MOST_RESTORED_SPREADS 3.0 /* lowering is undone by at most this many times tb_losses_spread_bps() */
/* The limits of the factor on the model's burstiness, so that one bad fit neither mutes it nor makes it run away. */
#define LEAST_SCALE 0.1
#define MOST_SCALE 2.0
/* A model fits if, at the pin, it asks for this many times the history's rate. A bound may well be above. */
#define LEAST_FIT 0.75
#define MOST_FIT 2.0

/* So many slots give the tail's slope to about an eighth. The margin on the way from the pin is two such errors. */
#define TAIL_SLOTS 64
#define REACH_MARGIN 1.25

/* The fitted source's states. The bound's cost grows with their cube, and more add little. */
#define LEVELS 6
#define GAP_STATES 8
#define MOST_ODD_GAPS 0.02 /* traffic counts as periodic if no more of its gaps are too long to time */

struct tb_busy_slot {
	float bytes;
	uint16_t empty_before; /* slots since the last busy one */
} __attribute__((packed));

void tb_bound_release(struct tb_bound *bound)
{
	free(bound->slots);
	*bound = (struct tb_bound){ 0 };
}

static void drop_oldest(struct tb_bound *bound, uint32_t count)
{
	bound->count -= count;
	if (count)
		memmove(bound->slots, bound->slots + count, bound->count * sizeof(*bound->slots));
}

static bool make_room(struct tb_bound *bound)
{
	const uint32_t capacity = bound->capacity ? 2 * bound->capacity : FIRST_SLOTS;
	struct tb_busy_slot *slots = capacity <= MOST_SLOTS ? realloc(bound->slots, capacity * sizeof(*slots)) : NULL;

	if (slots) {
		bound->slots = slots;
		bound->capacity = capacity;
	} else {
		drop_oldest(bound, bound->count / 4);
	}
	return bound->count < bound->capacity;
}

void tb_bound_add(struct tb_bound *bound, const struct tb_batch *batch)
{
	for (uint32_t i = 0; i < batch->count; i++) {
		const uint64_t slot = batch->records[i].slot >> SLOT_SHIFT, step = slot - bound->last_slot;

		if (slot > bound->last_slot || !bound->count) {
			if (bound->count == bound->capacity && !make_room(bound))
				return;
			bound->slots[bound->count] = (struct tb_busy_slot){
				.empty_before =
					bound->count ? (step < LONGEST_GAP_SLOTS ? step : LONGEST_GAP_SLOTS) - 1 : 0,
			};
			bound->count++;
			bound->new_slots++;
		}
		bound->slots[bound->count - 1].bytes += (float)batch->records[i].bytes;
		bound->last_slot = slot;
	}
	bound->slot_s = batch->slot_s * (1 << SLOT_SHIFT);
}

void tb_bound_keep(struct tb_bound *bound, double duration_s)
{
	uint32_t old = bound->count;

	for (double age_slots = 0; old && age_slots * bound->slot_s <= duration_s;)
		age_slots += bound->slots[--old].empty_before + 1;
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
	const double distance = fmin(log(pin.share / far_share) / log(UNCORRECTED_REACH), 1);

	/* Where the worst bursts are all alike, as in periodic traffic, the history outweighs the model. */
	const double restored_bps = fmin(distance * distance * fmax(far_model_bps - pinned_bps, 0),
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
		const uint64_t gap = bound->slots[i].empty_before;

		gaps += gap > 0;
		long_gaps += gap > GAP_STATES;
		odd_gaps += gap > TB_FIT_MAX_GAP_STATES;
	}
	return 2 * long_gaps > gaps && odd_gaps < MOST_ODD_GAPS * long_gaps ? TB_FIT_MAX_GAP_STATES : GAP_STATES;
}

static bool fit_source(const struct tb_bound *bound, struct tb_source **source)
{
	const struct tb_fit_options options = { .levels = LEVELS,
						.gap_states = gap_states(bound),
						.tail_slots = TAIL_SLOTS };
	struct tb_slot_amount amounts[MOST_SLOTS];
	uint64_t slots = 0;

	for (uint32_t i = 0; i < bound->count; i++) {
		slots += bound->slots[i].empty_before;
		amounts[i] = (struct tb_slot_amount){ .slot = slots++, .amount = bound->slots[i].bytes };
	}
	return bound->count && tb_source_fit(amounts, bound->count, slots, &options, source) == TB_MODEL_OK;
}

void tb_bound_refit(struct tb_bound *bound, const struct tb_bound_goal *goal)
{
	struct tb_source *source;

	bound->new_slots = 0;
	bound->violation = goal->violation;
	bound->has_fit = bound->fits = false;
	if (!fit_source(bound, &source))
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
