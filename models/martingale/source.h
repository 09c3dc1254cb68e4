/* The inside of a source. */
#pragma once

#include <tailbound/source.h>

struct tb_outcome {
	double value, probability;
};

struct tb_source_state {
	double share, mean;
	double bottom, top; /* the least and the largest increment */
	double leaving;     /* 1 - P(staying), without the rounding of that difference */
	size_t outcome_count;
	const struct tb_outcome *outcomes;
};

struct tb_source {
	size_t states;
	bool poisson;
	bool whole; /* every increment is a whole number */
	double mean, bottom, top;
	double scale; /* the largest increment, or the largest Poisson mean */
	double *forward;
	double *reversed; /* the chain in reversed time: a backlog is a supremum over the past */
	struct tb_outcome *outcomes;
	struct tb_source_state state[];
};

/* ln E exp(theta a) in one state. */
double tb_source_log_mgf(const struct tb_source *source, size_t state, double theta);

/* The largest |theta| of this sign at which those logarithms still leave a double enough digits. */
double tb_source_theta_limit(const struct tb_source *source, double sign);
