#include "dataplane/engine/codel.h"

#include <math.h>

/* Intervals of dropping before a queue is in overload. TCP on a path of up to 250 ms has reacted twice by then. */
#define PATIENCE 5
/* Dropping that resumes within this many intervals takes up its old count, as in RFC 8289. */
#define RELAPSE_INTERVALS 16

static bool has_reached(uint32_t now, uint32_t time)
{
	return (int32_t)(now - time) >= 0;
}

static enum tb_signal follow_control_law(struct tb_codel *codel, uint32_t from, uint32_t interval)
{
	codel->due = from + (uint32_t)((float)interval / sqrtf(codel->count));
	return TB_SIGNAL_MARK;
}

static enum tb_signal begin_dropping(struct tb_codel *codel, uint32_t now, uint32_t interval)
{
	const bool is_relapse = now - codel->began < RELAPSE_INTERVALS * interval && codel->count > 2;

	codel->count = is_relapse ? codel->count - 2 : 1;
	codel->began = now;
	codel->phase = TB_CODEL_DROPPING;
	return follow_control_law(codel, now, interval);
}

static enum tb_signal drop_in_overload(struct tb_codel *codel, uint32_t now, uint32_t wait, uint32_t target)
{
	const uint32_t interval = TB_CODEL_ROUND_TRIP + target;

	/* `due` lies at most an interval ahead, so a greater difference has wrapped: the interval has passed. */
	if (codel->phase == TB_CODEL_OVERLOAD && codel->due - now > interval) {
		codel->phase = TB_CODEL_LOW;
		return TB_SIGNAL_NONE;
	}
	if (wait <= target)
		return TB_SIGNAL_NONE;
	codel->phase = TB_CODEL_OVERLOAD;
	codel->due = now + interval;
	return wait > interval ? TB_SIGNAL_DROP : TB_SIGNAL_MARK;
}

enum tb_signal tb_codel_dequeue(struct tb_codel *codel, uint64_t now_ns, uint64_t wait_ns, uint32_t target,
				bool is_short)
{
	const uint32_t now = tb_codel_time(now_ns), interval = TB_CODEL_ROUND_TRIP + target;
	const uint32_t wait = wait_ns >> TB_CODEL_SHIFT < INT32_MAX ? tb_codel_time(wait_ns) : INT32_MAX;

	if (codel->phase == TB_CODEL_OVERLOAD)
		return drop_in_overload(codel, now, is_short ? 0 : wait, target);
	if (wait < tb_codel_threshold(target)) {
		codel->phase = TB_CODEL_LOW;
		return TB_SIGNAL_NONE;
	}
	if (codel->phase == TB_CODEL_LOW) {
		codel->phase = TB_CODEL_HIGH;
		codel->due = now + interval;
		return TB_SIGNAL_NONE;
	}
	if (codel->phase == TB_CODEL_HIGH)
		return has_reached(now, codel->due) ? begin_dropping(codel, now, interval) : TB_SIGNAL_NONE;
	if (is_short)
		codel->began = now;
	else if (wait > interval || (wait > target && now - codel->began > PATIENCE * interval))
		return drop_in_overload(codel, now, wait, target);
	if (!has_reached(now, codel->due))
		return TB_SIGNAL_NONE;
	codel->count += codel->count < UINT16_MAX;
	return follow_control_law(codel, codel->due, interval);
}
