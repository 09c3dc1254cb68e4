/* The generated traces of the evaluation. */
#pragma once

#include "controller/offline/trace/trace.h"
#include "tests/evaluate/pattern.h"

struct generated {
	const char *name;
	struct pattern pattern;
	double duration_s;
	double violation; /* 0: the usual ones */
};

extern const struct generated generated_traces[]; /* ends with a NULL name */

/* `scale` multiplies the rate. The rows come from malloc(). Returns false if memory runs out. */
bool generated_make(const struct generated *generated, double scale, unsigned long seed, struct tb_trace *trace);
