#include "controller/daemon/decision_log.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "controller/daemon/log.h"
#include "controller/text/unicode.h"
#include "controller/text/units.h"
#include "dataplane/shared/clock.h"
#include "dataplane/shared/token_bucket.h"

/* A reservation is logged again once it has moved by this share. Smaller moves happen all the time. */
#define LOGGED_CHANGE_SHARE 0.1
/* A token bucket: a screenful at once, as at the start, and then a pace that a person can read. */
#define BURST_LINES 20
#define LINES_PER_S 2
#define LINE_NS (TB_SECOND_NS / LINES_PER_S)
/* How often skipped lines are reported; rare enough to be one line in twenty. */
#define SUMMARY_EVERY_NS (10 * TB_SECOND_NS)

struct tb_logged {
	uint64_t reserved_bps;
	enum tb_class_state state; /* starts as TB_STATE_FIXED, so a class that is never tuned is never logged */
};

bool tb_decision_log_follow(struct tb_decision_log *decision_log, const struct tb_config *config)
{
	tb_decision_log_release(decision_log);
	decision_log->config = config;
	for (int link = 0; link < TB_LINKS; link++)
		decision_log->logged[link] = calloc(config->links[link].class_count + 1, sizeof(struct tb_logged));
	return decision_log->logged[TB_LINK_UP] && decision_log->logged[TB_LINK_DOWN];
}

void tb_decision_log_release(struct tb_decision_log *decision_log)
{
	for (int link = 0; link < TB_LINKS; link++) {
		free(decision_log->logged[link]);
		decision_log->logged[link] = NULL;
	}
}

static bool is_worth_logging(const struct tb_decision *decision, const struct tb_logged *logged)
{
	const double change_bps = fabs((double)decision->settings.reserved_bps - (double)logged->reserved_bps);

	return decision->state != logged->state ||
	       (decision->state != TB_STATE_FIXED && change_bps > LOGGED_CHANGE_SHARE * (double)logged->reserved_bps);
}

static bool may_write(struct tb_decision_log *decision_log, uint64_t now_ns)
{
	return tb_token_take(&decision_log->bucket_full_ns, BURST_LINES, LINE_NS, now_ns);
}

static void write_line(const struct tb_decision_log *decision_log, const struct tb_decision *decision)
{
	const struct tb_class_config *class =
		&decision_log->config->links[decision->link].classes[decision->class_index];
	char offered[64] = "", outlook[96] = "";

	if (isfinite(decision->offered_bps))
		snprintf(offered, sizeof(offered), " for %s offered", tb_rate_text(decision->offered_bps).text);
	if (decision->state == TB_STATE_INFEASIBLE)
		snprintf(outlook, sizeof(outlook), ", needs %s", tb_rate_text(decision->needed_bps).text);
	else if (isfinite(decision->promised_violation))
		snprintf(outlook, sizeof(outlook), ", promises %s late or lost",
			 tb_share_text(decision->promised_violation).text);
	tb_log("%s %s: %s, %s %s%s%s (%s)", tb_link_name(decision->link), tb_quoted(class->name).text,
	       tb_class_state_name(decision->state), decision_log->observe ? "would reserve" : "reserves",
	       tb_rate_text((double)decision->settings.reserved_bps).text, offered, outlook, decision->reason);
}

void tb_decision_log_write(const struct tb_decision *decision, void *context)
{
	struct tb_decision_log *decision_log = context;
	struct tb_logged *logged = &decision_log->logged[decision->link][decision->class_index];

	if (!is_worth_logging(decision, logged))
		return;
	if (!may_write(decision_log, decision->time_ns)) {
		decision_log->skipped_lines++;
		return;
	}
	if (decision_log->skipped_lines && decision->time_ns >= decision_log->next_summary_ns) {
		tb_log("%llu decisions were left out of this log; tailbound status shows every class",
		       (unsigned long long)decision_log->skipped_lines);
		decision_log->skipped_lines = 0;
		decision_log->next_summary_ns = decision->time_ns + SUMMARY_EVERY_NS;
	}
	*logged = (struct tb_logged){ decision->settings.reserved_bps, decision->state };
	write_line(decision_log, decision);
}
