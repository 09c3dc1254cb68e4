#include "controller/tuning/tuner.h"

#include <stdlib.h>
#include <string.h>

#define RATE_MEMORY_S 1.0
#define SIZE_MEMORY_S 8.0
#define VIOLATION_MEMORY_S 60.0

#define LEAST_BUDGET 0.1 /* of the delay, however long the wait for a turn */

/* Of the rate that the class can have. The gap between the two keeps TCP's sawtooth from changing the state. */
#define OVERLOAD_BEGINS 0.9
#define OVERLOAD_ENDS 0.7
#define OVERLOAD_EVIDENCE_S 0.5 /* an average over less is only the first burst's rate */
#define DROP_MEMORY_S 5.0
#define ACCESS_LOAD_STEP 0.03

/* The limit is set a little below the ideal, and left alone while it stays in this band around that. */
#define LIMIT_SHARE 0.95
#define LIMIT_BAND 0.03
/* Where bursts find nothing to borrow, each byte of queue counts, and the ideal hardly moves. */
#define TIGHT_LIMIT_SHARE 0.99
#define TIGHT_LIMIT_BAND 0.005

struct tb_tuner *tb_tuner_create(uint64_t key)
{
	struct tb_tuner *tuner = calloc(1, sizeof(*tuner));

	if (tuner) {
		tuner->key = key;
		tuner->since_drop_s = INFINITY;
	}
	return tuner;
}

void tb_tuner_configure(struct tb_tuner *tuner, const struct tb_class_config *config)
{
	if (tuner->config.delay_s > 0 && tuner->config.delay_s != config->delay_s) {
		memset(&tuner->demand, 0, sizeof(tuner->demand));
		tuner->is_overloaded = false;
	}
	tuner->config = *config;
	tuner->config.name = NULL;
	tuner->is_refit_due = true;
}

static double budget_s(const struct tb_tuner *tuner)
{
	return fmax(tuner->config.delay_s - tuner->turn_wait_s, LEAST_BUDGET * tuner->config.delay_s);
}

static double packet_bytes(const struct tb_tuner *tuner)
{
	return tb_average_of(&tuner->packet_bytes, TB_FULL_FRAME_BYTES);
}

static void take_averages(struct tb_tuner *tuner, const struct tb_reading *reading, const struct tb_period *period)
{
	const double elapsed_s = period->elapsed_s;

	tb_average_add(&tuner->offered_bps, 8 * reading->offered_bytes, elapsed_s, elapsed_s / RATE_MEMORY_S);
	tb_average_add(&tuner->violation, reading->failed_packets, reading->offered_packets,
		       elapsed_s / VIOLATION_MEMORY_S);
	if (reading->offered_packets > 0)
		tb_average_add(&tuner->packet_bytes, reading->offered_bytes, reading->offered_packets,
			       elapsed_s / SIZE_MEMORY_S);
	tuner->since_drop_s = reading->dropped_packets > 0 ? 0 : tuner->since_drop_s + elapsed_s;
	tuner->others_bps = fmax(period->contention->sent_bps - 8 * reading->sent_bytes / elapsed_s,
				 tuner->others_bps * period->contention->kept);
}

void tb_tuner_learn(struct tb_tuner *tuner, const struct tb_reading *reading, const struct tb_period *period,
		    const struct tb_share *share)
{
	take_averages(tuner, reading, period);
	if (tuner->config.kind == TB_CLASS_PENALTY) {
		tb_pricing_update(&tuner->pricing, tuner->config.penalty, reading->offered_packets, packet_bytes(tuner),
				  period->elapsed_s);
		return;
	}
	tuner->turn_wait_s = tb_contention_turn_wait_s(period->contention, share, tuner->others_bps);

	/* Failures under a lower rate than was asked for, as when only observing, say nothing against the estimate. */
	const struct tb_demand_input input = {
		.batch = reading->batch,
		.budget_s = budget_s(tuner),
		.violation = tuner->config.violation,
		.served_bps = fmax(share->granted_bps, tuner->demand.need_bps),
		.failed_packets = reading->in_force_bps >= tuner->demand.need_bps ? reading->failed_packets : 0,
		.unseen_bps = reading->has_lost_records ? 8 * reading->offered_bytes / period->elapsed_s : 0,
		.is_refit_due = tuner->is_refit_due,
		.method = period->method,
	};

	tb_demand_update(&tuner->demand, &input);
}

