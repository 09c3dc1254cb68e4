/*
 * What rate does this traffic need? The answer is measured: the least rate at which a FIFO meets the objective on the
 * trace, plus headroom, checked in the engine. The models' answers stand beside it. A figure that is unknown is NAN.
 */
#pragma once

#include "controller/offline/analysis/contributors.h"
#include "controller/offline/analysis/fifo.h"
#include "controller/offline/analysis/prediction.h"
#include "controller/offline/analysis/profile.h"
#include "controller/offline/analysis/trial.h"

#define TB_LEAST_DURATION_DELAYS 5 /* a trace shorter than so many delays gets no recommendation */
#define TB_CURVE_POINTS (TB_FIFO_LANES + 1)

struct tb_question {
	double delay_s; /* from 10 us to 60 s */
	double violation;
	unsigned resolution_shift; /* the trace's times are multiples of 2^shift ns */
	bool show_progress;
};

enum tb_answer {
	TB_ANSWER_FOUND,
	TB_ANSWER_NO_TRAFFIC,
	TB_ANSWER_TOO_FEW_PACKETS, /* one late packet would be more than the violation */
	TB_ANSWER_TOO_BRIEF,
	TB_ANSWER_TOO_FAST,     /* beyond the engine's greatest rate */
	TB_ANSWER_COARSE_CLOCK, /* the timestamps' step is as long as the delay, so the bursts are the clock's own */
};

/* A rate, and the share of the packets that a FIFO at that rate makes late. */
struct tb_tried_rate {
	double rate_bps, late_share;
};

enum tb_model {
	TB_BY_MARTINGALE,
	TB_BY_UNION,
	TB_BY_DIFFUSION,
	TB_MODELS,
};

struct tb_analysis {
	const struct tb_trace *trace;
	struct tb_question question;

	double duration_s, mean_bps;
	struct tb_profile profile; /* through a window of one delay */
	struct tb_dispersion dispersion;
	struct tb_fitted fitted;
	struct tb_tried_rate models[TB_MODELS];

	enum tb_answer answer; /* without one, all that follows is NAN or zero */
	struct tb_tried_rate least, recommended;
	struct tb_trial trial;               /* at the recommended rate */
	uint64_t late_bursts;                /* the busy periods that decide the least rate */
	struct tb_contributors contributors; /* to them; none unless the trace has its flows */
	/* The rate that the first half of the packets would have been recommended, tried on the second. */
	struct tb_tried_rate halves;

	struct {
		double delay_s[TB_CURVE_POINTS]; /* rising; the question's is in the middle */
		double least_bps[TB_CURVE_POINTS], bound_bps[TB_CURVE_POINTS];
	} curve;
};

/*
 * The trace is borrowed. Its log of flows, if it has one, is cleared once it has been used, to make room for the fit.
 * Fails only if memory runs out; the analysis then holds nothing.
 */
bool tb_analysis_run(const struct tb_trace *trace, const struct tb_question *question, struct tb_analysis *analysis,
		     struct tb_error *error);
void tb_analysis_release(struct tb_analysis *analysis);

/* Whether so many packets share a timestamp with the one before that they could decide the rate. */
bool tb_analysis_has_ties(const struct tb_trace *trace, const struct tb_question *question);

/* Whether the trace can answer the question at all. */
enum tb_answer tb_analysis_judge(const struct tb_trace *trace, const struct tb_question *question);

/* The recommendation alone, without the engine's check, and the busy periods that decide it. It may be INFINITY. */
double tb_analysis_quick_bps(const struct tb_trace *trace, const struct tb_question *question, uint64_t *late_bursts);

/* To three significant digits. */
double tb_rate_round_up(double rate_bps);
