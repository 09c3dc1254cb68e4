#include "controller/offline/trace/text/doubts.h"

#include <inttypes.h>
#include <math.h>

#include "controller/text/units.h"
#include "dataplane/shared/clock.h"
#include "dataplane/shared/settings.h"

#define LEAST_ROWS 20                  /* fewer may show any pattern by chance */
#define MOST_SUMMARY_ROWS 5            /* a total, and an average and the like below it */
#define LEAST_MEAN_BYTES 14            /* an Ethernet header alone */
#define MOST_PACKET_BYTES (512 * 1024) /* what Linux's BIG TCP hands to a capture */
/* Times that step back by this many times their span are in no order. Reordered video frames stay below one span. */
#define DISORDER_SPANS 3
#define DISORDER_SHARE 0.2 /* of the rows, which step back; random ones do half the time, joined files seldom */
/* Below these rates, seconds are more likely a finer unit. Whole numbers are the weaker evidence for seconds. */
#define LEAST_BPS 1
#define LEAST_WHOLE_SECONDS_BPS 1000

struct survey {
	uint64_t rises, falls; /* of the size, from one row to the next */
	uint32_t largest_bytes;
	double span_ns, longest_step_ns, backward_ns;
};

static struct survey survey_rows(const struct tb_trace *trace)
{
	struct survey survey = { .largest_bytes = trace->rows[0].bytes };
	uint64_t earliest = trace->rows[0].time_ns, latest = earliest;

	for (const struct tb_trace_row *row = trace->rows + 1; row < trace->rows + trace->row_count; row++) {
		const bool is_back = row->time_ns < row[-1].time_ns;
		const double step_ns =
			(double)(is_back ? row[-1].time_ns - row->time_ns : row->time_ns - row[-1].time_ns);

		survey.rises += row->bytes > row[-1].bytes;
		survey.falls += row->bytes < row[-1].bytes;
		survey.largest_bytes = row->bytes > survey.largest_bytes ? row->bytes : survey.largest_bytes;
		survey.longest_step_ns = fmax(survey.longest_step_ns, step_ns);
		survey.backward_ns += is_back ? step_ns : 0;
		earliest = row->time_ns < earliest ? row->time_ns : earliest;
		latest = row->time_ns > latest ? row->time_ns : latest;
	}
	survey.span_ns = (double)(latest - earliest);
	return survey;
}

void tb_doubts_remove_total(struct tb_builder *builder)
{
	const struct tb_trace *trace = builder->trace;

	if (trace->row_count < LEAST_ROWS || builder->options->as_is)
		return;

	if (2 * (uint64_t)trace->rows[0].bytes == trace->bytes) {
		tb_builder_warn(builder,
				"the size in its first row is the sum of all the others, so it is left out as a total");
		tb_builder_remove(builder, 0);
		return;
	}

	uint64_t before_bytes = trace->bytes;

	for (size_t rows = 1; rows <= MOST_SUMMARY_ROWS; rows++) {
		const uint32_t bytes = trace->rows[trace->row_count - rows].bytes;

		before_bytes -= bytes;
		if (bytes != before_bytes)
			continue;
		tb_builder_warn(builder,
				"its last %zu row(s) start with the sum of all the sizes before, so they are left out "
				"as totals",
				rows);
		while (rows--)
			tb_builder_remove(builder, trace->row_count - 1);
		return;
	}
}

static bool check_sizes(struct tb_builder *builder, const struct tb_layout *layout, const struct survey *survey)
{
	const struct tb_trace *trace = builder->trace;
	const double mean_bytes = (double)trace->bytes / (double)trace->row_count;
	const struct tb_quantity largest = tb_bytes_text(survey->largest_bytes);

	if (mean_bytes < LEAST_MEAN_BYTES && builder->guessed_bytes)
		return tb_builder_refuse(
			builder,
			"its sizes average %.1f bytes, less than any packet; check --size-column, and give "
			"--size-unit or --as-is",
			mean_bytes);
	if (survey->largest_bytes <= UINT16_MAX)
		return true;
	if (!survey->falls && 2 * survey->rises > trace->row_count)
		return tb_builder_refuse(
			builder,
			"its sizes only ever rise, up to %s, like a running total; choose the size of each "
			"packet with --size-column, or give --as-is",
			largest.text);
	if (2 * (uint64_t)survey->largest_bytes > trace->bytes)
		return tb_builder_refuse(
			builder,
			"one row of %s outweighs all the others, like a total or a damaged cell; start it "
			"with #, or give --as-is",
			largest.text);
	if (layout->rows_are_packets && survey->largest_bytes > MOST_PACKET_BYTES)
		return tb_builder_refuse(
			builder,
			"it has a packet of %s, more than any network carries; check --size-column and "
			"--size-unit, or give --as-is",
			largest.text);
	return true;
}

static bool check_times(struct tb_builder *builder, const struct tb_layout *layout, const struct survey *survey)
{
	const struct tb_trace *trace = builder->trace;
	const double bit_ns = 8e9 * (double)trace->bytes;
	/* One long pause is no evidence of the unit. */
	const double active_bps = bit_ns / fmax(survey->span_ns - survey->longest_step_ns, 1);
	const bool is_whole = builder->written_step_ns >= TB_SECOND_NS;

	if ((double)builder->backward_rows > DISORDER_SHARE * (double)trace->row_count &&
	    survey->backward_ns > DISORDER_SPANS * survey->span_ns)
		return tb_builder_refuse(
			builder,
			"its times are in no order: they step back at %" PRIu64 " of %zu rows; if they are "
			"the gaps between rows, give --gaps; else check --time-column, or give --as-is to "
			"sort them",
			builder->backward_rows, trace->row_count);
	if (survey->span_ns > 0 && bit_ns / survey->span_ns > TB_MAX_RATE_BPS)
		return tb_builder_refuse(builder,
					 "its mean rate would be %s, more than any link carries; check --time-unit, "
					 "--size-unit and --gaps, or give --as-is",
					 tb_rate_text(bit_ns / survey->span_ns).text);
	if (!layout->guessed_seconds)
		return true;
	if (active_bps < (is_whole ? LEAST_WHOLE_SECONDS_BPS : LEAST_BPS))
		return tb_builder_refuse(
			builder,
			"with its times taken for seconds, its mean rate would be only %s; give --time-unit "
			"s, ms, us or ns",
			tb_rate_text(active_bps).text);
	if (is_whole)
		tb_builder_warn(
			builder,
			"its times are whole numbers, and are taken for seconds; if they are not, give --time-unit");
	return true;
}

bool tb_doubts_check(struct tb_builder *builder, const struct tb_layout *layout)
{
	if (builder->trace->row_count < LEAST_ROWS || builder->options->as_is)
		return true;

	const struct survey survey = survey_rows(builder->trace);

	return check_sizes(builder, layout, &survey) && check_times(builder, layout, &survey);
}
