/* The queue of a class with an objective: every setting but its rates. */
#pragma once

#include "dataplane/shared/settings.h"

struct tb_access_interval {
	double low, high; /* as shares of the limit */
};

/* What was last chosen. Zero it before use. */
struct tb_queue {
	double usual_bps;
	double limit_bytes, load; /* of an overloaded class; the load is that for which the interval was chosen */
	struct tb_access_interval access;
};

/* How long a packet may wait before it is dropped. */
double tb_queue_expiry_s(double delay_s);

/* The class goes ahead of bulk traffic, and drops only what would be late. `is_capped`: its ceil is below its parent's.
 */
void tb_queue_set_urgent(struct tb_queue *queue, double delay_s, double ceil_bps, bool is_capped, double usual_bps,
			 struct tb_settings *settings);

struct tb_overload {
	double delay_s, offered_bps, served_bps, packet_bytes;
};

/* The class borrows like any other. It drops or marks early, as little as holds the delay. */
void tb_queue_set_overloaded(struct tb_queue *queue, const struct tb_overload *overload, struct tb_settings *settings);
