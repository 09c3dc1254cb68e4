/* One tracked class. In each period it learns, asks the link for a rate, and makes its decision from the answer. */
#pragma once

#include "controller/tuning/contention.h"
#include "controller/tuning/controller.h"
#include "controller/tuning/demand.h"
#include "controller/tuning/greed.h"
#include "controller/tuning/meter.h"
#include "controller/tuning/pricing.h"
#include "controller/tuning/profile.h"
#include "controller/tuning/queue.h"

struct tb_tuner {
	uint64_t key;
	struct tb_class_config config; /* without its name */
	struct tb_meter meter;
	struct tb_reading reading; /* of the last period */

	double period_sent_bps;
	struct tb_average offered_bps, sent_bps; /* over about a second */
	struct tb_average usual_bps, packet_bytes, violation;
	double silent_s;   /* since its last record */
	double others_bps; /* the recent peak of what the link sent for the other classes */
	double turn_wait_s;
	bool is_refit_due; /* set by the link, which spreads the costly work over the periods */

	struct tb_pricing pricing; /* with a penalty */
	struct tb_demand demand;   /* with an objective, like the rest */
	struct tb_profile profile;
	struct tb_greed greed;
	struct tb_queue queue;
};

/* What the promises above a class, taken together, mean for it. */
struct tb_outlook {
	const char *shortage; /* why they do not all fit, as a decision's reason; NULL if they do */
	double usable_bps;    /* what urgent traffic can have at the tightest place */
	double failed_share;  /* expected among the promised traffic, at the worst place */
};

/* NULL if memory runs out. */
struct tb_tuner *tb_tuner_create(uint64_t key);
void tb_tuner_destroy(struct tb_tuner *tuner);

/* Takes up the class's configuration. What was learned is kept unless the delay has changed, on which it all rests. */
void tb_tuner_configure(struct tb_tuner *tuner, const struct tb_class_config *config);

/* Takes in the period's records and the tuner's `reading`. */
void tb_tuner_learn(struct tb_tuner *tuner, const struct tb_batch *batch, const struct tb_contention *contention,
		    const struct tb_node *node);
/* Sets the node's need and desired rate. */
void tb_tuner_ask(const struct tb_tuner *tuner, const struct tb_tree *tree, struct tb_node *node);
/* Brings the decision up to date with the node's grant. Its ceil is the caller's to set. */
void tb_tuner_decide(struct tb_tuner *tuner, const struct tb_tree *tree, const struct tb_node *node,
		     struct tb_outlook outlook, struct tb_decision *decision);

/* The decision for a tuned class that is not tracked, since it has had no traffic lately. */
void tb_tuner_decide_untracked(const struct tb_tree *tree, struct tb_decision *decision);
