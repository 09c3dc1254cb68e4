/* The evaluation's table, in Markdown: a row for each trace and violation, and a column for each method. */
#pragma once

#include "tests/evaluate/trial.h"

#define TABLE_METHODS 4

struct table {
	double delay_s;
	double ceil_factor; /* times the best fixed rate */
	bool is_brief;      /* the controller only */
	FILE *decisions;    /* the controller's; may be NULL */

	unsigned rows, timed_rows; /* the latter are long enough to have a mean reservation */
	struct tally {
		double log_cost;
		unsigned failed, alone_failed, too_dear;
	} tallies[TABLE_METHODS]; /* the first is the controller's */
	double log_peak;
};

bool table_add(struct table *table, const char *name, const struct tb_trace *trace, double violation,
	       struct tb_error *error);
/* Sums up the rows, and empties the table. Returns whether the controller met every target. */
bool table_finish(struct table *table);
