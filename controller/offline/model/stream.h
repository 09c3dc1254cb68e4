/*
 * A trace as the renewal stream that a network's node expects. Real gaps are correlated, so their own scv says too
 * little. What a queue feels is the variance of a run of gaps as long as its busy periods; for independent gaps that is
 * the same number.
 */
#pragma once

#include "controller/offline/trace/trace.h"

struct tb_stream {
	double rate;          /* packets a second */
	double gap_scv;       /* of single gaps */
	double scv;           /* Var(a run of gaps) / (their number x the mean gap^2) */
	uint64_t run_packets; /* in the run that builds the longest queue */
};

/* For a node with that service rate, in packets a second, and scv. Fails if the trace is too short. */
bool tb_stream_measure(const struct tb_trace *trace, double service, double service_scv, struct tb_stream *stream,
		       struct tb_error *error);
