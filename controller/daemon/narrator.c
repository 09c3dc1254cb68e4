#include "controller/daemon/narrator.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "controller/daemon/log.h"
#include "controller/text/unicode.h"
#include "controller/text/units.h"
#include "dataplane/control/clock.h"

#define NOTABLE_CHANGE 0.1 /* of a reservation */
#define LINE_NS (TB_SECOND_NS / TB_NARRATOR_LINES_PER_S)
#define SUMMARY_EVERY_NS (10 * TB_SECOND_NS)

struct tb_told {
	uint64_t reserved_bps;
	enum tb_class_state state; /* starts as TB_STATE_FIXED, so a class that is never tuned is never told of */
};

bool tb_narrator_follow(struct tb_narrator *narrator, const struct tb_config *config)
{
	tb_narrator_release(narrator);
	narrator->config = config;
	for (int link = 0; link < TB_LINKS; link++)
		narrator->told[link] = calloc(config->links[link].class_count + 1, sizeof(struct tb_told));
	return narrator->told[TB_LINK_UP] && narrator->told[TB_LINK_DOWN];
}

void tb_narrator_release(struct tb_narrator *narrator)
{
	for (int link = 0; link < TB_LINKS; link++) {
		free(narrator->told[link]);
		narrator->told[link] = NULL;
	}
}

static bool is_news(const struct tb_decision *decision, const struct tb_told *told)
{
	const double change_bps = fabs((double)decision->settings.reserved_bps - (double)told->reserved_bps);

	return decision->state != told->state ||
	       (decision->state != TB_STATE_FIXED && change_bps > NOTABLE_CHANGE * (double)told->reserved_bps);
}

static bool may_write(struct tb_narrator *narrator, uint64_t now_ns)
{
	if (narrator->paid_until_ns < now_ns)
		narrator->paid_until_ns = now_ns;
	if (narrator->paid_until_ns >= now_ns + TB_NARRATOR_BURST_LINES * LINE_NS)
		return false;
	narrator->paid_until_ns += LINE_NS;
	return true;
}

static void write_line(const struct tb_narrator *narrator, const struct tb_decision *decision)
{
	const struct tb_class_config *class = &narrator->config->links[decision->link].classes[decision->class_index];
	char offered[64] = "", outlook[96] = "";

	if (isfinite(decision->offered_bps))
		snprintf(offered, sizeof(offered), " for %s offered", tb_rate_text(decision->offered_bps).text);
	if (decision->state == TB_STATE_INFEASIBLE)
		snprintf(outlook, sizeof(outlook), ", needs %s", tb_rate_text(decision->needed_bps).text);
	else if (isfinite(decision->promised_violation))
		snprintf(outlook, sizeof(outlook), ", promises %s late or lost",
			 tb_share_text(decision->promised_violation).text);
	tb_log("%s %s: %s, %s %s%s%s (%s)", tb_link_name(decision->link), tb_quoted(class->name).text,
	       tb_class_state_name(decision->state), narrator->observe ? "would reserve" : "reserves",
	       tb_rate_text((double)decision->settings.reserved_bps).text, offered, outlook, decision->reason);
}

void tb_narrator_tell(const struct tb_decision *decision, void *context)
{
	struct tb_narrator *narrator = context;
	struct tb_told *told = &narrator->told[decision->link][decision->class_index];

	if (!is_news(decision, told))
		return;
	if (!may_write(narrator, decision->time_ns)) {
		narrator->untold++;
		return;
	}
	if (narrator->untold && decision->time_ns >= narrator->next_summary_ns) {
		tb_log("%llu decisions were left out of this log; tailbound status shows every class",
		       (unsigned long long)narrator->untold);
		narrator->untold = 0;
		narrator->next_summary_ns = decision->time_ns + SUMMARY_EVERY_NS;
	}
	*told = (struct tb_told){ decision->settings.reserved_bps, decision->state };
	write_line(narrator, decision);
}
