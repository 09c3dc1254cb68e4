#include "controller/tuning/tuner.h"

#include <stdlib.h>

#define RATE_MEMORY_S 1.0   /* as long as the engine's, by which it judges who is above the usual rate */
#define SIZE_MEMORY_S 8.0   /* of the mean packet size, which changes only with the kind of traffic */
#define USUAL_MEMORY_S 30.0 /* long, so that a flood has hardly raised the usual rate by the time it is found out */
#define LEAST_USUAL_S                                                                                                  \
	10.0 /* a newer class counts as silent for the rest of this time, so that a flood is not usual at once */
#define VIOLATION_MEMORY_S 60.0 /* as long as the history */

#define LEAST_BUDGET 0.1 /* of the delay, however long the wait for a turn, so that the need stays finite */
/* Failures are clearly too many at this many standard deviations above the allowed count: 2% by chance. */
#define MISSED_DEVIATIONS 2

struct tb_tuner *tb_tuner_create(uint64_t key)
{
	struct tb_tuner *tuner = calloc(1, sizeof(*tuner));

	if (tuner)
		tuner->key = key;
	return tuner;
}

void tb_tuner_destroy(struct tb_tuner *tuner)
{
	if (!tuner)
		return;
	tb_demand_release(&tuner->demand);
	tb_profile_release(&tuner->profile);
	free(tuner);
}

void tb_tuner_configure(struct tb_tuner *tuner, const struct tb_class_config *config)
{
	if (tuner->config.delay_s > 0 && tuner->config.delay_s != config->delay_s) {
		tb_demand_release(&tuner->demand);
		tuner->greed = (struct tb_greed){ 0 };
		tuner->violation = (struct tb_average){ 0 };
	}
	tuner->config = *config;
	tuner->config.name = NULL;
	tuner->is_refit_due = true;
}

static double packet_bytes(const struct tb_tuner *tuner)
{
	return tb_average_of(&tuner->packet_bytes, TB_FULL_FRAME_BYTES);
}

static void take_averages(struct tb_tuner *tuner, const struct tb_contention *contention, double elapsed_s)
{
	const struct tb_reading *reading = &tuner->reading;

	/* On an ingress link a dropped packet has used the link too. */
	tuner->period_sent_bps =
		8 * (contention->link.is_ingress ? reading->offered_bytes : reading->sent_bytes) / elapsed_s;
	tb_average_add(&tuner->offered_bps, 8 * reading->offered_bytes, elapsed_s, elapsed_s / RATE_MEMORY_S);
	tb_average_add(&tuner->sent_bps, 8 * reading->sent_bytes, elapsed_s, elapsed_s / RATE_MEMORY_S);
	if (!tuner->greed.is_overloaded)
		tb_average_add(&tuner->usual_bps, 8 * reading->sent_bytes, elapsed_s, elapsed_s / USUAL_MEMORY_S);
	/* Silence neither clears a class of its failures nor changes its packets' size. */
	if (reading->offered_packets + reading->failed_packets > 0)
		tb_average_add(&tuner->violation, reading->failed_packets, reading->offered_packets,
			       elapsed_s / VIOLATION_MEMORY_S);
	if (reading->offered_packets > 0)
		tb_average_add(&tuner->packet_bytes, reading->offered_bytes, reading->offered_packets,
			       elapsed_s / SIZE_MEMORY_S);
	tuner->others_bps =
		fmax(contention->sent_bps - 8 * reading->sent_bytes / elapsed_s, tuner->others_bps * contention->kept);
}

