/* What `top` keeps of an instance's status: a row for each link and class, with its rates and their recent past. */
#pragma once

#include "dataplane/shared/plan.h"

#define TB_TOP_HISTORY 48 /* samples kept for each row, which is also the width of the widest sparkline */

/* Rates, DROPPED, DELAY and RETRANSMITTED cover the time since the sample before. What is not known is NAN. */
enum tb_top_figure {
	TB_TOP_SENT_BPS, /* this and the next two have a history */
	TB_TOP_BACKLOG_BYTES,
	TB_TOP_DELAY_S,
	TB_TOP_GRAPHS,
	TB_TOP_OFFERED_BPS = TB_TOP_GRAPHS,
	TB_TOP_RESERVED_BPS,
	TB_TOP_RATE_BPS,     /* in force: a link's rate, or a class's ceil */
	TB_TOP_PROMISED_BPS, /* what a link's or a parent's promises need together */
	TB_TOP_DROPPED,
	TB_TOP_P99_S,
	TB_TOP_OBJECTIVE_S,
	TB_TOP_ALLOWED,
	TB_TOP_PROMISED,
	TB_TOP_MEASURED,
	TB_TOP_INSIDE_RTT_S,
	TB_TOP_OUTSIDE_RTT_S,
	TB_TOP_RETRANSMITTED,
	TB_TOP_FIGURES,
};

struct tb_top_totals {
	double offered_packets, offered_bytes, sent_packets, sent_bytes, dropped_packets, delay_s;
	double segments, retransmitted_segments;
};

struct tb_top_row {
	char *name;
	char state[12];
	enum tb_link_id link;
	struct tb_top_totals totals;
	double figures[TB_TOP_FIGURES];
	float history[TB_TOP_GRAPHS][TB_TOP_HISTORY]; /* the latest last */
};

struct tb_top_sample {
	double uptime_s;
	bool observe, has_dataplane;
	double reloads, restarts;
	struct tb_top_row links[TB_LINKS];
	struct tb_top_row *classes;
	size_t class_count;
};

/* Reads what `tailbound status --json` prints. Returns NULL with the error set. */
struct tb_top_sample *tb_top_sample_parse(const char *text, struct tb_error *error);

/* Works out the rates since `before`, which may be NULL, and carries on the history of each class that it has too. */
void tb_top_sample_follow(struct tb_top_sample *sample, const struct tb_top_sample *before);

void tb_top_sample_free(struct tb_top_sample *sample);
