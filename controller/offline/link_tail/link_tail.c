#include "controller/offline/link_tail/link_tail.h"

#include <math.h>
#include <stdlib.h>

#include <tailbound/fit.h>
#include <tailbound/martingale.h>

#include "controller/offline/analysis/prediction.h"
#include "controller/text/json.h"
#include "controller/text/units.h"
#include "dataplane/path/gate.h"

/* Enough that short traffic meets every part of a link's trace, and each costs a pass over the packets. */
#define STARTS 16
/* Bounds the memory of a fit. Of a link with more slots, runs of this many slots are taken, evenly spread. */
#define MAX_SLOTS (1U << 20)
#define RUN_SLOTS 1024
/* With fewer slots, a fitted chain's transitions are little more than noise. */
#define MIN_SLOTS 16

/* Adds the shares of one replay, times the weight. */
static void replay(const struct tb_trace *trace, const struct tb_rate_trace *link, uint64_t start_ns,
		   const double *delays_s, double weight, double *shares)
{
	struct tb_trace_cursor cursor = tb_trace_cursor(trace, 0, trace->row_count);
	uint64_t late[TB_LINK_TAIL_POINTS] = { 0 }, used_bits = 0;
	struct tb_trace_packet packet;

	while (tb_trace_next(&cursor, &packet)) {
		const uint64_t time_ns = start_ns + packet.time_ns;
		const uint64_t past_bits = tb_trace_bits_by(link->steps, link->step_count, time_ns);

		used_bits = used_bits > past_bits ? used_bits : past_bits;

		const double wait_ns =
			(double)(int64_t)(tb_trace_time_of(link->steps, link->step_count, used_bits) - time_ns);

		for (int i = 0; i < TB_LINK_TAIL_POINTS && wait_ns > delays_s[i] * 1e9; i++)
			late[i]++;
		used_bits += 8 * (uint64_t)packet.bytes;
	}
	for (int i = 0; i < TB_LINK_TAIL_POINTS; i++)
		shares[i] += trace->packets ? weight * (double)late[i] / (double)trace->packets : NAN;
}

/* The link in slots: all of its trace, repeated if that is short, or runs spread through it if it is long. */
struct slots {
	const struct tb_rate_trace *link;
	uint64_t slot_ns, count, stride;
};

static struct slots slots_of(const struct tb_rate_trace *link, uint64_t slot_ns)
{
	const uint64_t in_period = link->steps[link->step_count].start_ns / slot_ns;

	if (in_period > MAX_SLOTS)
		return (struct slots){ link, slot_ns, MAX_SLOTS, in_period / (MAX_SLOTS / RUN_SLOTS) };
	return (struct slots){ link, slot_ns, in_period < RUN_SLOTS ? RUN_SLOTS : in_period, RUN_SLOTS };
}

static double bytes_in(const struct slots *slots, uint64_t first, uint64_t length)
{
	const struct tb_rate_trace *link = slots->link;
	const uint64_t from_ns = (first / RUN_SLOTS * slots->stride + first % RUN_SLOTS) * slots->slot_ns;

	return (double)(tb_trace_bits_by(link->steps, link->step_count, from_ns + length * slots->slot_ns) -
			tb_trace_bits_by(link->steps, link->step_count, from_ns)) /
	       8;
}

static enum tb_model_status fit_service(const struct slots *slots, struct tb_source **service)
{
	struct tb_slot_amount *amounts = malloc(slots->count * sizeof(*amounts));

	if (!amounts)
		return TB_MODEL_NO_MEMORY;
	for (uint64_t slot = 0; slot < slots->count; slot++)
		amounts[slot] = (struct tb_slot_amount){ slot, bytes_in(slots, slot, 1) };

	const enum tb_model_status status = tb_source_fit(
		amounts, slots->count, slots->count, &(struct tb_fit_options){ .levels = TB_FITTED_LEVELS }, service);

	free(amounts);
	return status;
}

