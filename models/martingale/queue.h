/* The inside of a solved queue. */
#pragma once

#include <tailbound/martingale.h>

#include "models/martingale/rising.h"

struct tb_martingale {
	double theta;
	double log_least_h;       /* ln H = -ln kappa */
	double log_packet_factor; /* ln G, before the divisor that depends on the level */
	double arrival_mean;
	bool whole_arrivals;
	struct tb_perron service;
	size_t kinds;
	struct tb_flow flows[];
};
