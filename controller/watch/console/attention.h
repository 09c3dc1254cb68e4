/* What an operator should look at, worst first, each with its cause and its cure in words. */
#pragma once

#include "controller/watch/console/directory.h"

#define TB_MAX_CONCERNS 20

enum tb_severity {
	TB_SEVERITY_NOTE,
	TB_SEVERITY_WARNING,
	TB_SEVERITY_FAULT,
};

struct tb_concern {
	enum tb_severity severity;
	double weight;        /* orders those of one severity */
	const char *kind;     /* a constant word */
	enum tb_link_id link; /* TB_LINKS if it is about neither */
	uint32_t entry;       /* or TB_NO_ENTRY */
	char cause[720], cure[240];
};

/* It starts zeroed. */
struct tb_attention {
	uint32_t total; /* the worst are kept */
	struct tb_concern concerns[TB_MAX_CONCERNS];
	uint32_t promises[TB_LINKS][TB_STATES]; /* the classes with an objective, by state */

	/* Counters that should stand still, and when each last moved. */
	struct tb_watched_counter {
		uint64_t count, moved_ns;
	} port_losses[TB_LINKS], link_losses[TB_LINKS], restarts, refused_reloads;
	bool has_counters;
	uint64_t reloads;
};

/* Starts afresh from a snapshot, with which the tracks have been advanced. */
void tb_attention_review(struct tb_attention *attention, const struct tb_status *status,
			 const struct tb_directory *directory, const struct tb_track links[TB_LINKS], uint64_t now_ns);

const char *tb_severity_name(enum tb_severity severity);
