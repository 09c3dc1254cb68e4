#include "controller/tuning/history.h"

#include <math.h>
#include <string.h>

#define OCTAVE 8 /* rungs */
#define LOWEST_BPS 1024.0

/* A chapter is both long enough and full enough, so sparse traffic is remembered for longer. */
#define CHAPTER_S 4.0
#define CHAPTER_BUDGETS 50
#define CHAPTER_PACKETS 200

/* An octave that can carry less than this share of a batch is taken to lose all of it. */
#define HOPELESS_SHARE 0.125
#define HOPELESS_PACKETS 16

static const float steps[OCTAVE] = { 1.0F,       1.0905077F, 1.1892071F, 1.2968396F,
				     1.4142136F, 1.5422108F, 1.6817928F, 1.8340081F };

static double rung_bps(double rung)
{
	return LOWEST_BPS * exp2(rung / OCTAVE);
}

static void run_octave(float *backlog_bytes, float base_bytes_per_s, const struct tb_batch *batch, uint64_t slot,
		       float budget_s, float *lost)
{
	float backlog[OCTAVE], sum[OCTAVE] = { 0 };

	memcpy(backlog, backlog_bytes, sizeof(backlog));
	for (uint32_t i = 0; i < batch->count; i++) {
		const struct tb_probe_record *record = &batch->records[i];
		const float drained = tb_slots_between(slot, record->slot) * (float)batch->slot_s * base_bytes_per_s;
		const float packets = (float)record->packets, size = (float)record->bytes / packets;

		for (unsigned k = 0; k < OCTAVE; k++)
			sum[k] += tb_fifo_offer(&backlog[k], drained * steps[k], base_bytes_per_s * budget_s * steps[k],
						packets, size);
		slot = record->slot;
	}
	memcpy(backlog_bytes, backlog, sizeof(backlog));
	memcpy(lost, sum, sizeof(sum));
}

static void count_losses(struct tb_losses *losses, unsigned first, const float *lost)
{
	for (unsigned k = 0; k < OCTAVE; k++) {
		losses->packets[first + k] += lost[k];
		losses->episodes[first + k] += lost[k] > 0 ? 1.0F : 0.0F;
	}
}

static float largest_record_bytes(const struct tb_batch *batch)
{
	uint32_t largest = 0;

	for (uint32_t i = 0; i < batch->count; i++)
		largest = batch->records[i].bytes > largest ? batch->records[i].bytes : largest;
	return (float)largest;
}

static void run_ladder(struct tb_history *history, const struct tb_batch *batch, double budget_s)
{
	const double span_s =
		tb_slots_between(batch->records[0].slot, batch->records[batch->count - 1].slot) * batch->slot_s;
	const float largest = largest_record_bytes(batch);
	float base = LOWEST_BPS / 8;

	for (unsigned first = 0; first < TB_RUNGS; first += OCTAVE) {
		float *backlog = &history->backlog_bytes[first], lost[OCTAVE];
		const double carried = 2 * base * (span_s + budget_s);

		if (batch->packets >= HOPELESS_PACKETS && carried < HOPELESS_SHARE * batch->bytes) {
			for (unsigned k = 0; k < OCTAVE; k++) {
				backlog[k] = base * steps[k] * (float)budget_s;
				lost[k] = (float)batch->packets;
			}
		} else if (base * batch->slot_s >= fmaxf(largest, backlog[0]) && base * budget_s >= batch->bytes) {
			/* From here up, each slot's packets leave within the slot. */
			memset(backlog, 0, (TB_RUNGS - first) * sizeof(*backlog));
			return;
		} else {
			run_octave(backlog, base, batch, history->last_slot, (float)budget_s, lost);
		}
		count_losses(&history->chapters[history->open], first, lost);
		count_losses(&history->recent, first, lost);
		count_losses(&history->whole, first, lost);
		base *= 2;
	}
}

static void count_offered(struct tb_losses *losses, double packets, double bytes, double duration_s)
{
	losses->offered_packets += packets;
	losses->offered_bytes += bytes;
	losses->duration_s += duration_s;
}

bool tb_history_add(struct tb_history *history, const struct tb_batch *batch, double budget_s)
{
	struct tb_losses *open = &history->chapters[history->open];

	count_offered(open, batch->packets, batch->bytes, batch->duration_s);
	count_offered(&history->recent, batch->packets, batch->bytes, batch->duration_s);
	count_offered(&history->whole, batch->packets, batch->bytes, batch->duration_s);
	if (!batch->count)
		return false;
	run_ladder(history, batch, budget_s);
	history->last_slot = batch->records[batch->count - 1].slot;
	if (open->offered_packets < CHAPTER_PACKETS || open->duration_s < fmax(CHAPTER_S, CHAPTER_BUDGETS * budget_s))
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