void tb_tuner_learn(struct tb_tuner *tuner, const struct tb_batch *batch, const struct tb_contention *contention,
		    const struct tb_node *node)
{
	const struct tb_reading *reading = &tuner->reading;

	take_averages(tuner, contention, batch->duration_s);
	tuner->silent_s = batch->count || reading->offered_packets > 0 ? 0 : tuner->silent_s + batch->duration_s;
	if (tuner->config.kind == TB_CLASS_PENALTY) {
		tb_pricing_update(&tuner->pricing, tuner->config.penalty, reading->offered_packets, packet_bytes(tuner),
				  batch->duration_s);
		return;
	}
	tuner->turn_wait_s = tb_contention_turn_wait_s(contention, node, tuner->others_bps);

	/* Failures under a lower rate than was asked for, as when only observing, say nothing against the estimate. */
	const struct tb_demand_input input = {
		.batch = *batch,
		.budget_s = fmax(tuner->config.delay_s - tuner->turn_wait_s, LEAST_BUDGET * tuner->config.delay_s),
		.violation = tuner->config.violation,
		.served_bps = fmax(node->granted_bps, tuner->demand.need_bps),
		.failed_packets = reading->in_force_bps >= tuner->demand.need_bps ? reading->failed_packets : 0,
		.unseen_bps = reading->has_lost_records ? 8 * reading->offered_bytes / batch->duration_s : 0,
		.is_refit_due = tuner->is_refit_due,
	};

	tb_demand_update(&tuner->demand, &input);
	tuner->is_refit_due = false;
}

static bool is_learning(const struct tb_tuner *tuner)
{
	return tuner->config.kind == TB_CLASS_PENALTY ? tuner->pricing.need_bps == 0 : !tuner->demand.has_learned;
}

void tb_tuner_ask(const struct tb_tuner *tuner, const struct tb_tree *tree, struct tb_node *node)
{
	node->need_bps = tuner->config.kind == TB_CLASS_PENALTY ? tuner->pricing.need_bps : tuner->demand.need_bps;
	node->desired_bps = is_learning(tuner) ? node->ceil_bps : node->need_bps;

	/* Borrowing comes on top of a reservation, so an overloaded class reserves only a ceil that is fair anyway. */
	if (tuner->greed.is_overloaded)
		node->need_bps = node->desired_bps =
			tb_tree_fair_bps(tree, node->class_index, false) >= node->ceil_bps ? node->ceil_bps : 0;
}

static void conclude(struct tb_decision *decision, enum tb_class_state state, const char *reason)
{
	decision->state = state;
	decision->reason = reason;
}

static void decide_penalty(const struct tb_tuner *tuner, double reserved_bps, struct tb_decision *decision)
{
	decision->needed_bps = decision->bound_bps = is_learning(tuner) ? NAN : tuner->pricing.need_bps;
	if (is_learning(tuner))
		conclude(decision, TB_STATE_LEARNING, "no traffic yet");
	else if (reserved_bps < tuner->pricing.need_bps)
		conclude(decision, TB_STATE_INFEASIBLE, "the cost is least at a rate that it cannot have");
	else
		conclude(decision, TB_STATE_MET, "the cost is least at this rate");
}

static bool has_clearly_missed(const struct tb_tuner *tuner)
{
	const double allowed_packets = tuner->config.violation * tuner->violation.weight;

	return tuner->violation.amount > allowed_packets + MISSED_DEVIATIONS * sqrt(allowed_packets);
}

static bool is_at_ceil(const struct tb_tuner *tuner, const struct tb_tree *tree, const struct tb_node *node)
{
	return tb_average_of(&tuner->sent_bps, 0) > TB_AT_CEIL_SHARE * tree->classes[node->class_index].ceil_bps;
}

/* An objective is met by the class's own reservation, or by all the promises above it fitting together. */
static void choose_state(const struct tb_tuner *tuner, const struct tb_tree *tree, const struct tb_node *node,
			 struct tb_outlook outlook, struct tb_decision *decision)
{
	const struct tb_demand *demand = &tuner->demand;
	const bool is_reserved = demand->bare_bps <= node->granted_bps * node->floor_scale;

	if (tuner->greed.is_overloaded)
		conclude(decision, TB_STATE_OVERLOADED,
			 is_at_ceil(tuner, tree, node) ? "it offers more than its ceil"
						       : "it offers more than its share");
	else if (tuner->turn_wait_s >= tuner->config.delay_s)
		conclude(decision, TB_STATE_INFEASIBLE, "the wait for its turn is longer than the delay");
	else if (is_learning(tuner))
		conclude(decision, TB_STATE_LEARNING,
			 demand->seen_packets > 0 ? "too little traffic yet" : "no traffic yet");
	else if (demand->bare_bps > tree->classes[node->class_index].ceil_bps)
		conclude(decision, TB_STATE_INFEASIBLE, "it needs more than its ceil");
	else if (!is_reserved && outlook.shortage)
		conclude(decision, TB_STATE_INFEASIBLE, outlook.shortage);
	else if (has_clearly_missed(tuner))
		conclude(decision, TB_STATE_MISSED, "the rates are enough, but too many packets failed lately");
	else if (!is_reserved)
		conclude(decision, TB_STATE_MET, "the promises fit together");
	else
		conclude(decision, TB_STATE_MET,
			 demand->need_bps < node->floor_bps ? "its least rate is enough" : demand->reason);
}

