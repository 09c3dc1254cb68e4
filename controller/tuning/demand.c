/*
 * The need is the greatest of several estimates, each of which covers a weakness of the others:
 * the whole history, its last seconds, the corrected bound, the mean rate and a surge.
 */
#include "controller/tuning/demand.h"

#include <string.h>

/* A class has learned after one full window of the history, or, if it is sparse, after a longer time and fewer packets.
 */
#define LEARNING_S 5.0
#define LEARNING_PACKETS 200
#define SPARSE_LEARNING_S 30.0
#define SPARSE_LEARNING_PACKETS 20
#define LEARNED_HEADROOM                                                                                               \
	2.0 /* five seconds show little, so the descent from the ceil starts at this many times the need */
#define LONGEST_SILENCE_S 4.0 /* longer silence is cut out of the history, which it would otherwise push out */

/*
 * The loss budget is the packets that the violation allows and that have not yet been lost. While it is untouched the
 * rate aims at this share of the violation, since an estimate errs both ways; at half of that once it is spent.
 */
#define AIM 0.8
#define RECENT_CREDIT_SHARE                                                                                            \
	0.3 /* of the budget, that the last seconds' traffic may use: it may go on three times as long */
#define RECENT_EPISODES 1.5 /* between one and two: one burst is no trend */

#define MARGIN 1.02 /* for the interpolation between candidate rates */
/* The margin for a short history, in standard errors of the rate above the mean, and its limit in
 * tb_losses_spread_bps(). */
#define SAMPLING_ERROR 0.5
#define MOST_MARGIN_SPREADS 1.25

#define SURGE_LOSS_SHARE 0.1 /* of a period's packets: ten times the usual violation, so no ordinary burst */
#define SURGE_HEADROOM 1.25  /* the rate may still be rising, and the backlog must drain too */
#define SURGE_DECAY_S 1.0    /* by then the history's last seconds have taken over */

/* Traffic that needs this many times less, for three windows and enough packets to show its own tail, is other traffic.
 */
#define CALM_FACTOR 2.5
#define CALM_WINDOWS 3
#define CALM_PACKETS 2000

/* Lost records may hide bursts, so the need is raised until the history's last two windows are past them. */
#define BLIND_S 10.0
#define BLIND_MARGIN 1.25

#define LEAST_PROMISE 0.01 /* of the violation: the past says little about a tail that is rarer still */

void tb_demand_release(struct tb_demand *demand)
{
	tb_history_release(&demand->history);
	tb_bound_release(&demand->bound);
	memset(demand, 0, sizeof(*demand));
}

static double rate_for(const struct tb_losses *losses, double violation)
{
	return tb_losses_rate_bps(losses, violation * losses->offered_packets);
}

/*
 * After a spike or a fall in load, the old traffic is forgotten as soon as the new is well known. If it comes back
 * all the same, it is kept for the history's full length from then on, until it has gone for good.
 */
static bool forget_early(struct tb_demand *demand, double violation)
{
	const double whole_bps = rate_for(&demand->history.whole, violation);
	struct tb_losses calm = { 0 };
	unsigned windows = 0;

	if (demand->forgotten_bps > 0 && 2 * whole_bps > demand->forgotten_bps) {
		demand->returned_bps = whole_bps;
		demand->forgotten_bps = 0;
	} else if (CALM_FACTOR * whole_bps < demand->returned_bps) {
		demand->returned_bps = 0;
	}
	while (windows < TB_WINDOWS && (windows <= CALM_WINDOWS || calm.offered_packets < CALM_PACKETS))
		tb_history_sum(&demand->history, windows++, &calm);
	if (demand->returned_bps > 0 || CALM_FACTOR * rate_for(&calm, violation) >= whole_bps)
		return false;
	demand->forgotten_bps = whole_bps;
	tb_history_keep(&demand->history, windows);
	tb_bound_keep(&demand->bound, calm.duration_s);
	return true;
}

