#include "controller/tuning/bound.h"

#include <math.h>
#include <string.h>

#include <tailbound/martingale.h>

#define SLOT_SHIFT 2 /* a model's slot is four of the probe's: an eighth to a quarter of the delay */
#define LONGEST_GAP_SLOTS 1024
#define LEAST_SCALE 0.1
#define MOST_SCALE 2.0
#define FIT_TOLERANCE 1.35 /* between the model's rate and the history's, at the pin */

static const struct tb_fit_options fit_options = { .levels = 6, .gap_states = 8 };

void tb_bound_free(struct tb_bound *bound)
{
	tb_source_free(bound->source);
	bound->source = NULL;
}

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
			if (bound->count++)
				next->slot = next[-1].slot + (step < LONGEST_GAP_SLOTS ? step : LONGEST_GAP_SLOTS);
		}
		bound->amounts[bound->count - 1].amount += batch->records[i].bytes;
		bound->last_slot = slot;
		bound->has_news = true;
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
	bound->has_news = true;
}

static void pin(struct tb_bound *bound, const struct tb_losses *history)
{
	const double mean_bps = 8 * tb_source_mean(bound->source) / bound->slot_s;

	bound->pin_bps = tb_losses_episodes_bps(history, TB_WELL_SEEN_EPISODES);
	bound->pin_share = fmin(tb_losses_share(history, bound->pin_bps), 0.5);
	bound->pin_model_bps = tb_bound_model_bps(bound, bound->pin_share);
	if (bound->pin_bps > 0 && bound->pin_model_bps > 0) {
		/* Only the part of a rate above the mean answers to burstiness. */
		const double scale = (bound->pin_bps - tb_losses_mean_bps(history)) / (bound->pin_model_bps - mean_bps);

		bound->scale = fmin(fmax(scale, LEAST_SCALE), MOST_SCALE);
	} else {
		bound->pin_bps = bound->pin_model_bps = mean_bps;
		bound->pin_share = bound->scale = 1;
	}
}

void tb_bound_refit(struct tb_bound *bound, const struct tb_losses *history, double budget_s)
{
	if (!bound->has_news || !bound->count)
		return;
	tb_bound_free(bound);
	bound->has_news = false;
	bound->delay_slots = budget_s / bound->slot_s;
	if (tb_source_fit(bound->amounts, bound->count, bound->amounts[bound->count - 1].slot + 1, &fit_options,
			  &bound->source) == TB_MODEL_OK)
		pin(bound, history);
}

double tb_bound_model_bps(const struct tb_bound *bound, double violation)
{
	double slot_bytes;

	if (!bound->source || tb_martingale_least_rate(bound->source, TB_TAIL_PACKET_DELAY, bound->delay_slots,
						       violation, &slot_bytes) != TB_MODEL_OK)
		return NAN;
	return 8 * slot_bytes / bound->slot_s;
}

double tb_bound_corrected_bps(const struct tb_bound *bound, double violation)
{
	if (violation >= bound->pin_share)
		return NAN;
	return bound->pin_bps + bound->scale * (tb_bound_model_bps(bound, violation) - bound->pin_model_bps);
}

double tb_bound_share(const struct tb_bound *bound, double rate_bps)
{
	if (!bound->source || rate_bps <= bound->pin_bps)
		return NAN;

	const double model_bps = bound->pin_model_bps + (rate_bps - bound->pin_bps) / bound->scale;
	struct tb_source *service = NULL;
	struct tb_martingale *martingale = NULL;
	double share = NAN;

	if (tb_source_new_constant(model_bps * bound->slot_s / 8, &service) == TB_MODEL_OK &&
	    tb_martingale_solve(bound->source, service, &martingale) == TB_MODEL_OK)
		tb_martingale_bound(martingale, TB_TAIL_PACKET_DELAY, bound->delay_slots, &share);
	tb_martingale_free(martingale);
	tb_source_free(service);
	return share;
}

bool tb_bound_fits(const struct tb_bound *bound)
{
	return bound->source && fabs(log(bound->pin_model_bps / bound->pin_bps)) <= log(FIT_TOLERANCE);
}
