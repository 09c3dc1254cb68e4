/* One replay of a trace through a class with an objective, judged from its decisions and its packets alone. */
#pragma once

#include <stdio.h>

#include "controller/offline/trace/trace.h"
#include "tests/evaluate/variant.h"

#define TRIAL_SETTLING_S 10.0 /* the mean reservation leaves out the start */

struct trial {
	double delay_s, violation, ceil_bps;
	enum variant method;
	FILE *decisions; /* takes the rows of `replay --decisions`; may be NULL */
};

struct verdict {
	double failed_share;   /* late or lost in the shaper */
	double alone_share;    /* lost by a FIFO that has only the reservation */
	double promised_share; /* the mean over the packets */
	double reserved_bps;   /* the mean; NAN if the trace is too short */
};

bool trial_run(const struct tb_trace *trace, const struct trial *trial, struct verdict *verdict,
	       struct tb_error *error);