/* Returns whether the history has changed so much that the bound must be fitted again. */
static bool remember(struct tb_demand *demand, const struct tb_demand_input *input)
{
	struct tb_batch batch = input->batch;

	/* A late call brings more than that much traffic, and only the silence around it is cut. */
	const double busy_s = batch.count ? batch.slot_s * tb_slots_between(batch.records[0].slot,
									    batch.records[batch.count - 1].slot)
					  : 0;

	batch.duration_s = fmin(batch.duration_s, busy_s + LONGEST_SILENCE_S);
	demand->silent_s = batch.count ? 0 : demand->silent_s + batch.duration_s;
	if (!batch.count && (demand->silent_s >= LONGEST_SILENCE_S || demand->seen_packets == 0))
		return false;
	demand->seen_packets += batch.packets;
	demand->seen_s += batch.duration_s;
	tb_bound_add(&demand->bound, &batch);
	return tb_history_add(&demand->history, &batch, input->budget_s, input->violation) &&
	       forget_early(demand, input->violation);
}

/* Returns what the reservation alone loses of the batch. Charges that to the loss budget, and looks for a surge. */
static double try_reservation(struct tb_demand *demand, const struct tb_demand_input *input)
{
	const struct tb_batch *batch = &input->batch;
	const float slot_bytes = (float)(input->served_bps / 8 * batch->slot_s);
	const float room_bytes = (float)(input->served_bps / 8 * input->budget_s);
	const double most_packets = input->violation * demand->history.whole.offered_packets;
	double lost = 0;

	for (const struct tb_probe_record *record = batch->records; record < batch->records + batch->count; record++) {
		lost += tb_fifo_offer(&demand->trial_backlog_bytes,
				      slot_bytes * tb_slots_between(demand->trial_slot, record->slot), room_bytes,
				      (float)record->packets, (float)record->bytes / (float)record->packets);
		demand->trial_slot = record->slot;
	}
	demand->credit_packets += input->violation * batch->packets - fmax(lost, input->failed_packets);
	demand->credit_packets = fmax(fmin(demand->credit_packets, most_packets), -most_packets);

	const float left_bytes =
		demand->trial_backlog_bytes - slot_bytes * tb_slots_between(demand->trial_slot, batch->end_slot);

	demand->surge_bps *= exp(-batch->duration_s / SURGE_DECAY_S);
	if (lost > SURGE_LOSS_SHARE * batch->packets && left_bytes > room_bytes / 2)
		demand->surge_bps = fmax(demand->surge_bps, SURGE_HEADROOM * 8 * batch->bytes / batch->duration_s);
	return lost;
}

static double aimed_violation(const struct tb_demand *demand, double violation)
{
	const double most_packets = violation * demand->history.whole.offered_packets;

	return AIM * violation * (most_packets > 0 ? exp2(demand->credit_packets / most_packets - 1) : 1);
}

static double recent_bps(const struct tb_demand *demand, double violation)
{
	const struct tb_losses *recent = &demand->history.recent;
	const double allowed =
		violation * recent->offered_packets + RECENT_CREDIT_SHARE * fmax(demand->credit_packets, 0);

	return fmin(tb_losses_rate_bps(recent, allowed), tb_losses_episodes_bps(recent, RECENT_EPISODES));
}

/*
 * A history that may lose only n packets knows the rate above the mean to about 1 / sqrt(n). But where its worst
 * bursts are all alike, the next is unlikely to be far beyond them.
 */
static double sampling_margin_bps(const struct tb_losses *whole, double rate_bps, double violation)
{
	const double error = SAMPLING_ERROR / sqrt(fmax(violation * whole->offered_packets, 1));

	return fmin(error * fmax(rate_bps - tb_losses_mean_bps(whole), 0),
		    MOST_MARGIN_SPREADS * tb_losses_spread_bps(whole));
}

static void consider(struct tb_demand *demand, double *best_bps, double rate_bps, const char *reason)
{
	if (rate_bps > *best_bps) {
		*best_bps = rate_bps;
		demand->reason = reason;
	}
}

