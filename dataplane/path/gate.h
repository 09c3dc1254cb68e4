/*
 * Holds a link to a rate trace. The lanes share a count of the trace's bits that are used or forgone, and an engine
 * may send only while the trace has offered more than that. So the link carries the trace's integral, however much
 * faster than the packets its rate changes, and nothing during an outage.
 */
#pragma once

#include "dataplane/shared/path_memory.h"

/* The bits that a looping trace offers in its first `time_ns`. `steps` has count + 1 entries. */
uint64_t tb_trace_bits_by(const struct tb_trace_step *steps, uint32_t count, uint64_t time_ns);

/* The first instant at which it has offered these bits and goes on offering. */
uint64_t tb_trace_time_of(const struct tb_trace_step *steps, uint32_t count, uint64_t bits);

/* The trace in force, or NULL. */
struct tb_shared_trace *tb_gate_trace(struct tb_path_link *link);

void tb_gate_charge(struct tb_shared_trace *trace, uint32_t wire_bytes);

/* Forgoes what was offered and not used before `since_ns`, and returns from when the link may send. */
uint64_t tb_gate_open_ns(struct tb_shared_trace *trace, uint64_t since_ns);
