/* The factor that turns a bound on the backlog into one on the share of the traffic, which comes in bursts. */
#pragma once

#include "models/martingale/perron.h"

/* ln sum_i pi_i max(exp(log_floor), h_i / H) (E_i exp(theta a) - 1), at the solver's theta > 0. */
double tb_packet_log_weight(const struct tb_perron *arrivals, double log_least_h, double log_floor);

/*
 * ln of what that weight is divided by, apart from the mean. It comes from adding exp(theta j) over the places j in a
 * slot's arrivals: an integral for a fluid, a sum for whole packets, and one step less if the service is whole too.
 */
double tb_packet_log_divisor(double theta, bool whole_arrivals, bool whole_service);

/* ln(exp(x) - 1), for x >= 0. */
double tb_log_expm1(double x);
