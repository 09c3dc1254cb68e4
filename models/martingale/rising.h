/* H, the least product of eigenvector entries over the joint states in which arrivals can exceed service. */
#pragma once

#include "models/martingale/perron.h"

/* Independent copies of one source. */
struct tb_flow {
	struct tb_perron perron;
	unsigned copies;
};

/* Sets ln H, or for large mixtures a number just below it, which keeps the bounds valid. False without memory. */
bool tb_rising_log_least_h(const struct tb_flow *flows, size_t count, const struct tb_perron *service, double *log_h);
