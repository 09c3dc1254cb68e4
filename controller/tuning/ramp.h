/* A tuned class's queue: service that rises with the backlog, and a limit at which an admitted packet is on time. */
#pragma once

struct tb_ramp {
	double low_bps, high_bps; /* low > 0 */
	double usable_bps;        /* service above this may not be had */
	double budget_s;
};

/* The largest backlog that drains within the budget. */
double tb_ramp_limit_bytes(const struct tb_ramp *ramp);

struct tb_access_interval {
	double low, high; /* as shares of the limit */
};

#define TB_TAIL_DROP ((struct tb_access_interval){ 1, 1 })

/* For a class that offers `load` times what it can have: the interval that holds the delay with the fewest drops. */
struct tb_access_interval tb_ramp_choose_access(double load, double limit_packets);
