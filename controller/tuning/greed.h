/*
 * Tells a class that lastingly wants more than it can have, as TCP does, from one that bursts or has a steady need that
 * fits. Such a class is overloaded: it stops being urgent, and gets its floor and a fair share of the rest.
 */
#pragma once

#include <stdbool.h>

/* A class is at its ceil if it sends this share of it over a second. TCP with a short queue sends that much, or more.
 */
#define TB_AT_CEIL_SHARE 0.85

/* One period of a class. The bottleneck is its own ceil, a parent's or the link. */
struct tb_greed_input {
	double elapsed_s;
	double offered_bps, sent_bps; /* over about a second */
	bool keeps_step;              /* in this period it offered about what it was sent, as a sender that waits for
					 acknowledgements does */
	double wait_share;            /* its packets' mean wait, over its delay */
	bool has_signals;             /* a packet was dropped or marked */
	double filling_share; /* its part of a bottleneck that urgent traffic fills, if it is among the heaviest there;
				 or 0 */
	bool leaves_nothing;  /* that bottleneck is shared, and urgent traffic has all of it that it ever can */
	bool dominates_bottleneck; /* it alone takes most of one that it shares */
	bool is_at_ceil;
	double room_bps; /* what the other urgent classes leave at its tightest bottleneck */
};

/* Zero it before use. */
struct tb_greed {
	bool is_overloaded;
	double evidence_s; /* the time for which it has pressed against a bottleneck, less that for which it has not */
	double signal_s;   /* how much longer its last drop or mark counts */
	double state_s;    /* since is_overloaded changed */
	double calm_s;     /* since an overloaded class last had a queue, a drop or a mark */
	double fitting_s;  /* for which an overloaded class has had a fixed need that would fit */
	double next_trial_s; /* how long it stays overloaded before it is tried as urgent; 0 without a recent overload
			      */
};

void tb_greed_update(struct tb_greed *greed, const struct tb_greed_input *input);
