/* A rate trace under a link's rate. */
#pragma once

#include "controller/config/rate_trace.h"

/* Writes the capped trace, with its last entry, and returns its number of steps: at most TB_MAX_TRACE_STEPS. */
uint32_t tb_trace_cap(const struct tb_rate_trace *trace, uint64_t cap_bps, struct tb_trace_step *steps);
