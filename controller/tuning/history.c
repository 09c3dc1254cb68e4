#include "controller/tuning/history.h"

#include <math.h>
#include <string.h>

#define OCTAVE 8 /* rungs */
#define LOWEST_BPS 1024.0

/* A chapter is both long enough and full enough, so sparse traffic is remembered for longer. */
#define CHAPTER_S 4.0
#define CHAPTER_BUDGETS 50
#define CHAPTER_PACKETS 200
/* A rare tail is remembered for longer too: a chapter stays open, for a while, until it may lose this many packets. */
#define CHAPTER_LOSSES 0.2
#define LONG_CHAPTER_S 30.0

/* A rung that can carry less than this share of a batch is taken to lose all of it. */
#define HOPELESS_SHARE 0.125
#define HOPELESS_PACKETS 16

static const float steps[OCTAVE] = { 1.0F,       1.0905077F, 1.1892071F, 1.2968396F,
				     1.4142136F, 1.5422108F, 1.6817928F, 1.8340081F };

static double rung_bps(double rung)
{
	return LOWEST_BPS * exp2(rung / OCTAVE);
}

static float rung_bytes_per_s(unsigned rung)
{
	return (float)(LOWEST_BPS / 8) * (float)(UINT64_C(1) << rung / OCTAVE) * steps[rung % OCTAVE];
}

/* Four rungs at a time, in the compiler's vectors. */
typedef float lanes __attribute__((vector_size(16)));
typedef int32_t whole_lanes __attribute__((vector_size(16)));
#define LANES 4

static lanes at_least_zero(lanes x)
{
	return (lanes)((whole_lanes)x & (x > 0));
}

static lanes at_most(lanes x, lanes most)
{
	const whole_lanes is_less = x < most;

	return (lanes)(((whole_lanes)x & is_less) | ((whole_lanes)most & ~is_less));
}

/* tb_fifo_offer() for every record, at the rungs from `first` up to `end`. The rungs do not wait for one another. */
static void run_rungs(struct tb_history *history, const struct tb_batch *batch, float budget_s, unsigned first,
		      unsigned end, float *lost)
{
	lanes speed[TB_RUNGS / LANES], backlog[TB_RUNGS / LANES], sum[TB_RUNGS / LANES] = { 0 };
	const unsigned count = end - first;
	uint64_t slot = history->last_slot;

	for (unsigned k = 0; k < count; k++)
		speed[k / LANES][k % LANES] = rung_bytes_per_s(first + k);
	memcpy(backlog, history->backlog_bytes + first, count * sizeof(float));
	for (const struct tb_probe_record *record = batch->records; record < batch->records + batch->count; record++) {
		const float gap_s = tb_slots_between(slot, record->slot) * (float)batch->slot_s;
		const float size = (float)record->bytes / (float)record->packets, per_byte = 1 / size;
		const lanes packets = (lanes){ 0 } + (float)record->packets;

		for (unsigned k = 0; k < count / LANES; k++) {
			const lanes left = at_least_zero(backlog[k] - gap_s * speed[k]);
			const lanes room = at_most(at_least_zero((budget_s * speed[k] - left) * per_byte + 1), packets);
			const lanes fit = __builtin_convertvector(__builtin_convertvector(room, whole_lanes), lanes);

			backlog[k] = left + fit * size;
			sum[k] += packets - fit;
		}
		slot = record->slot;
	}
	memcpy(history->backlog_bytes + first, backlog, count * sizeof(float));
	memcpy(lost + first, sum, count * sizeof(float));
}

static void count_losses(struct tb_losses *losses, unsigned end, const float *lost)
{
	for (unsigned rung = 0; rung < end; rung++) {
		losses->packets[rung] += lost[rung];
		losses->episodes[rung] += (float)(lost[rung] > 0);
	}
}

static float largest_record_bytes(const struct tb_batch *batch)
{
	uint32_t largest = 0;

	for (uint32_t i = 0; i < batch->count; i++)
		largest = batch->records[i].bytes > largest ? batch->records[i].bytes : largest;
	return (float)largest;
}

/* Only the rungs between those that lose nearly everything and those that cannot queue are worked out. */
static void run_ladder(struct tb_history *history, const struct tb_batch *batch, double budget_s)
{
	const double span_s =
		tb_slots_between(batch->records[0].slot, batch->records[batch->count - 1].slot) * batch->slot_s;
	const double hopeless_bytes = batch->packets >= HOPELESS_PACKETS ? HOPELESS_SHARE * batch->bytes : 0;
	const float largest = largest_record_bytes(batch);
	float lost[TB_RUNGS];
	unsigned first = 0;

	while (first < TB_RUNGS && rung_bytes_per_s(first + LANES) * (span_s + budget_s) < hopeless_bytes)
		first += LANES;
	for (unsigned rung = 0; rung < first; rung++) {
		history->backlog_bytes[rung] = rung_bytes_per_s(rung) * (float)budget_s;
		lost[rung] = (float)batch->packets;
	}

	unsigned end = first;

	while (end < TB_RUNGS &&
	       rung_bytes_per_s(end) * fmin(batch->slot_s, budget_s) < fmaxf(largest, history->backlog_bytes[end]))
		end += LANES;
	memset(history->backlog_bytes + end, 0, (TB_RUNGS - end) * sizeof(float));
	run_rungs(history, batch, (float)budget_s, first, end, lost);
	count_losses(&history->chapters[history->open], end, lost);
	count_losses(&history->recent, end, lost);
	count_losses(&history->whole, end, lost);
}

