#include "dataplane/engine/codel.h"

#include <math.h>

/* Intervals of dropping before a queue is in overload. TCP on a path of up to 250 ms has reacted twice by then. */
#define PATIENCE 5
/*
 * A flow with only a few packets in flight is back at its old rate within two or three round trips of a drop, so it
 * needs many. Its count rises by this much at each. With 3, four flows at 10 Mbit/s lose 2.5% of their goodput.
 */
#define SHORT_QUEUE_STEP 2

static bool has_reached(uint32_t now, uint32_t time)
{
	return (int32_t)(now - time) >= 0;
}

static uint32_t control_law(uint32_t interval, uint16_t count)
{
	return count > 1 ? (uint32_t)((float)interval / sqrtf(count)) : interval;
}

/*
 * While the wait is low, the count falls as fast as the control law would have raised it: its root by a half in each
 * interval. A queue that dips for a moment, as one of a few packets does all the time, thus takes up where it left off.
 */
static void begin_high(struct tb_codel *codel, uint32_t now, uint32_t interval)
{
	const float root = sqrtf(codel->count) - (float)(now - codel->began) / (float)(2 * interval);

	codel->count = root > 0 ? (uint16_t)lrintf(root * root) : 0;
	codel->phase = TB_CODEL_HIGH;
	codel->due = now + control_law(interval, codel->count);
}

static enum tb_signal begin_low(struct tb_codel *codel, uint32_t now)
{
	if (codel->phase != TB_CODEL_LOW)
		codel->began = now;
	codel->phase = TB_CODEL_LOW;
	return TB_SIGNAL_NONE;
}

static enum tb_signal drop_in_overload(struct tb_codel *codel, uint32_t now, uint32_t wait, uint32_t target)
{
	const uint32_t interval = TB_CODEL_ROUND_TRIP + target;

	/* `due` lies at most an interval ahead, so a greater difference has wrapped: the interval has passed. */
	if (codel->phase == TB_CODEL_OVERLOAD && codel->due - now > interval) {
		codel->count = 0;
		return begin_low(codel, now);
	}
	if (wait <= target)
		return TB_SIGNAL_NONE;
	codel->phase = TB_CODEL_OVERLOAD;
	codel->due = now + interval;
	return wait > interval ? TB_SIGNAL_DROP : TB_SIGNAL_MARK;
}

enum tb_signal tb_codel_dequeue(struct tb_codel *codel, uint64_t now_ns, uint64_t wait_ns, uint32_t target,
				enum tb_codel_queue queue)
{
	const uint32_t now = tb_codel_time(now_ns), interval = TB_CODEL_ROUND_TRIP + target;
	const uint32_t wait = wait_ns >> TB_CODEL_SHIFT < INT32_MAX ? tb_codel_time(wait_ns) : INT32_MAX;

	if (codel->phase == TB_CODEL_OVERLOAD)
		return drop_in_overload(codel, now, queue == TB_CODEL_LONG ? wait : 0, target);
	if (wait < tb_codel_threshold(target))
		return begin_low(codel, now);
	if (codel->phase == TB_CODEL_LOW)
		begin_high(codel, now, interval);
	if (codel->phase == TB_CODEL_HIGH || queue != TB_CODEL_LONG)
		codel->began = now;
	else if (wait > interval || (wait > target && now - codel->began > PATIENCE * interval))
		return drop_in_overload(codel, now, wait, target);
	if (!has_reached(now, codel->due) || queue == TB_CODEL_SPARED)
		return TB_SIGNAL_NONE;
	/* Signals that were put off are not made up. */
	if (now - codel->due > interval)
		codel->due = now;
	codel->phase = TB_CODEL_DROPPING;
	if (codel->count <= UINT16_MAX - SHORT_QUEUE_STEP)
		codel->count += queue == TB_CODEL_LONG ? 1 : SHORT_QUEUE_STEP;
	codel->due += control_law(interval, codel->count);
	return TB_SIGNAL_MARK;
}
