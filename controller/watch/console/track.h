/* The recent past of a link, or of a class on one link: its figures at each snapshot, and its last decisions. */
#pragma once

#include "controller/watch/status/status.h"

#define TB_TRACK_DECISIONS 8

/* Each covers the time between two snapshots. What is not known is NAN. */
enum tb_track_figure {
	TB_TRACK_SENT_BPS,
	TB_TRACK_OFFERED_BPS,
	TB_TRACK_RESERVED_BPS, /* of a link: its rate in force */
	TB_TRACK_DELAY_S,      /* the mean */
	TB_TRACK_INSIDE_RTT_S, /* these two are the medians of the status */
	TB_TRACK_OUTSIDE_RTT_S,
	TB_TRACK_SERIES, /* those above have a history */
	TB_TRACK_DROPPED = TB_TRACK_SERIES,
	TB_TRACK_FIGURES,
};

/* What the figures are differences of. */
struct tb_track_totals {
	uint64_t offered_packets, offered_bytes, sent_packets, sent_bytes, dropped_packets, delay_sum_us;
};

/* Where a snapshot falls in the history, which is a ring that all tracks go round together. */
struct tb_track_step {
	uint32_t slot, slots;
	double elapsed_s; /* since the snapshot before */
};

struct tb_track_decision {
	uint64_t time_ns, reserved_bps;
	double offered_bps, needed_bps;
	const char *reason;
	enum tb_class_state state;
};

struct tb_track_journal {
	uint32_t count;
	struct tb_track_decision decisions[TB_TRACK_DECISIONS]; /* the latest first */
};

/* It starts zeroed. */
struct tb_track {
	float figures[TB_TRACK_FIGURES];
	bool has_totals;
	struct tb_track_totals totals;
	uint16_t (*history)[TB_TRACK_SERIES]; /* NULL until it has had traffic */
	struct tb_track_journal *journal;     /* NULL until the controller has decided something */
};

/* If memory runs out, these two go on without a history or a journal. */
void tb_track_advance(struct tb_track *track, const struct tb_counters *counters, const struct tb_path_figures *path,
		      double reserved_bps, const struct tb_track_step *step);
/* Keeps the decision if the state has changed or the reservation has moved by a tenth. */
void tb_track_note(struct tb_track *track, const struct tb_decision *decision);

/* A figure from the history, within 0.07%. */
double tb_track_past(const struct tb_track *track, uint32_t slot, enum tb_track_figure series);

/* Its name in JSON. */
const char *tb_track_figure_name(enum tb_track_figure figure);

/* For a ring of another length. */
void tb_track_forget_history(struct tb_track *track);
void tb_track_release(struct tb_track *track);
