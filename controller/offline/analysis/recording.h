/*
 * The records of a live probe, turned into a trace. A record tells only how many packets and bytes a slot had, so its
 * packets are given equal sizes and the time at which the slot starts.
 */
#pragma once

#include "controller/offline/trace/trace.h"
#include "ebpf/record.h"

/* Zero it before use. */
struct tb_recording {
	struct tb_probe_record *records;
	size_t count, capacity;
	uint64_t packets;
};

/* Slots short enough that moving a packet within its slot hardly matters to this delay, as far as the probe allows. */
uint32_t tb_recording_slot_shift(double delay_s);

/* Takes records in any order. Returns false if memory runs out. */
bool tb_recording_add(struct tb_recording *recording, const struct tb_probe_record *records, size_t count);

/* Makes a trace, for tb_trace_release(). Returns false if memory runs out; the trace then holds nothing. */
bool tb_recording_to_trace(struct tb_recording *recording, uint32_t slot_shift, const char *name,
			   struct tb_trace *trace);

void tb_recording_release(struct tb_recording *recording);
