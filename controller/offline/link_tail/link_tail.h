/* `analyze --link-trace`: how long this traffic waits in a FIFO before a link whose capacity follows a trace. */
#pragma once

#include <jansson.h>

#include "controller/config/rate_trace.h"
#include "controller/offline/trace/trace.h"
#include "controller/text/table.h"

/* From a quarter of the delay asked about to 128 times it, doubling. */
#define TB_LINK_TAIL_POINTS 10
#define TB_LINK_TAIL_ASKED 2

/* Each share is of the packets that wait longer than the delay before their sending starts, and NAN if unknown. */
struct tb_link_tail {
	double link_mean_bps, link_duration_s, load;
	double delay_s[TB_LINK_TAIL_POINTS];
	double bound[TB_LINK_TAIL_POINTS];     /* by the martingale bound, with both fitted as Markov sources */
	double replayed[TB_LINK_TAIL_POINTS];  /* with both traces from their starts, as `replay` has them */
	double any_start[TB_LINK_TAIL_POINTS]; /* the mean over starts spread through the link's trace */
};

/* Returns false if memory runs out. */
bool tb_link_tail_find(const struct tb_trace *trace, const struct tb_rate_trace *link, double delay_s,
		       struct tb_link_tail *tail);

void tb_link_tail_table(const struct tb_link_tail *tail, struct tb_table *table);
json_t *tb_link_tail_json(const struct tb_link_tail *tail);
