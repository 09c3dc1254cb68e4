#include "controller/watch/console/track.h"

#include <stdlib.h>
#include <string.h>

/* Smaller moves of a reservation happen all the time. */
#define NOTED_CHANGE_SHARE 0.1

/* The history holds logarithms in 16 bits: 128 octaves around 1, of 512 steps each. */
#define STEPS_PER_OCTAVE 512
#define CODE_OF_ONE 32768
enum {
	CODE_UNKNOWN,
	CODE_ZERO,
};

static uint16_t encode(float value)
{
	if (!(value > 0))
		return isnan(value) ? CODE_UNKNOWN : CODE_ZERO;
	return (uint16_t)fminf(UINT16_MAX, fmaxf(CODE_ZERO, roundf(CODE_OF_ONE + STEPS_PER_OCTAVE * log2f(value))));
}

double tb_track_past(const struct tb_track *track, uint32_t slot, enum tb_track_figure series)
{
	const int code = track->history ? track->history[slot][series] : CODE_UNKNOWN;

	if (code <= CODE_ZERO)
		return code == CODE_ZERO ? 0 : NAN;
	return exp2((double)(code - CODE_OF_ONE) / STEPS_PER_OCTAVE);
}

static struct tb_track_totals totals_of(const struct tb_counters *counters)
{
	return (struct tb_track_totals){ .offered_packets = counters->offered_packets,
					 .offered_bytes = counters->offered_bytes,
					 .sent_packets = counters->sent_packets,
					 .sent_bytes = counters->sent_bytes,
					 .dropped_packets = tb_counters_dropped(counters),
					 .delay_sum_us = counters->delay_sum_us };
}

/* A counter that has fallen has started again, and says nothing. */
static double growth(uint64_t now, uint64_t before)
{
	return now >= before ? (double)(now - before) : NAN;
}

static float ratio(double part, double whole)
{
	return whole > 0 ? (float)(part / whole) : NAN;
}

#define GROWTH(member) (track->has_totals ? growth(totals.member, track->totals.member) : NAN)

void tb_track_advance(struct tb_track *track, const struct tb_counters *counters, const struct tb_path_figures *path,
		      double reserved_bps, const struct tb_track_step *step)
{
	const struct tb_track_totals totals = totals_of(counters);
	float *figures = track->figures;

	figures[TB_TRACK_SENT_BPS] = ratio(8 * GROWTH(sent_bytes), step->elapsed_s);
	figures[TB_TRACK_OFFERED_BPS] = ratio(8 * GROWTH(offered_bytes), step->elapsed_s);
	figures[TB_TRACK_RESERVED_BPS] = (float)reserved_bps;
	figures[TB_TRACK_DELAY_S] = ratio(1e-6 * GROWTH(delay_sum_us), GROWTH(sent_packets));
	figures[TB_TRACK_INSIDE_RTT_S] = path->rtt[TB_HALF_INSIDE].median_s;
	figures[TB_TRACK_OUTSIDE_RTT_S] = path->rtt[TB_HALF_OUTSIDE].median_s;
	/* A packet may be dropped in a later step than it came in. */
	figures[TB_TRACK_DROPPED] =
		ratio(GROWTH(dropped_packets), fmax(GROWTH(offered_packets), GROWTH(dropped_packets)));
	track->totals = totals;
	track->has_totals = true;

	if (!track->history && (figures[TB_TRACK_OFFERED_BPS] > 0 || figures[TB_TRACK_SENT_BPS] > 0))
		track->history = calloc(step->slots, sizeof(*track->history));
	for (int series = 0; track->history && series < TB_TRACK_SERIES; series++)
		track->history[step->slot][series] = encode(figures[series]);
}

void tb_track_note(struct tb_track *track, const struct tb_decision *decision)
{
	const uint64_t reserved_bps = decision->settings.reserved_bps;

	if (!track->journal && decision->state != TB_STATE_FIXED && decision->offered_bps > 0)
		track->journal = calloc(1, sizeof(*track->journal));
	if (!track->journal)
		return;

	struct tb_track_journal *journal = track->journal;
	struct tb_track_decision *latest = journal->decisions;

	if (journal->count && decision->state == latest->state &&
	    fabs((double)reserved_bps - (double)latest->reserved_bps) <=
		    NOTED_CHANGE_SHARE * (double)latest->reserved_bps)
		return;
	journal->count += journal->count < TB_TRACK_DECISIONS;
	memmove(latest + 1, latest, (journal->count - 1) * sizeof(*latest));
	*latest = (struct tb_track_decision){ .time_ns = decision->time_ns,
					      .reserved_bps = reserved_bps,
					      .offered_bps = decision->offered_bps,
					      .needed_bps = decision->needed_bps,
					      .reason = decision->reason,
					      .state = decision->state };
}

const char *tb_track_figure_name(enum tb_track_figure figure)
{
	static const char *const names[TB_TRACK_FIGURES] = {
		[TB_TRACK_SENT_BPS] = "sent_bps",         [TB_TRACK_OFFERED_BPS] = "offered_bps",
		[TB_TRACK_RESERVED_BPS] = "reserved_bps", [TB_TRACK_DELAY_S] = "delay_s",
		[TB_TRACK_INSIDE_RTT_S] = "inside_rtt_s", [TB_TRACK_OUTSIDE_RTT_S] = "outside_rtt_s",
		[TB_TRACK_DROPPED] = "dropped_share",
	};

	return names[figure];
}

void tb_track_forget_history(struct tb_track *track)
{
	free(track->history);
	track->history = NULL;
}

void tb_track_release(struct tb_track *track)
{
	free(track->history);
	free(track->journal);
	*track = (struct tb_track){ 0 };
}
