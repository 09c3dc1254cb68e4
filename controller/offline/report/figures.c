#include "controller/offline/report/figures.h"

#include <math.h>

#include "controller/offline/analysis/wording.h"
#include "controller/offline/report/page.h"
#include "controller/text/units.h"

#define BOUND_POINTS 100 /* about five pixels apart, so the line looks smooth */
#define LENGTH(array) (sizeof(array) / sizeof(*(array)))

/* Far enough to show the objective and the longest wait, unless that would squeeze the objective into a corner. */
static double tail_reach_s(const struct tb_tail_figure *figure)
{
	const double longest_s = 1.05 * (double)figure->tail->max_ns / 1e9;

	if (figure->delay_s == 0)
		return longest_s > 0 ? longest_s : 1e-3;
	return fmax(1.5 * figure->delay_s, fmin(longest_s, 5 * figure->delay_s));
}

void tb_figure_tail(FILE *out, const struct tb_tail_figure *figure)
{
	double delays_s[TB_TAIL_BUCKETS + 2], shares[TB_TAIL_BUCKETS + 2];
	double bound_delays_s[BOUND_POINTS], bound_shares[BOUND_POINTS];
	size_t count = tb_delay_tail_shares(figure->tail, figure->offered_packets, delays_s, shares);
	const double reach_s = tail_reach_s(figure), rarest = 1 / (double)figure->offered_packets;
	const double floor_share =
		pow(10, floor(log10(fmin(rarest, figure->violation > 0 ? figure->violation : 1) / 2)));
	const double lost_share = 1 - (double)tb_delay_tail_packets(figure->tail) * rarest;

	/* Past the longest wait, only the packets that were never sent remain. */
	for (int i = 0; i < 2; i++, count++) {
		delays_s[count] = i ? reach_s : (double)figure->tail->max_ns / 1e9;
		shares[count] = lost_share > rarest / 2 ? lost_share : floor_share / 2;
	}
	for (int i = 0; i < BOUND_POINTS; i++)
		bound_delays_s[i] = reach_s * (i + 1) / BOUND_POINTS;
	if (figure->fitted)
		tb_fitted_tail(figure->fitted, figure->bound_rate_bps, bound_delays_s, BOUND_POINTS, bound_shares);

	const struct tb_series series[] = {
		{ "Measured", delays_s, shares, count - (delays_s[count - 2] > reach_s), TB_SERIES_LINE,
		  TB_COLOUR_BLUE },
		{ "Martingale bound", bound_delays_s, bound_shares, figure->fitted ? BOUND_POINTS : 0, TB_SERIES_DASHED,
		  TB_COLOUR_ORANGE },
		{ "Objective", &figure->delay_s, &figure->violation, 1, TB_SERIES_POINTS, TB_COLOUR_BLACK },
	};

	tb_page_figure(out,
		       &(struct tb_plot){ "Delay tail",
					  { "Delay", false, TB_AXIS_SECONDS, 0, reach_s },
					  { "Packets that wait longer", true, TB_AXIS_SHARE, floor_share, 1 },
					  series,
					  LENGTH(series) },
		       figure->caption);
}

/* Repeats the last value, so that the last step has a width. */
static void close_steps(const double *values, unsigned count, double *steps)
{
	for (unsigned i = 0; i <= count; i++)
		steps[i] = values[i < count ? i : count - 1];
}