static void count_offered(struct tb_losses *losses, double packets, double bytes, double duration_s)
{
	losses->offered_packets += packets;
	losses->offered_bytes += bytes;
	losses->duration_s += duration_s;
}

static bool is_complete(const struct tb_losses *chapter, double budget_s, double violation)
{
	return chapter->offered_packets >= CHAPTER_PACKETS &&
	       chapter->duration_s >= fmax(CHAPTER_S, CHAPTER_BUDGETS * budget_s) &&
	       (violation * chapter->offered_packets >= CHAPTER_LOSSES || chapter->duration_s >= LONG_CHAPTER_S);
}

bool tb_history_add(struct tb_history *history, const struct tb_batch *batch, double budget_s, double violation)
{
	struct tb_losses *open = &history->chapters[history->open];

	count_offered(open, batch->packets, batch->bytes, batch->duration_s);
	count_offered(&history->recent, batch->packets, batch->bytes, batch->duration_s);
	count_offered(&history->whole, batch->packets, batch->bytes, batch->duration_s);
	if (!batch->count)
		return false;
	run_ladder(history, batch, budget_s);
	history->last_slot = batch->records[batch->count - 1].slot;
	if (!is_complete(open, budget_s, violation))
		return false;
	history->open = (history->open + 1) % TB_CHAPTERS;
	history->chapters[history->open] = (struct tb_losses){ 0 };
	tb_history_keep(history, TB_CHAPTERS);
	return true;
}

static unsigned place_of(const struct tb_history *history, unsigned age)
{
	return (history->open + TB_CHAPTERS - age) % TB_CHAPTERS;
}

void tb_history_sum(const struct tb_history *history, unsigned age, struct tb_losses *sum)
{
	const struct tb_losses *chapter = &history->chapters[place_of(history, age)];

	for (unsigned rung = 0; rung < TB_RUNGS; rung++) {
		sum->packets[rung] += chapter->packets[rung];
		sum->episodes[rung] += chapter->episodes[rung];
	}
	count_offered(sum, chapter->offered_packets, chapter->offered_bytes, chapter->duration_s);
}

void tb_history_keep(struct tb_history *history, unsigned chapters)
{
	history->whole = (struct tb_losses){ 0 };
	for (unsigned age = 0; age < TB_CHAPTERS; age++) {
		if (age >= chapters)
			history->chapters[place_of(history, age)] = (struct tb_losses){ 0 };
		tb_history_sum(history, age, &history->whole);
		if (age == 1)
			history->recent = history->whole;
	}
}

/* Where a falling curve last comes down to `level`, interpolated between the rungs; 0 if it never is above. */
static double crossing_bps(const float *curve, double level)
{
	unsigned rung = TB_RUNGS;

	while (rung && curve[rung - 1] <= level)
		rung--;
	if (!rung)
		return 0;
	if (rung == TB_RUNGS)
		return rung_bps(rung);
	return rung_bps(rung - (level - curve[rung]) / (curve[rung - 1] - curve[rung]));
}

double tb_losses_rate_bps(const struct tb_losses *losses, double allowed_packets)
{
	return crossing_bps(losses->packets, allowed_packets);
}

double tb_losses_episodes_bps(const struct tb_losses *losses, double episodes)
{
	return crossing_bps(losses->episodes, episodes);
}

double tb_losses_spread_bps(const struct tb_losses *losses)
{
	return tb_losses_rate_bps(losses, 0) - tb_losses_episodes_bps(losses, TB_WELL_SEEN_EPISODES);
}

double tb_losses_share(const struct tb_losses *losses, double rate_bps)
{
	const double place = fmin(OCTAVE * log2(fmax(rate_bps / LOWEST_BPS, 1)), TB_RUNGS - 2);
	const unsigned rung = (unsigned)place;
	const double lost =
		losses->packets[rung] + (place - rung) * (losses->packets[rung + 1] - losses->packets[rung]);

	return losses->offered_packets > 0 ? lost / losses->offered_packets : 0;
}

double tb_losses_mean_bps(const struct tb_losses *losses)
{
	return losses->duration_s > 0 ? 8 * losses->offered_bytes / losses->duration_s : 0;
}