static double promised_share(const struct tb_tuner *tuner, const struct tb_node *node, struct tb_outlook outlook)
{
	const struct tb_demand *demand = &tuner->demand;
	const double reserved_bps = node->granted_bps * node->floor_scale;
	const double alone = tb_demand_promise(demand, reserved_bps, tuner->config.violation);

	if (!demand->has_learned || demand->bare_bps <= reserved_bps || tuner->greed.is_overloaded)
		return alone;
	return fmin(alone,
		    fmax(outlook.failed_share,
			 tb_demand_promise(demand, fmin(node->ceil_bps, outlook.usable_bps), tuner->config.violation)));
}

static void explain(const struct tb_tuner *tuner, struct tb_decision *decision)
{
	const struct tb_demand *demand = &tuner->demand;
	const bool has_traffic = demand->seen_packets > 0;

	decision->bound_bps = has_traffic ? demand->model_bps : NAN;
	decision->history_bps = has_traffic ? demand->history_bps : NAN;
	decision->needed_bps = has_traffic ? demand->need_bps : NAN;
	if (decision->state == TB_STATE_INFEASIBLE && has_traffic)
		decision->needed_bps = demand->enough_bps;
	decision->turn_wait_s = tuner->turn_wait_s;
	decision->measured_violation =
		fmin(tuner->violation.amount, tuner->violation.weight) / (tuner->violation.weight ?: NAN);
	decision->model_fits = !demand->has_learned || demand->bound.fits;
}

static void set_urgent(struct tb_queue *queue, const struct tb_tree *tree, double usual_bps,
		       struct tb_decision *decision)
{
	const struct tb_class_config *config = &tree->config->classes[decision->class_index];
	const uint64_t above_bps = config->parent == TB_NO_CLASS ? tree->plan->spec.rate_bps
								 : tree->config->classes[config->parent].ceil_bps;
	const bool is_capped = config->ceil_bps < above_bps;

	/* The configured ceil, unless it is lower, so that a rate that varies causes no changes. */
	tb_queue_set_urgent(queue, config->delay_s,
			    fmax((double)config->ceil_bps, tb_tree_tightest_bps(tree, decision->class_index)),
			    is_capped, fmax(usual_bps, tb_tree_fair_bps(tree, decision->class_index, true)),
			    &decision->settings);
}

void tb_tuner_decide(struct tb_tuner *tuner, const struct tb_tree *tree, const struct tb_node *node,
		     struct tb_outlook outlook, struct tb_decision *decision)
{
	decision->offered_bps = tb_average_of(&tuner->offered_bps, 0);
	decision->settings.reserved_bps = (uint64_t)node->granted_bps;
	if (tuner->config.kind == TB_CLASS_PENALTY) {
		decide_penalty(tuner, node->granted_bps * node->floor_scale, decision);
		return;
	}
	choose_state(tuner, tree, node, outlook, decision);
	explain(tuner, decision);
	decision->promised_violation = promised_share(tuner, node, outlook);
	if (tuner->greed.is_overloaded)
		tb_queue_set_overloaded(
			&tuner->queue,
			&(struct tb_overload){ tuner->config.delay_s, decision->offered_bps,
					       fmax(tb_average_of(&tuner->sent_bps, 0), node->granted_bps),
					       packet_bytes(tuner) },
			&decision->settings);
	else
		set_urgent(&tuner->queue, tree, tuner->usual_bps.amount / fmax(tuner->usual_bps.weight, LEAST_USUAL_S),
			   decision);
}

void tb_tuner_decide_untracked(const struct tb_tree *tree, struct tb_decision *decision)
{
	conclude(decision, TB_STATE_LEARNING, "no traffic lately");
	if (tree->config->classes[decision->class_index].kind == TB_CLASS_OBJECTIVE)
		set_urgent(&(struct tb_queue){ 0 }, tree, 0, decision);
}
