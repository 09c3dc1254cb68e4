#include "controller/offline/analysis/prediction.h"

#include <math.h>
#include <stdlib.h>

#include <tailbound/controlled.h>
#include <tailbound/fit.h>
#include <tailbound/martingale.h>

#include "controller/offline/analysis/slots.h"

/* Longer slots hide the bursts that matter. In shorter ones a fitted chain forgets too soon, and its rates scatter. */
#define SLOTS_IN_A_DELAY 4
#define COPIES_TOLERANCE 0.002 /* below the three digits that are shown */

bool tb_fitted_make(const struct tb_trace *trace, double delay_s, unsigned gap_states, struct tb_fitted *fitted)
{
	const struct tb_fit_options fit_options = { .levels = TB_FITTED_LEVELS, .gap_states = gap_states };
	const uint64_t slot_ns = llround(delay_s * 1e9 / SLOTS_IN_A_DELAY),
		       slot_count = trace->duration_ns / slot_ns + 1;
	struct tb_slots slots = tb_slots_of(trace, slot_ns);
	/* Only the pages that are filled take memory. */
	struct tb_slot_amount *amounts =
		malloc(sizeof(*amounts) * (slot_count < trace->row_count ? slot_count : trace->row_count + 1));
	uint64_t slot, bytes;
	size_t count = 0;

	*fitted = (struct tb_fitted){ .slot_s = (double)slot_ns / 1e9 };
	if (!amounts)
		return false;
	while (tb_slots_next(&slots, &slot, &bytes))
		amounts[count++] = (struct tb_slot_amount){ slot, (double)bytes };

	const enum tb_model_status status = tb_source_fit(amounts, count, slot_count, &fit_options, &fitted->source);

	free(amounts);
	return status != TB_MODEL_NO_MEMORY;
}

void tb_fitted_release(struct tb_fitted *fitted)
{
	tb_source_free(fitted->source);
	fitted->source = NULL;
}

/* The model serves a slot's arrivals in that same slot, so one slot of the delay is spent on it. */
static double level_of(const struct tb_fitted *fitted, double delay_s)
{
	return delay_s / fitted->slot_s - 1;
}

static double least_bps(const struct tb_fitted *fitted, enum tb_tail tail, double delay_s, double violation)
{
	double slot_bytes;

	if (tb_martingale_least_rate(fitted->source, tail, level_of(fitted, delay_s), violation, &slot_bytes))
		return NAN;
	return 8 * slot_bytes / fitted->slot_s;
}

double tb_fitted_least_bps(const struct tb_fitted *fitted, double delay_s, double violation)
{
	return fitted->source ? least_bps(fitted, TB_TAIL_PACKET_DELAY, delay_s, violation) : NAN;
}

static bool copies_fit(const struct tb_fitted *fitted, unsigned copies, double slot_bytes, double delay_s,
		       double violation)
{
	const struct tb_source *arrivals = fitted->source;
	struct tb_martingale *martingale = NULL;
	struct tb_source *service = NULL;
	double bound = 1;

	if (tb_source_new_constant(slot_bytes, &service) == TB_MODEL_OK &&
	    tb_martingale_solve_multiplexed(1, &arrivals, &copies, service, &martingale) == TB_MODEL_OK)
		tb_martingale_bound(martingale, TB_TAIL_PACKET_DELAY, level_of(fitted, delay_s), &bound);
	tb_martingale_free(martingale);
	tb_source_free(service);
	return bound <= violation;
}

double tb_fitted_copies_bps(const struct tb_fitted *fitted, unsigned copies, double delay_s, double violation)
{
	if (!fitted->source)
		return NAN;

	double low = copies * tb_source_mean(fitted->source), high = copies * tb_source_peak(fitted->source);

	while (high > low * (1 + COPIES_TOLERANCE)) {
		const double middle = sqrt(low * high);

		*(copies_fit(fitted, copies, middle, delay_s, violation) ? &high : &low) = middle;
	}
	return 8 * high / fitted->slot_s;
}

/* The union bound counts slots. A late slot holds at most the peak, so it weighs at most peak / mean in traffic. */
double tb_fitted_union_bps(const struct tb_fitted *fitted, double delay_s, double violation)
{
	if (!fitted->source)
		return NAN;
	return least_bps(fitted, TB_TAIL_DELAY_UNION, delay_s,
			 violation * tb_source_mean(fitted->source) / tb_source_peak(fitted->source));
}

void tb_fitted_tail(const struct tb_fitted *fitted, double rate_bps, const double *delays_s, size_t count,
		    double *shares)
{
	struct tb_martingale *martingale = NULL;
	struct tb_source *service = NULL;

	if (fitted->source && tb_source_new_constant(rate_bps * fitted->slot_s / 8, &service) == TB_MODEL_OK)
		tb_martingale_solve(fitted->source, service, &martingale);
	for (size_t i = 0; i < count; i++) {
		shares[i] = NAN;
		if (martingale)
			tb_martingale_bound(martingale, TB_TAIL_PACKET_DELAY, level_of(fitted, delays_s[i]),
					    &shares[i]);
	}
	tb_martingale_free(martingale);
	tb_source_free(service);
}

double tb_diffusion_least_bps(const struct tb_dispersion *dispersion, double mean_bps, double delay_s, double violation)
{
	if (!dispersion->count)
		return NAN;

	const unsigned scale = tb_dispersion_nearest(dispersion, delay_s);
	const double arrival = mean_bps / 8;
	const double byte_index = dispersion->byte_variance[scale] / (arrival * dispersion->scale_s[scale]);
	double rate;

	if (byte_index == 0)
		return mean_bps;
	return tb_controlled_least_rate(arrival, byte_index, delay_s, violation, &rate) == TB_MODEL_OK ? 8 * rate : NAN;
}

/* The source's states from `first` up to, but without, `end`, which have one mean. */
static struct tb_fitted_state merge_states(const struct tb_fitted *fitted, size_t first, size_t end)
{
	const struct tb_source *source = fitted->source;
	double share = 0, leaving = 0;

	for (size_t from = first; from < end; from++) {
		share += tb_source_state_share(source, from);
		for (size_t to = 0; to < tb_source_states(source); to++)
			if (to < first || to >= end)
				leaving += tb_source_state_share(source, from) * tb_source_transition(source, from, to);
	}
	return (struct tb_fitted_state){ 8 * tb_source_state_mean(source, first) / fitted->slot_s, share,
					 fitted->slot_s * share / leaving };
}

unsigned tb_fitted_states(const struct tb_fitted *fitted, struct tb_fitted_state *states)
{
	const size_t total = fitted->source ? tb_source_states(fitted->source) : 0;
	unsigned count = 0;

	for (size_t first = 0, end = 1; end <= total && count <= TB_FITTED_LEVELS; end++) {
		if (end == total || tb_source_state_mean(fitted->source, end) > 0) {
			states[count++] = merge_states(fitted, first, end);
			first = end;
		}
	}
	return count;
}
