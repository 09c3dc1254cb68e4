/* What a column's name says about it: "frame.len", "Time (ms)", "timeToNextFrameSeconds". */
#pragma once

#include "controller/offline/trace/trace.h"

struct tb_heading {
	int time_rank, size_rank; /* 0 if it is no such column; among several, the highest is the one meant */
	double time_unit_ns, size_unit_bytes; /* 0 if it names none */
	enum tb_trace_gaps gaps;
	bool is_date, is_protocol;
	bool is_other; /* known to be neither time nor size: a number, a rate, a port */
};

struct tb_heading tb_heading_read(const char *name);