static bool is_learning(const struct tb_tuner *tuner)
{
	return tuner->config.kind == TB_CLASS_PENALTY ? tuner->pricing.need_bps == 0 : !tuner->demand.has_learned;
}

void tb_tuner_ask(const struct tb_tuner *tuner, struct tb_share *share)
{
	const double need_bps =
		tuner->config.kind == TB_CLASS_PENALTY ? tuner->pricing.need_bps : tuner->demand.need_bps;

	share->need_bps = fmax(need_bps, TB_MIN_RATE_BPS);
	share->wish_bps = is_learning(tuner) ? share->ceil_bps : share->need_bps;
	share->is_greedy = tuner->is_overloaded;
}

static void decide_penalty(const struct tb_tuner *tuner, const struct tb_share *share, struct tb_decision *decision)
{
	decision->state = TB_STATE_MET;
	decision->reason = "the cost is least at this rate";
	decision->needed_bps = decision->bound_bps = is_learning(tuner) ? NAN : tuner->pricing.need_bps;
	if (is_learning(tuner)) {
		decision->state = TB_STATE_LEARNING;
		decision->reason = "no traffic yet";
	} else if (share->granted_bps < tuner->pricing.need_bps) {
		decision->state = TB_STATE_INFEASIBLE;
		decision->reason = "the cost is least at a rate that it cannot have";
	}
}

static bool is_overloaded(const struct tb_tuner *tuner, const struct tb_share *share, double usable_bps)
{
	const double offered_bps = tb_average_of(&tuner->offered_bps, 0);
	const double within_reach_bps = tuner->since_drop_s < DROP_MEMORY_S ? share->granted_bps : usable_bps;

	if (tuner->is_overloaded)
		return tuner->demand.need_bps > share->granted_bps && offered_bps > OVERLOAD_ENDS * share->granted_bps;
	return tuner->offered_bps.weight > OVERLOAD_EVIDENCE_S && tuner->demand.bare_bps > share->granted_bps &&
	       offered_bps > OVERLOAD_BEGINS * within_reach_bps;
}

static void judge(const struct tb_tuner *tuner, const struct tb_share *share, struct tb_decision *decision)
{
	const bool is_at_ceiling = share->granted_bps >= (double)tuner->config.ceil_bps;

	decision->state = TB_STATE_INFEASIBLE;
	if (tuner->is_overloaded) {
		decision->state = TB_STATE_OVERLOADED;
		decision->reason = is_at_ceiling ? "it offers more than its ceil" : "it offers more than its share";
	} else if (tuner->turn_wait_s >= tuner->config.delay_s) {
		decision->reason = "the wait for its turn is longer than the delay";
	} else if (is_learning(tuner)) {
		decision->state = TB_STATE_LEARNING;
		decision->reason = tuner->demand.seen_packets > 0 ? "too little traffic yet" : "no traffic yet";
	} else if (tuner->demand.bare_bps > share->granted_bps) {
		decision->reason = is_at_ceiling ? "it needs more than its ceil" : "it needs more than its share";
	} else if (tb_average_of(&tuner->violation, 0) > tuner->config.violation) {
		decision->state = TB_STATE_MISSED;
		decision->reason = "this rate is enough, but many packets failed lately";
	} else {
		decision->state = TB_STATE_MET;
		decision->reason =
			tuner->demand.need_bps < share->floor_bps ? "its least rate is enough" : tuner->demand.reason;
	}
}

static uint32_t within_range(double bytes)
{
	return (uint32_t)fmin(fmax(bytes, 1), TB_MAX_LIMIT);
}

