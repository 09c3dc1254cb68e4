/*
 * The back-test: what recent traffic would have lost at every rate. The probe's records run through one simulated FIFO
 * for each candidate rate, eight to the octave, which drops the packets that would wait too long. Only the losses are
 * kept, in a fixed number of windows of time, so time and memory depend on neither the traffic's rate nor its age.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "ebpf/record.h"

#define TB_CANDIDATES 256 /* from 1 kbit/s to 4 Tbit/s */
#define TB_WINDOWS 16     /* of at least 4 s: the history reaches back a minute or more */
/* A loss that occurred in this many episodes has a share that is known to about a third, 1 / sqrt(8). */
#define TB_WELL_SEEN_EPISODES 8

/* What a stretch of traffic lost at each candidate rate. */
struct tb_losses {
	float packets[TB_CANDIDATES];
	float episodes[TB_CANDIDATES]; /* the controller's periods in which anything was lost */
	unsigned end;                  /* no candidate from this one on lost anything */
	double offered_packets, offered_bytes, duration_s;
};

/* One period's records, oldest first. */
struct tb_batch {
	const struct tb_probe_record *records;
	uint32_t count;
	uint32_t slot_shift; /* a slot lasts 2^slot_shift ns */
	double slot_s;
	uint64_t end_slot; /* in which the period ended */
	double duration_s;
	double packets, bytes;   /* their sums */
	double overtaking_bytes; /* of more urgent traffic, that arrives while a packet waits and is served first */
};

struct tb_closed_window;

/* Zero it before use, and release it after. */
struct tb_history {
	float backlog_bytes[TB_CANDIDATES];
	uint64_t last_slot;
	struct tb_losses open;                           /* the window that is being written */
	struct tb_closed_window *closed[TB_WINDOWS - 1]; /* the newest first; NULL where there is none */
	struct tb_losses recent;                         /* the sum of the open window and the one before */
	struct tb_losses whole;                          /* the sum of all */
};

void tb_history_release(struct tb_history *history);

/* Returns whether the batch closed a window, and so pushed the oldest out. Silence closes none. */
bool tb_history_add(struct tb_history *history, const struct tb_batch *batch, double budget_s, double violation);

/* Adds a window to `sum`. Age 0 is the open window. */
void tb_history_sum(const struct tb_history *history, unsigned age, struct tb_losses *sum);
/* Forgets all but the newest windows, of which the open one always stays. */
void tb_history_keep(struct tb_history *history, unsigned windows);

/* The least rate from which on at most `allowed_packets` were lost. */
double tb_losses_rate_bps(const struct tb_losses *losses, double allowed_packets);
/* The highest rate that lost packets in at least so many episodes; 0 if none did. */
double tb_losses_episodes_bps(const struct tb_losses *losses, double episodes);
/* By how much the worst episode needed more than those that are well seen. */
double tb_losses_spread_bps(const struct tb_losses *losses);
/* The share of the packets lost at a rate. */
double tb_losses_share(const struct tb_losses *losses, double rate_bps);
double tb_losses_mean_bps(const struct tb_losses *losses);

/* The last instant of a record's slot. */
static inline uint64_t tb_batch_last_ns(const struct tb_batch *batch, const struct tb_probe_record *record)
{
	return ((record->slot + 1) << batch->slot_shift) - 1;
}

static inline float tb_slots_between(uint64_t earlier, uint64_t later)
{
	return later > earlier ? (float)(int64_t)(later - earlier) : 0;
}

/* Offers a record's packets at once to a FIFO that takes them while it holds at most `room_bytes`; returns the lost. */
static inline float tb_fifo_offer(float *backlog_bytes, float drained_bytes, float room_bytes, float packets,
				  float packet_bytes)
{
	const float left = *backlog_bytes > drained_bytes ? *backlog_bytes - drained_bytes : 0;
	float fit = (room_bytes - left) * (1 / packet_bytes) + 1;

	fit = fit > 0 ? fit : 0;
	fit = fit < packets ? (float)(int32_t)fit : packets;
	*backlog_bytes = left + fit * packet_bytes;
	return packets - fit;
}