void tb_figure_over_time(FILE *out, const struct tb_time_figure *figure)
{
	double times_s[TB_PROFILE_BINS + 1], peaks[TB_PROFILE_BINS + 1], means[TB_PROFILE_BINS + 1];
	double reserved[TB_PROFILE_BINS + 1];
	const unsigned count = figure->bin_count;
	const struct tb_sentence peak = tb_sentence("Peak over %s", tb_time_text(figure->window_s).text);
	const struct tb_sentence mean = tb_sentence("Mean over %s", tb_time_text(figure->bin_s).text);

	for (unsigned i = 0; i <= count; i++)
		times_s[i] = i * figure->bin_s;
	close_steps(figure->peak_bps, count, peaks);
	close_steps(figure->mean_bps, count, means);
	close_steps(figure->reserved_bps, count, reserved);

	const struct tb_series series[] = {
		{ peak.text, times_s, peaks, figure->bin_s > figure->window_s ? count + 1 : 0, TB_SERIES_AREA,
		  TB_COLOUR_SKY },
		{ mean.text, times_s, means, count + 1, TB_SERIES_AREA, TB_COLOUR_BLUE },
		{ figure->reserved_name, times_s, reserved, count + 1, TB_SERIES_STEPS, TB_COLOUR_ORANGE },
	};

	tb_page_figure(
		out,
		&(struct tb_plot){ "Traffic and reservation",
				   { "Time from the first packet", false, TB_AXIS_SECONDS, 0, times_s[count] },
				   { .unit = TB_AXIS_RATE },
				   series,
				   LENGTH(series) },
		"A peak above the reservation has to queue or to borrow. The longer it lasts, the longer the wait.");
}

void tb_figure_dispersion(FILE *out, const struct tb_analysis *analysis)
{
	const struct tb_dispersion *dispersion = &analysis->dispersion;

	if (dispersion->count < 2)
		return;

	const double ends_s[] = { dispersion->scale_s[0], dispersion->scale_s[dispersion->count - 1] },
		     ones[] = { 1, 1 };
	const struct tb_series series[] = {
		{ "Measured", dispersion->scale_s, dispersion->index, dispersion->count, TB_SERIES_LINE,
		  TB_COLOUR_BLUE },
		{ "Poisson arrivals", ends_s, ones, 2, TB_SERIES_DOTTED, TB_COLOUR_GREY },
	};
	const struct tb_sentence hurst = tb_sentence(" The Hurst estimate is %.2f.", dispersion->hurst);

	tb_page_figure(
		out,
		&(struct tb_plot){ "Burstiness by time scale",
				   { "Time scale", true, TB_AXIS_SECONDS, 0, 0 },
				   { "Index of dispersion", true, TB_AXIS_PLAIN, 0, 0 },
				   series,
				   LENGTH(series) },
		tb_sentence("The variance of the packets in an interval, over their mean. It rises across the time "
			    "scales on which the traffic comes in bursts.%s",
			    isnan(dispersion->hurst) ? "" : hurst.text)
			.text);
}

void tb_figure_rate_by_delay(FILE *out, const struct tb_analysis *analysis)
{
	if (analysis->answer != TB_ANSWER_FOUND)
		return;

	const double *delays_s = analysis->curve.delay_s;
	const double ends_s[] = { delays_s[0], delays_s[TB_CURVE_POINTS - 1] };
	const double means_bps[] = { analysis->mean_bps, analysis->mean_bps };
	const struct tb_series series[] = {
		{ "Measured", delays_s, analysis->curve.least_bps, TB_CURVE_POINTS, TB_SERIES_LINE, TB_COLOUR_BLUE },
		{ "Martingale bound", delays_s, analysis->curve.bound_bps, TB_CURVE_POINTS, TB_SERIES_DASHED,
		  TB_COLOUR_ORANGE },
		{ "Mean rate", ends_s, means_bps, 2, TB_SERIES_DOTTED, TB_COLOUR_GREY },
		{ "Recommended", &analysis->question.delay_s, &analysis->recommended.rate_bps, 1, TB_SERIES_POINTS,
		  TB_COLOUR_BLACK },
	};

	tb_page_figure(
		out,
		&(struct tb_plot){ "Rate needed by delay target",
				   { "Delay target", true, TB_AXIS_SECONDS, 0, 0 },
				   { .log = true, .unit = TB_AXIS_RATE },
				   series,
				   LENGTH(series) },
		tb_sentence("The least fixed rate at which at most %s of the packets are late. Where the line is "
			    "steep, a little more patience saves much rate.",
			    tb_share_text(analysis->question.violation).text)
			.text);
}