static double estimate_bps(struct tb_demand *demand, const struct tb_demand_input *input)
{
	const struct tb_losses *whole = &demand->history.whole;
	double rate_bps = 0;

	demand->reason = "no traffic yet";
	consider(demand, &rate_bps,
		 tb_losses_rate_bps(whole, aimed_violation(demand, input->violation) * whole->offered_packets),
		 demand->credit_packets < 0 ? "the violation budget is overspent" : "the history needs it");
	consider(demand, &rate_bps, recent_bps(demand, input->violation), "the last seconds need it");
	demand->margin_bps = sampling_margin_bps(whole, rate_bps, input->violation);
	rate_bps += demand->margin_bps;
	consider(demand, &rate_bps, tb_bound_corrected_bps(&demand->bound, aimed_violation(demand, input->violation)),
		 "the bound needs it");
	consider(demand, &rate_bps, demand->recurrence.held_bps, "rare bursts need it");
	consider(demand, &rate_bps, tb_losses_mean_bps(&demand->history.recent), "the mean rate needs it");
	return MARGIN * rate_bps;
}

/* What asks for more only while its cause lasts. */
static double alarm_bps(struct tb_demand *demand, const struct tb_demand_input *input, double lasting_bps)
{
	double rate_bps = lasting_bps;

	demand->blind_s = input->unseen_bps > 0 ? BLIND_S : fmax(demand->blind_s - input->batch.duration_s, 0);
	demand->surge_bps = fmax(demand->surge_bps, SURGE_HEADROOM * input->unseen_bps);
	consider(demand, &rate_bps, demand->surge_bps, "a surge");
	if (demand->blind_s > 0)
		consider(demand, &rate_bps, fmax(BLIND_MARGIN * lasting_bps, rate_bps + 1), "probe records were lost");
	return rate_bps;
}

static void learn(struct tb_demand *demand, double lasting_bps)
{
	if (demand->has_learned)
		return;
	demand->has_learned = (demand->seen_s >= LEARNING_S && demand->seen_packets >= LEARNING_PACKETS) ||
			      (demand->seen_s >= SPARSE_LEARNING_S && demand->seen_packets >= SPARSE_LEARNING_PACKETS);
	demand->hold.peak_bps = demand->has_learned ? LEARNED_HEADROOM * lasting_bps : 0;
}

void tb_demand_update(struct tb_demand *demand, const struct tb_demand_input *input)
{
	const bool has_forgotten = remember(demand, input);
	const double lost_packets = try_reservation(demand, input);

	if (has_forgotten || (input->is_refit_due && tb_bound_is_stale(&demand->bound, input->violation)))
		tb_bound_refit(&demand->bound,
			       &(struct tb_bound_goal){ &demand->history.whole, input->budget_s, input->violation });
	demand->model_bps = tb_bound_model_bps(&demand->bound);
	demand->history_bps = rate_for(&demand->history.whole, input->violation);
	demand->bare_bps = fmax(fmax(demand->history_bps, tb_bound_corrected_bps(&demand->bound, input->violation)),
				tb_losses_mean_bps(&demand->history.recent));
	tb_recurrence_update(&demand->recurrence, &(struct tb_recurrence_input){
							  .elapsed_s = input->batch.duration_s,
							  .earned_packets = input->violation * input->batch.packets,
							  .lost_packets = lost_packets,
							  .served_bps = input->served_bps,
							  .history_bps = demand->history_bps,
						  });

	const double lasting_bps = estimate_bps(demand, input), passing_bps = alarm_bps(demand, input, lasting_bps);

	learn(demand, lasting_bps);
	demand->enough_bps = ceil(passing_bps);
	demand->need_bps = tb_hold_update(&demand->hold, lasting_bps, passing_bps, input->batch.duration_s);
	if (demand->hold.peak_bps > passing_bps)
		demand->reason = "giving rate back";
}

double tb_demand_promise(const struct tb_demand *demand, double rate_bps, double violation)
{
	if (!demand->has_learned)
		return NAN;

	const double sure_bps = fmax(rate_bps - demand->margin_bps, fmin(rate_bps, demand->bare_bps));
	const double share =
		fmax(tb_losses_share(&demand->history.whole, sure_bps), tb_bound_share(&demand->bound, sure_bps));

	return fmin(fmax(share, LEAST_PROMISE * violation), 1);
}
