/*
 * What link do N independent copies of a trace need, and how many fit in a link?
 *
 * Rates are found at fixed numbers of copies, the knots: 1, 2, 3, 5, 10, 20 and so on. At a knot the rate comes from a
 * simulation of shifted copies, or from the model where that would cost too much. Between knots it is interpolated, so
 * that it rises steadily whatever the simulations' noise, and both questions have answers that agree. The answer itself
 * is then checked in the engine. A figure that is unknown is NAN.
 */
#pragma once

#include "controller/offline/analysis/analysis.h"
#include "controller/offline/capacity/copies.h"
#include "controller/offline/capacity/model.h"

#define TB_MAX_COPIES 1000000
#define TB_KNOTS 25 /* four in each decade, and TB_MAX_COPIES */

/* Takes a second or two and 60 MB for each knot. The noise in its rate is then mostly below the headroom. */
#define TB_CAPACITY_BUDGET ((struct tb_copies_budget){ .rows = 5e6, .packets = 16e6 })

struct tb_capacity_question {
	struct tb_question objective;
	uint32_t copies; /* from 1 to TB_MAX_COPIES; or 0, to ask how many fit in the link */
	uint64_t link_bps;
	struct tb_copies_budget budget; /* zero for the model alone */
};

struct tb_knot {
	uint32_t copies;
	struct tb_model_rate model; /* zero until it is needed */
	double simulated_bps;       /* the least rate for the shifted copies */
	double recommended_bps;     /* zero until it is needed */
};

struct tb_capacity {
	const struct tb_trace *trace;
	struct tb_capacity_question question;
	enum tb_answer answer; /* without one, all that follows is NAN or zero */

	uint32_t copies; /* 0 if not even one fits; the figures are then those of one */
	double recommended_bps, martingale_bps;
	struct tb_model_rate model_rate;
	double mean_bps, apart_bps; /* of all the copies; apart, each has the rate that `analyze` recommends */
	uint64_t late_bursts;       /* that decide the rate of one copy */

	uint64_t checked_packets; /* in the engine, at the recommended rate; 0 if it was not checked */
	uint64_t missed_packets;

	struct tb_copies_model model;
	double single_bps; /* what `analyze` recommends */
	struct tb_knot knots[TB_KNOTS];
};

/* The trace is borrowed. Fails only if memory runs out; the result then holds nothing. */
bool tb_capacity_run(const struct tb_trace *trace, const struct tb_capacity_question *question,
		     struct tb_capacity *capacity, struct tb_error *error);
void tb_capacity_release(struct tb_capacity *capacity);

/* Whether the trace can stand for its copies at all. */
enum tb_answer tb_capacity_judge(const struct tb_trace *trace, const struct tb_question *objective);

/* The least that the model allows, for a simulation that may have missed a rare meeting of bursts. */
double tb_capacity_model_floor(double model_bps, double mean_bps);

/* A least rate with its headroom. */
double tb_capacity_with_headroom(double least_bps, double mean_bps);

/*
 * For a plot: runs the model at the knots up to a decade beyond the answer, and returns how many those are. The powers
 * of ten among them are simulated too, where that is affordable.
 */
unsigned tb_capacity_draw_curve(struct tb_capacity *capacity);
