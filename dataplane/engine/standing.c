#include "dataplane/engine/standing.h"

#include <math.h>

static enum tb_signal signal_and_wait(struct tb_standing *standing, uint32_t from, uint32_t interval)
{
	standing->due = from + (uint32_t)((float)interval / sqrtf(standing->count));
	return TB_SIGNAL_MARK;
}

static enum tb_signal begin_signals(struct tb_standing *standing, uint32_t now, uint32_t interval)
{
	/* A queue that needed signals a moment ago needs nearly as many again. */
	const bool is_relapse = now - standing->began < 16 * interval && standing->count > 2;

	standing->count = is_relapse ? standing->count - 2 : 1;
	standing->began = now;
	standing->phase = TB_STANDING_SIGNALLING;
	return signal_and_wait(standing, now, interval);
}

static enum tb_signal stem_flood(struct tb_standing *standing, uint32_t now, uint32_t wait, uint32_t target)
{
	const uint32_t interval = TB_STANDING_ROUND_TRIP + target;

	if (wait > target) {
		standing->phase = TB_STANDING_FLOODED;
		standing->due = now + interval;
		return wait > interval ? TB_SIGNAL_DROP : TB_SIGNAL_MARK;
	}
	if (standing->due - now > interval)
		standing->phase = TB_STANDING_LOW;
	return TB_SIGNAL_NONE;
}

enum tb_signal tb_standing_react(struct tb_standing *standing, uint32_t now, uint32_t wait, uint32_t target,
				 bool is_short)
{
	const uint32_t interval = TB_STANDING_ROUND_TRIP + target;

	switch (standing->phase) {
	case TB_STANDING_LOW:
		standing->phase = TB_STANDING_HIGH;
		standing->due = now + interval;
		return TB_SIGNAL_NONE;
	case TB_STANDING_HIGH:
		return tb_standing_reached(now, standing->due) ? begin_signals(standing, now, interval)
							       : TB_SIGNAL_NONE;
	case TB_STANDING_SIGNALLING:
		if (is_short)
			standing->began = now;
		else if (wait > interval || (wait > target && now - standing->began > TB_STANDING_PATIENCE * interval))
			return stem_flood(standing, now, wait, target);
		if (!tb_standing_reached(now, standing->due))
			return TB_SIGNAL_NONE;
		standing->count += standing->count < UINT16_MAX;
		return signal_and_wait(standing, standing->due, interval);
	default:
		return stem_flood(standing, now, is_short ? 0 : wait, target);
	}
}
