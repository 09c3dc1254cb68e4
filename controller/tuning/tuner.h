/* One tuned class. In each period it asks the link for a rate, and then makes its settings from what it was granted. */
#pragma once

#include "controller/tuning/contention.h"
#include "controller/tuning/demand.h"
#include "controller/tuning/meter.h"
#include "controller/tuning/pricing.h"
#include "controller/tuning/ramp.h"

/* What all classes of a link share in one period. */
struct tb_period {
	uint64_t now_ns;
	double elapsed_s;
	const struct tb_contention *contention;
	enum tb_method method;
};

struct tb_tuner {
	uint64_t key;
	struct tb_class_config config; /* without its name */
	struct tb_meter meter;

	struct tb_average offered_bps, packet_bytes, violation;
	double others_bps;   /* the recent peak of what the link sent for the other classes */
	double since_drop_s; /* INFINITY before the first */
	double turn_wait_s;
	bool is_overloaded;
	bool is_refit_due; /* set by the link, which spreads the costly work over the periods */
	struct tb_access_interval access;
	double access_load; /* for which the interval was chosen */

	struct tb_pricing pricing; /* with a penalty */
	struct tb_demand demand;   /* with an objective */
};

/* For free(); NULL if memory runs out. */
struct tb_tuner *tb_tuner_create(uint64_t key);

/* Takes up the class's configuration. What was learned is kept unless the delay has changed, on which it all rests. */
void tb_tuner_configure(struct tb_tuner *tuner, const struct tb_class_config *config);

void tb_tuner_learn(struct tb_tuner *tuner, const struct tb_reading *reading, const struct tb_period *period,
		    const struct tb_share *share);
/* Sets the share's need and wish. */
void tb_tuner_ask(const struct tb_tuner *tuner, struct tb_share *share);
/* Brings the decision up to date with the share's grant. */
void tb_tuner_decide(struct tb_tuner *tuner, const struct tb_share *share, const struct tb_contention *contention,
		     struct tb_decision *decision);
