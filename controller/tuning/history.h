/*
 * The back-test: what a class's recent traffic would have lost at every rate. The probe's records run through a ladder
 * of FIFOs, eight rates to the octave, each of which drops the packets that would wait too long. Only the losses are
 * kept, in a fixed number of chapters, so time and memory depend on neither the traffic's rate nor its age.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "ebpf/record.h"

#define TB_RUNGS 256 /* from 1 kbit/s to 4 Tbit/s */
#define TB_CHAPTERS 16
/* The history shows well what it has seen in this many episodes. */
#define TB_WELL_SEEN_EPISODES 8

/* What a stretch of traffic lost at each rung of the ladder. */
struct tb_losses {
	float packets[TB_RUNGS];
	float episodes[TB_RUNGS]; /* the controller's periods in which anything was lost */
	double offered_packets, offered_bytes, duration_s;
};

/* One period's records, oldest first. */
struct tb_batch {
	const struct tb_probe_record *records;
	uint32_t count;
	double slot_s;
	uint64_t end_slot; /* in which the period ended */
	double duration_s;
	double packets, bytes; /* their sums */
};

/* Zero it before use. */
struct tb_history {
	float backlog_bytes[TB_RUNGS];
	uint64_t last_slot;
	struct tb_losses chapters[TB_CHAPTERS]; /* a ring; `open` is being written */
	unsigned open;
	struct tb_losses recent; /* the sum of the open chapter and the one before */
	struct tb_losses whole;  /* the sum of all */
};

/* Returns whether the batch closed a chapter, and so pushed the oldest out. Silence closes none. */
bool tb_history_add(struct tb_history *history, const struct tb_batch *batch, double budget_s, double violation);

/* Adds a chapter to `sum`. Age 0 is the open chapter. */
void tb_history_sum(const struct tb_history *history, unsigned age, struct tb_losses *sum);
/* Forgets all but the newest chapters. */
void tb_history_keep(struct tb_history *history, unsigned chapters);

/* The least rate from which on at most `allowed_packets` were lost. */
double tb_losses_rate_bps(const struct tb_losses *losses, double allowed_packets);
/* The highest rate that lost packets in at least so many episodes; 0 if none did. */
double tb_losses_episodes_bps(const struct tb_losses *losses, double episodes);
/* By how much the worst episode needed more than those that are well seen. */
double tb_losses_spread_bps(const struct tb_losses *losses);
/* The share of the packets lost at a rate. */
double tb_losses_share(const struct tb_losses *losses, double rate_bps);
double tb_losses_mean_bps(const struct tb_losses *losses);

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