static int rising(const void *a, const void *b)
{
	return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/*
 * The direct bound allows for the link's worst state at every instant, so with outages it is often 1. But a packet is
 * late only if the link sends less than x in the next `level` slots, or the backlog is at least x. For the best x,
 *
 *     share <= P(S(level) < x) + (peak / mean) kappa exp(-theta x),
 *
 * where peak / mean is the most by which a slot can weigh more in the traffic than in time.
 */
static enum tb_model_status split_bound(const struct tb_martingale *martingale, const struct tb_source *arrivals,
					const struct slots *slots, uint64_t level, double *bound)
{
	const double log_factor =
		log(tb_source_peak(arrivals) / tb_source_mean(arrivals)) + tb_martingale_log_kappa(martingale);
	const double theta = tb_martingale_theta(martingale);
	double *bytes = malloc(slots->count * sizeof(*bytes));

	if (!bytes)
		return TB_MODEL_NO_MEMORY;
	for (uint64_t slot = 0; slot < slots->count; slot++)
		bytes[slot] = bytes_in(slots, slot, level);
	qsort(bytes, slots->count, sizeof(*bytes), rising);
	for (uint64_t below = 0; below < slots->count && isfinite(theta); below++)
		*bound = fmin(*bound, (double)below / (double)slots->count + exp(log_factor - theta * bytes[below]));
	free(bytes);
	return TB_MODEL_OK;
}

/* With slots that suit this delay. Returns false if memory runs out. */
static bool bound_at(const struct tb_trace *trace, const struct tb_rate_trace *link, double delay_s, double *bound)
{
	struct tb_martingale *martingale = NULL;
	struct tb_source *service = NULL;
	struct tb_fitted arrivals;

	*bound = NAN;
	if (!tb_fitted_make(trace, delay_s, 0, &arrivals))
		return false;

	const struct slots slots = slots_of(link, (uint64_t)llround(arrivals.slot_s * 1e9));
	/* The model serves a slot's arrivals in that same slot, so one slot of the delay is spent on it. */
	const uint64_t level = (uint64_t)llround(delay_s / arrivals.slot_s) - 1;
	enum tb_model_status status = arrivals.source && trace->duration_ns >= MIN_SLOTS * slots.slot_ns
					      ? fit_service(&slots, &service)
					      : TB_MODEL_TOO_LITTLE_DATA;

	if (!status)
		status = tb_martingale_solve(arrivals.source, service, &martingale);
	if (!status)
		status = tb_martingale_bound(martingale, TB_TAIL_PACKET_DELAY, (double)level, bound);
	if (!status)
		status = split_bound(martingale, arrivals.source, &slots, level, bound);
	if (status == TB_MODEL_UNSTABLE)
		*bound = 1;
	tb_martingale_free(martingale);
	tb_source_free(service);
	tb_fitted_release(&arrivals);
	return status != TB_MODEL_NO_MEMORY;
}

bool tb_link_tail_find(const struct tb_trace *trace, const struct tb_rate_trace *link, double delay_s,
		       struct tb_link_tail *tail)
{
	const uint64_t period_ns = link->steps[link->step_count].start_ns;

	*tail = (struct tb_link_tail){ .link_mean_bps = tb_rate_trace_mean_bps(link),
				       .link_duration_s = tb_rate_trace_period_s(link) };
	tail->load = trace->duration_ns ? 8e9 * (double)trace->bytes / (double)trace->duration_ns / tail->link_mean_bps
					: NAN;
	/*
	 * A chain fitted to short slots forgets a long fade, which one fitted to longer slots remembers. What waits
	 * longer than a long delay also waits longer than a short one, so each bound is raised to those after it.
	 */
	for (int i = TB_LINK_TAIL_POINTS; i--;) {
		tail->delay_s[i] = ldexp(delay_s, i - TB_LINK_TAIL_ASKED);
		if (!bound_at(trace, link, tail->delay_s[i], &tail->bound[i]))
			return false;
		if (i + 1 < TB_LINK_TAIL_POINTS)
			tail->bound[i] = fmax(tail->bound[i], tail->bound[i + 1]);
	}
	replay(trace, link, 0, tail->delay_s, 1, tail->replayed);
	for (uint64_t start = 0; start < STARTS; start++)
		replay(trace, link, period_ns / STARTS * start, tail->delay_s, 1.0 / STARTS, tail->any_start);
	return true;
}

void tb_link_tail_table(const struct tb_link_tail *tail, struct tb_table *table)
{
	*table = (struct tb_table){ .title = "Over the link's trace", .has_header = true };
	tb_table_add(table, "Waits longer than\tBound\tReplayed\tFrom any start");
	for (int i = 0; i < TB_LINK_TAIL_POINTS; i++)
		tb_table_add(table, "%s\t%s\t%s\t%s", tb_time_text(tail->delay_s[i]).text,
			     tb_share_text(tail->bound[i]).text, tb_share_text(tail->replayed[i]).text,
			     tb_share_text(tail->any_start[i]).text);
	tb_table_add(table, "Mean capacity\t%s", tb_rate_text(tail->link_mean_bps).text);
	tb_table_add(table, "Load\t%s", tb_share_text(tail->load).text);
}

json_t *tb_link_tail_json(const struct tb_link_tail *tail)
{
	json_t *points = json_array();

	for (int i = 0; i < TB_LINK_TAIL_POINTS; i++)
		json_array_append_new(points, json_pack("{sf so so so}", "delay_s", tail->delay_s[i], "bound",
							tb_json_number(tail->bound[i]), "replayed",
							tb_json_number(tail->replayed[i]), "any_start",
							tb_json_number(tail->any_start[i])));
	return json_pack("{sf sf so so so so}", "mean_bps", tail->link_mean_bps, "duration_s", tail->link_duration_s,
			 "load", tb_json_number(tail->load), "bound_violation",
			 tb_json_number(tail->bound[TB_LINK_TAIL_ASKED]), "replayed_violation",
			 tb_json_number(tail->replayed[TB_LINK_TAIL_ASKED]), "tail", points);
}
