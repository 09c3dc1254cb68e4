/*
 * Independent copies of traces, merged in order of time. Each copy starts at a random place in its trace, and wraps
 * round at the end. One set of places shows only one way in which the bursts can meet, so the time is divided into
 * rounds, and each round draws new places.
 */
#pragma once

#include "controller/offline/trace/trace.h"

struct tb_copies_part {
	const struct tb_trace *trace; /* with two rows or more, at different times */
	uint32_t copies;
	double delay_s, violation;
};

struct tb_copies_plan {
	uint64_t round_ns;
	uint32_t rounds;
	uint64_t seed;
};

/* The time after which a wrapped trace repeats: its duration, and one mean gap between its end and its start. */
uint64_t tb_copies_period_ns(const struct tb_trace *trace);

/* What a simulation may cost. A row over the MTU is several packets. */
struct tb_copies_budget {
	double rows, packets;
};

/*
 * As long a simulation as the budget buys, of traffic whose queue builds up over about `interval_s`. It has no rounds
 * if the budget buys too little to go by.
 */
struct tb_copies_plan tb_copies_plan(const struct tb_copies_part *parts, size_t count, struct tb_copies_budget budget,
				     double interval_s);

struct tb_copies_row {
	struct tb_trace_row row; /* at its shifted time */
	uint32_t part;
};

struct tb_copies;

/* The parts are borrowed. Returns NULL if memory runs out. Release it with free(). */
struct tb_copies *tb_copies_start(const struct tb_copies_part *parts, size_t count, const struct tb_copies_plan *plan);

/* False after the last round. */
bool tb_copies_next(struct tb_copies *copies, struct tb_copies_row *next);

/* All the rows as one trace, for tb_trace_release(). Returns false if memory runs out. */
bool tb_copies_merge(const struct tb_copies_part *part, const struct tb_copies_plan *plan, struct tb_trace *merged);
