/* Other traces made from one, on which a controller that is tuned to it would be found out. */
#pragma once

#include "controller/offline/trace/trace.h"

struct shape {
	const char *name;
	double from, to; /* as shares of the rows */
	bool is_reversed;
};

extern const struct shape shapes[]; /* the first changes nothing; ends with a NULL name */

/* The rows come from malloc(). Returns false if memory runs out. */
bool reshape(const struct tb_trace *trace, const struct shape *shape, struct tb_trace *result);
