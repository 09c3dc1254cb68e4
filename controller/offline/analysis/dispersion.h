/* How the variance of the packet counts grows with the time scale. Idle stretches cost nothing. */
#pragma once

#include "controller/offline/trace/trace.h"

#define TB_MAX_SCALES 48 /* doublings from the finest, which pass the longest trace */

struct tb_dispersion {
	unsigned count; /* of the scales, each twice the last, that fit into the traffic often enough */
	double scale_s[TB_MAX_SCALES];
	double index[TB_MAX_SCALES];         /* variance / mean of the packets in an interval; 1 for Poisson arrivals */
	double byte_variance[TB_MAX_SCALES]; /* of the bytes in an interval */
	double hurst;                        /* NAN with too few scales */
};

/* No scale is finer than the times of the trace, which are multiples of 2^resolution_shift ns. */
void tb_dispersion_measure(const struct tb_trace *trace, unsigned resolution_shift, struct tb_dispersion *dispersion);

/* The position of the scale nearest to this one; there must be one. */
unsigned tb_dispersion_nearest(const struct tb_dispersion *dispersion, double scale_s);
