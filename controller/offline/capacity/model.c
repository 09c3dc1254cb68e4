#include "controller/offline/capacity/model.h"

#include <math.h>
#include <stdlib.h>

#include "controller/offline/analysis/fifo.h"
#include "controller/offline/analysis/slots.h"

/* The shortest window is one slot. What is faster than that is one copy's own burst, which the FIFO sees exactly. */
#define SLOTS_IN_A_DELAY 8
/* The rate changes slowly with the window's length, so twice as many lengths move it by less than 2%. */
#define WINDOWS_PER_OCTAVE 4
/*
 * A row that stands alone passes through every window length, which costs more than all the rest of the answer. A thin
 * trace with more rows than this gets half as many lengths.
 */
#define MANY_THIN_ROWS 100000
/* A longer window than this share of the trace would be seen only once or twice. */
#define LONGEST_WINDOW_SHARE 4
/* At this length the delay lowers a window's rate by only 0.2%, and a longer window is smoother, so it needs no more.
 */
#define LONGEST_WINDOW_DELAYS 512
#define TOLERANCE 0.0005 /* below the three digits that are shown */

/* Records the slots from `first` up to, but without, `end`, which follows the last row. */
static void record(struct tb_mgf_meter *meter, const struct tb_trace *trace, uint64_t slot_ns, uint64_t first,
		   uint64_t end)
{
	struct tb_slots slots = tb_slots_of(trace, slot_ns);
	uint64_t slot, bytes;

	while (slots.row->time_ns < first * slot_ns)
		slots.row++;
	for (; tb_slots_next(&slots, &slot, &bytes); first = slot + 1)
		tb_mgf_meter_record(meter, slot - first, (double)bytes);
	if (first < end)
		tb_mgf_meter_record(meter, end - first - 1, 0);
}

static struct tb_mgf_windows windows_for(const struct tb_trace *trace, uint64_t slot_count, double delay_slots)
{
	const bool is_thin = trace->row_count > MANY_THIN_ROWS && slot_count > SLOTS_IN_A_DELAY * trace->row_count;
	const uint64_t most = (uint64_t)(LONGEST_WINDOW_DELAYS * delay_slots);
	const uint64_t longest = slot_count / LONGEST_WINDOW_SHARE + 1;

	return (struct tb_mgf_windows){ .longest = longest < most ? longest : most,
					.per_octave = is_thin ? WINDOWS_PER_OCTAVE / 2 : WINDOWS_PER_OCTAVE };
}

/* One period of the trace, which is `slot_count` slots. NULL if memory runs out. */
static struct tb_mgf_meter *measure(const struct tb_trace *trace, uint64_t slot_ns, uint64_t slot_count,
				    const struct tb_mgf_windows *windows)
{
	const uint64_t last = trace->duration_ns / slot_ns;
	struct tb_mgf_meter *meter;

	if (tb_mgf_meter_new(windows, &meter) != TB_MODEL_OK)
		return NULL;
	/* The trace wraps round: its end fills the windows first, so that a burst at its start counts like any other.
	 */
	record(meter, trace, slot_ns, last > windows->longest ? last - windows->longest : 0, slot_count);
	tb_mgf_meter_forget(meter, 0);
	record(meter, trace, slot_ns, 0, slot_count);
	return meter;
}

bool tb_copies_model_make(const struct tb_trace *trace, double delay_s, double violation, struct tb_copies_model *model)
{
	const uint64_t period_ns = tb_copies_period_ns(trace);
	/* The period is a whole number of slots, so that the meter's mean is the trace's. */
	const uint64_t slot_count = (uint64_t)ceil((double)period_ns * SLOTS_IN_A_DELAY / (delay_s * 1e9));
	const struct tb_mgf_windows windows = windows_for(trace, slot_count, SLOTS_IN_A_DELAY);

	*model = (struct tb_copies_model){
		.trace = trace,
		.delay_s = delay_s,
		.violation = violation,
		.mean_bps = 8e9 * (double)trace->bytes / (double)period_ns,
		.slot_s = (double)period_ns / 1e9 / (double)slot_count,
		.meter = measure(trace, (period_ns + slot_count - 1) / slot_count, slot_count, &windows),
	};
	return model->meter;
}

void tb_copies_model_release(struct tb_copies_model *model)
{
	tb_mgf_meter_free(model->meter);
	model->meter = NULL;
}

static struct tb_chernoff_tail meeting_bursts(const struct tb_copies_model *model, uint32_t copies, double rate_bps)
{
	struct tb_chernoff_tail tail = { .share = 1 };

