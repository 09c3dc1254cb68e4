/*
 * The controller: reads the probes' records and the counters from the region, and publishes settings to it.
 * It takes the time as an argument and does no I/O, so `run` and `replay` drive the same code.
 */
#pragma once

#include <math.h>

#include "controller/config/config.h"
#include "dataplane/shared/region.h"

enum tb_class_state {
	TB_STATE_FIXED,
	TB_STATE_LEARNING,
	TB_STATE_MET,
	TB_STATE_OVERLOADED, /* the delay is held by dropping */
	TB_STATE_INFEASIBLE,
	TB_STATE_MISSED, /* the rates should be enough, but clearly too many packets were late or lost */
	TB_STATES,
};

/* What the controller last made of a class, and why. A figure that does not apply is NAN. */
struct tb_decision {
	uint64_t time_ns;
	enum tb_link_id link;
	uint32_t class_index;
	enum tb_class_state state;
	struct tb_settings settings;
	const char *reason; /* a short constant phrase */
	double offered_bps;
	double bound_bps;          /* what the model alone asks for */
	double history_bps;        /* what the recent records ask for */
	double needed_bps;         /* what the class asked of the link; if infeasible, what would be enough */
	double turn_wait_s;        /* taken off the delay budget */
	double promised_violation; /* the bound on the share late or lost, at the rate reserved */
	double measured_violation; /* the share lately late or lost */
	double promised_bps;       /* a parent's: the ceil at which all the promises below it hold together */
	bool model_fits;
};

/* In an initialiser: the figures of a decision that nothing has been measured for. */
#define TB_DECISION_UNKNOWNS                                                                                           \
	.offered_bps = NAN, .bound_bps = NAN, .history_bps = NAN, .needed_bps = NAN, .turn_wait_s = NAN,               \
	.promised_violation = NAN, .measured_violation = NAN, .promised_bps = NAN

struct tb_controller_options {
	bool observe; /* decide, but publish only the configuration's settings */
	/* Called for every class when it first appears, and then whenever its settings or its state change. */
	void (*on_decision)(const struct tb_decision *decision, void *context);
	void *context;
};

struct tb_controller;

struct tb_controller *tb_controller_create(const struct tb_controller_options *options);
void tb_controller_destroy(struct tb_controller *controller);

/*
 * Follows a configuration that the data plane has just put in force: the first, a reload, or the same one in a
 * restarted data plane. What was learned about a class that keeps its name is kept, and its settings are published
 * anew. The three arguments are borrowed until the next call returns. Returns false if memory runs out;
 * the controller then has no classes.
 */
bool tb_controller_follow(struct tb_controller *controller, const struct tb_config *config, struct tb_region *region,
			  struct tb_placement *const placements[TB_LINKS], uint64_t now_ns);

/* Does the work that is due, and returns when to call again. A late call, even by a year, costs no more. */
uint64_t tb_controller_tick(struct tb_controller *controller, uint64_t now_ns);

const struct tb_decision *tb_controller_decision(const struct tb_controller *controller, enum tb_link_id link,
						 uint32_t class_index);

/* The rate at which all the link's promises hold together. NAN if the link has no tuned class. */
double tb_controller_promised_bps(const struct tb_controller *controller, enum tb_link_id link);

/*
 * Says which rate is in force, where that is not the configured one: the link's if `class_index` is TB_NO_CLASS, and
 * otherwise the ceil of that class, of any kind, which the next tick publishes. Reservations and states follow in the
 * next period. tb_controller_follow() goes back to the configured rates. It takes constant time.
 */
void tb_controller_set_rate(struct tb_controller *controller, enum tb_link_id link, uint32_t class_index,
			    uint64_t rate_bps);

/*
 * Reads one class's rate, ceil and settings again, or with TB_NO_CLASS the link's rate, after the caller has changed
 * them in the configuration and its plan. What was learned is kept, and the rest is as for tb_controller_set_rate().
 */
void tb_controller_refresh(struct tb_controller *controller, enum tb_link_id link, uint32_t class_index);

const char *tb_class_state_name(enum tb_class_state state);
