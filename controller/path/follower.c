#include "controller/path/follower.h"

#include <math.h>
#include <string.h>

#include "dataplane/shared/clock.h"

/* Growth of the round trip that counts as a queue: above a radio's usual jitter, plus the time of two full frames. */
#define QUEUE_S 0.006
#define QUEUE_FRAMES 2
/* The share of the capacity found that the rate returns to. The rest absorbs the error of the estimate. */
#define BACKOFF 0.92
/* A cut also aims to drain the queue in this time, but goes no lower than the share below. */
#define DRAIN_S 0.5
#define DEEPEST_CUT 0.5
/* Traffic that fills this share of the rate is held back by it; CUBIC's sawtooth stays above. */
#define LOADED 0.8
/* Growth a second, below the capacity last found and at most. Past that capacity it doubles in DOUBLING_S. */
#define GENTLE_GROWTH 0.1
#define FASTEST_GROWTH 1.0
#define DOUBLING_S 0.2
/* While half a queue shows, it halves in this time: jitter only slows it, and the start of a real queue stops it. */
#define HALVING_S 0.05
/* A capacity below this share of the rate is no error of the last probe, but a change of the line. */
#define DEEP_FADE 0.7
/* A delay that has not fallen this long after the rate was halved is no queue of ours: the route has changed. */
#define PATIENCE_NS (3 * TB_SECOND_NS)

static double within_range(const struct tb_follower *follower, double rate_bps)
{
	return fmin(fmax(rate_bps, follower->low_bps), follower->high_bps);
}

void tb_follower_set_range(struct tb_follower *follower, uint64_t low_bps, uint64_t high_bps)
{
	follower->low_bps = (double)low_bps;
	follower->high_bps = (double)high_bps;
	follower->growth = fmax(follower->growth, GENTLE_GROWTH);
	follower->rate_bps = within_range(follower, follower->capacity_bps > 0 ? follower->rate_bps : INFINITY);
}

void tb_follower_add(struct tb_follower *follower, const struct tb_rtt_sample *sample, enum tb_link_id link,
		     uint64_t now_ns)
{
	tb_queue_sensor_add(&follower->sensors[sample->half % TB_HALVES], sample, sample->bulk_link == link, now_ns);
}

/* The bottleneck may lie on either side. */
static struct tb_queue_reading sense(struct tb_follower *follower, double calm_s, uint64_t now_ns)
{
	const struct tb_queue_reading inside = tb_queue_sensor_read(&follower->sensors[TB_HALF_INSIDE], calm_s, now_ns);
	const struct tb_queue_reading outside =
		tb_queue_sensor_read(&follower->sensors[TB_HALF_OUTSIDE], calm_s, now_ns);

	return !outside.is_known || (inside.is_known && inside.queue_s > outside.queue_s) ? inside : outside;
}

static void cut(struct tb_follower *follower, const struct tb_queue_reading *reading, double delivered_bps,
		uint64_t now_ns)
{
	if (!follower->queue_since_ns) {
		follower->queue_since_ns = now_ns;
		follower->first_bps = follower->rate_bps;
		follower->capacity_bps = follower->rate_bps;
		follower->peak_queue_s = 0;
	}

	const bool is_draining = reading->queue_s < 0.8 * follower->peak_queue_s;

	follower->peak_queue_s = fmax(follower->peak_queue_s, reading->queue_s);
	if (now_ns < follower->hold_ns)
		return;
	follower->hold_ns = now_ns + (uint64_t)TB_FOLLOWER_SPAN * TB_FOLLOWER_PERIOD_NS +
			    (uint64_t)(1e9 * (reading->base_s + reading->queue_s));
	follower->capacity_bps = fmin(follower->first_bps, delivered_bps);
	/* A deep fade is mostly a brief one, and if it lasts, finding that out costs one more cut. */
	follower->growth = follower->capacity_bps < DEEP_FADE * follower->first_bps ? FASTEST_GROWTH : GENTLE_GROWTH;
	follower->rate_bps = follower->capacity_bps * fmax(BACKOFF - reading->queue_s / DRAIN_S, DEEPEST_CUT);
	if (is_draining) {
		follower->queue_since_ns = now_ns;
		follower->peak_queue_s = reading->queue_s;
	} else if (now_ns - follower->queue_since_ns > PATIENCE_NS) {
		for (int half = 0; half < TB_HALVES; half++)
			tb_queue_sensor_rebase(&follower->sensors[half]);
	}
}

static void grow(struct tb_follower *follower, bool has_hint_of_queue, double elapsed_s)
{
	if (has_hint_of_queue)
		follower->growth = fmax(follower->growth * exp2(-elapsed_s / HALVING_S), GENTLE_GROWTH);
	else if (follower->rate_bps > follower->capacity_bps)
		follower->growth = fmin(follower->growth * exp2(elapsed_s / DOUBLING_S), FASTEST_GROWTH);
	follower->rate_bps *= exp(follower->growth * elapsed_s);
}

/* The rate has gone on growing while the news of a queue was on its way. */
static void take_back_growth(struct tb_follower *follower, const struct tb_queue_reading *reading)
{
	follower->rate_bps *= exp(-(follower->growth - GENTLE_GROWTH) * (reading->base_s + HALVING_S));
	follower->growth = fmax(follower->growth / 2, GENTLE_GROWTH);
}

static bool has_lasted(const struct tb_follower_point *points, double calm_s)
{
	for (int i = 0; i <= TB_FOLLOWER_SPAN; i++)
		if (points[i].queue_s <= calm_s)
			return false;
	return true;
}

uint64_t tb_follower_tick(struct tb_follower *follower, uint64_t sent_bytes, uint64_t now_ns)
{
	const double calm_s = QUEUE_S + QUEUE_FRAMES * 8 * TB_FULL_FRAME_BYTES / follower->rate_bps;
	const struct tb_queue_reading reading = sense(follower, calm_s, now_ns);
	struct tb_follower_point *points = follower->points;
	const struct tb_follower_point *first = &points[TB_FOLLOWER_SPAN];

	memmove(points + 1, points, TB_FOLLOWER_SPAN * sizeof(*points));
	points[0] = (struct tb_follower_point){ now_ns, sent_bytes, reading.queue_s };
	if (!first->time_ns || sent_bytes < first->sent_bytes)
		return (uint64_t)follower->rate_bps;

	const double span_s = (double)(now_ns - first->time_ns) / 1e9;
	const double sent_bps = 8 * (double)(sent_bytes - first->sent_bytes) / span_s;

	if (reading.is_known && reading.queue_s > calm_s) {
		/* What went into the queue was not delivered, and what came out of it was. */
		const double slope = (reading.queue_s - first->queue_s) / span_s;

		if (has_lasted(points, calm_s))
			cut(follower, &reading, slope > 0 ? sent_bps / (1 + slope) : sent_bps * (1 - slope), now_ns);
		else if (points[1].queue_s <= calm_s)
			take_back_growth(follower, &reading);
	} else if (follower->queue_since_ns && reading.is_known) {
		follower->queue_since_ns = 0;
		follower->rate_bps = fmax(follower->rate_bps, BACKOFF * follower->capacity_bps);
	} else if (sent_bps >= LOADED * follower->rate_bps) {
		grow(follower, reading.queue_s > calm_s / 2,
		     fmin((double)(now_ns - points[1].time_ns) / 1e9, span_s / TB_FOLLOWER_SPAN));
	}
	follower->rate_bps = within_range(follower, follower->rate_bps);
	return (uint64_t)follower->rate_bps;
}