	tb_chernoff_truncated_bound(model->meter, copies, model->delay_s / model->slot_s, rate_bps * model->slot_s / 8,
				    &tail);
	return tail;
}

/* The whole link drains the backlog ahead of a packet, though only what the others leave keeps it from growing. */
static struct tb_fifo_trial own_bursts(const struct tb_copies_model *model, uint32_t copies, double rate_bps)
{
	const double left_bps = rate_bps - (copies - 1) * model->mean_bps;

	return (struct tb_fifo_trial){ left_bps, model->delay_s * rate_bps / left_bps, 0 };
}

/* Tries a FIFO's worth of rates inside the range in one pass, and keeps the part in which the answer lies. */
static void narrow(const struct tb_copies_model *model, uint32_t copies, double *fails_bps, double *meets_bps)
{
	struct tb_fifo_trial trials[TB_FIFO_LANES];
	double rates_bps[TB_FIFO_LANES];
	int low = -1, high = TB_FIFO_LANES;

	for (int i = 0; i < TB_FIFO_LANES; i++) {
		rates_bps[i] = *fails_bps * pow(*meets_bps / *fails_bps, (i + 1.0) / (TB_FIFO_LANES + 1));
		trials[i] = own_bursts(model, copies, rates_bps[i]);
	}
	tb_fifo_run(model->trace, trials, TB_FIFO_LANES);
	while (high - low > 1) {
		const int middle = (low + high) / 2;
		const double left =
			model->violation - (double)trials[middle].late_packets / (double)model->trace->packets;

		*(left >= 0 && meeting_bursts(model, copies, rates_bps[middle]).share <= left ? &high : &low) = middle;
	}
	if (low >= 0)
		*fails_bps = rates_bps[low];
	if (high < TB_FIFO_LANES)
		*meets_bps = rates_bps[high];
}

struct tb_model_rate tb_copies_model_rate(const struct tb_copies_model *model, uint32_t copies)
{
	/* At the upper rate, the whole traces of all the copies take no longer than the delay. */
	double fails_bps = copies * model->mean_bps,
	       meets_bps = 8.0 * copies * (double)model->trace->bytes / model->delay_s;

	while (meets_bps > fails_bps * (1 + TOLERANCE))
		narrow(model, copies, &fails_bps, &meets_bps);
	return (struct tb_model_rate){ meets_bps, meeting_bursts(model, copies, meets_bps).interval * model->slot_s };
}

/* NULL if memory runs out. */
static struct tb_mgf *table_of(const struct tb_trace *trace, uint64_t slot_ns, double delay_s)
{
	const uint64_t slot_count = (tb_copies_period_ns(trace) + slot_ns - 1) / slot_ns;
	const struct tb_mgf_windows windows = windows_for(trace, slot_count, delay_s * 1e9 / (double)slot_ns);
	struct tb_mgf_meter *meter = measure(trace, slot_ns, slot_count, &windows);
	struct tb_mgf *table = NULL;

	if (meter && tb_mgf_new(&windows, &table) == TB_MODEL_OK)
		tb_mgf_add_meter(table, meter, 1);
	tb_mgf_meter_free(meter);
	return table;
}

bool tb_parts_model_rate(const struct tb_copies_part *parts, size_t count, double violation,
			 struct tb_model_rate *result)
{
	struct tb_chernoff_group *groups = calloc(count, sizeof(*groups));
	struct tb_chernoff_rate least = { 0 };
	double slot_s = INFINITY, longest_delay_s = 0;

	if (!groups)
		return false;
	for (size_t i = 0; i < count; i++) {
		slot_s = fmin(slot_s, round(parts[i].delay_s * 1e9 / SLOTS_IN_A_DELAY) / 1e9);
		longest_delay_s = fmax(longest_delay_s, parts[i].delay_s);
	}
	for (size_t i = 0; i < count; i++)
		groups[i] = (struct tb_chernoff_group){ .mgf = table_of(parts[i].trace, llround(slot_s * 1e9),
									longest_delay_s),
							.copies = parts[i].copies,
							.delay = parts[i].delay_s / slot_s };

	const bool good = tb_chernoff_least_rate(groups, count, violation, &least) == TB_MODEL_OK;

	for (size_t i = 0; i < count; i++)
		tb_mgf_free((struct tb_mgf *)groups[i].mgf);
	free(groups);
	*result = (struct tb_model_rate){ 8 * least.rate / slot_s, least.interval * slot_s };
	return good;
}
