/*
 * The rate for N independent copies of a trace, without simulating them. A packet is late for one of two reasons, whose
 * shares are added:
 *
 *   - Its own copy bursts, while the others send at their mean rate: the reduced-load approximation. That is one copy's
 *     trace in a FIFO at the rate that the others leave. It decides the rate of a few bursty copies.
 *   - The bursts of several copies meet: the truncated Chernoff bound. It decides the rate of many.
 */
#pragma once

#include <tailbound/chernoff.h>

#include "controller/offline/capacity/copies.h"

struct tb_copies_model {
	const struct tb_trace *trace;
	double delay_s, violation;
	double mean_bps; /* of one copy */
	double slot_s;
	struct tb_mgf_meter *meter;
};

/* The trace is borrowed, and lasts several delays. Returns false if memory runs out. */
bool tb_copies_model_make(const struct tb_trace *trace, double delay_s, double violation,
			  struct tb_copies_model *model);
void tb_copies_model_release(struct tb_copies_model *model);

struct tb_model_rate {
	double rate_bps;   /* at least the copies' mean */
	double interval_s; /* the time over which the bursts that decide it build up; 0 if the mean decides */
};

struct tb_model_rate tb_copies_model_rate(const struct tb_copies_model *model, uint32_t copies);

/* The plain Chernoff bound for unlike parts, served earliest deadline first. Returns false if memory runs out. */
bool tb_parts_model_rate(const struct tb_copies_part *parts, size_t count, double violation,
			 struct tb_model_rate *result);
