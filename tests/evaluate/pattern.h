/* Generated traffic whose parameters are known, for the controller's tests, its benchmark and `make evaluate`. */
#pragma once

#include <gsl/gsl_rng.h>
#include <stdbool.h>
#include <stdint.h>

#define PATTERN_MAX_SOURCES 64

/* Packets arrive as a Poisson process whose rate follows the number of sources that are on. */
struct pattern {
	double mean_bps;
	uint32_t packet_bytes;
	bool is_paced; /* evenly spaced instead */

	unsigned sources;    /* 0: always on */
	double on_s, off_s;  /* means */
	double pareto_shape; /* of the on periods; 0: exponential */

	double (*envelope)(double time_s); /* multiplies the rate; may be NULL */
};

struct generator {
	struct pattern pattern;
	gsl_rng *random;
	double time_s; /* of the packet last made */
	double switch_s[PATTERN_MAX_SOURCES];
	bool is_on[PATTERN_MAX_SOURCES];
	unsigned on_count, next_source;
};

void generator_start(struct generator *generator, const struct pattern *pattern, unsigned long seed, double start_s);
/* Moves time_s to the next packet. Returns false, with time_s at `end_s`, if none comes before. */
bool generator_next(struct generator *generator, double end_s);
void generator_stop(struct generator *generator);