static void choose_access(struct tb_tuner *tuner, double rate_bps, uint32_t limit_bytes)
{
	const double load = tb_average_of(&tuner->offered_bps, 0) / rate_bps;

	if (!tuner->is_overloaded) {
		tuner->access = TB_TAIL_DROP;
		tuner->access_load = 0;
	} else if (fabs(load - tuner->access_load) > ACCESS_LOAD_STEP * load) {
		tuner->access = tb_ramp_choose_access(load, limit_bytes / packet_bytes(tuner));
		tuner->access_load = load;
	}
}

/* An overloaded class has its queue full all the time, so it counts on no more than it is sure of. */
static void shape_queue(struct tb_tuner *tuner, const struct tb_share *share, double usable_bps, double sure_bps,
			struct tb_settings *settings)
{
	const struct tb_ramp ramp = {
		.low_bps = tuner->is_overloaded ? share->ceil_bps : fmax(share->granted_bps, TB_MIN_RATE_BPS),
		.high_bps = share->ceil_bps,
		.usable_bps = fmax(tuner->is_overloaded ? sure_bps : usable_bps, TB_MIN_RATE_BPS),
		.budget_s = budget_s(tuner),
	};
	const double ideal_bytes = tb_ramp_limit_bytes(&ramp);
	const bool is_tight = !tuner->is_overloaded && ramp.low_bps >= ramp.high_bps;
	const double limit_share = is_tight ? TIGHT_LIMIT_SHARE : LIMIT_SHARE;

	settings->service_low_bps = (uint64_t)ramp.low_bps;
	settings->service_high_bps = (uint64_t)ramp.high_bps;
	if (settings->limit_in_packets ||
	    fabs(settings->limit / ideal_bytes - limit_share) > (is_tight ? TIGHT_LIMIT_BAND : LIMIT_BAND))
		settings->limit = within_range(limit_share * ideal_bytes);
	choose_access(tuner, ramp.usable_bps, settings->limit);
	settings->access_low = within_range(tuner->access.low * settings->limit);
	settings->access_high = within_range(tuner->access.high * settings->limit);
	settings->limit_in_packets = settings->access_in_packets = false;
}

static void explain(const struct tb_tuner *tuner, const struct tb_share *share, struct tb_decision *decision)
{
	const struct tb_demand *demand = &tuner->demand;
	const bool has_traffic = demand->seen_packets > 0;

	decision->bound_bps = has_traffic ? demand->model_bps : NAN;
	decision->history_bps = has_traffic ? demand->history_bps : NAN;
	decision->needed_bps = has_traffic ? demand->need_bps : NAN;
	if (decision->state == TB_STATE_INFEASIBLE && has_traffic)
		decision->needed_bps = demand->enough_bps;
	decision->turn_wait_s = tuner->turn_wait_s;
	decision->measured_violation = tb_average_of(&tuner->violation, NAN);
	decision->model_fits = !demand->has_learned || demand->bound.fits;
	decision->promised_violation = tb_demand_promise(demand, share->granted_bps, tuner->config.violation);
}

void tb_tuner_decide(struct tb_tuner *tuner, const struct tb_share *share, const struct tb_contention *contention,
		     struct tb_decision *decision)
{
	decision->offered_bps = tb_average_of(&tuner->offered_bps, 0);
	if (tuner->config.kind == TB_CLASS_PENALTY) {
		decide_penalty(tuner, share, decision);
	} else {
		const double usable_bps = tb_contention_usable_bps(contention, share, tuner->others_bps);

		tuner->is_overloaded = is_overloaded(tuner, share, usable_bps);
		judge(tuner, share, decision);
		explain(tuner, share, decision);
		shape_queue(tuner, share, usable_bps, tb_contention_usable_bps(contention, share, INFINITY),
			    &decision->settings);
	}
	decision->settings.reserved_bps = (uint64_t)share->granted_bps;
	tuner->is_refit_due = false;
}
