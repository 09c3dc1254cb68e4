#include "controller/tuning/history.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Candidates in each doubling of the rate. They lie 9% apart, and results are interpolated between them. */
#define OCTAVE 8
#define LOWEST_BPS 1024.0

/*
 * A window closes once it is both long enough and full enough, so sparse traffic is remembered for longer. It spans
 * many busy periods of the queue, and holds enough packets for a violation of 1% to allow two losses.
 */
#define WINDOW_S 4.0
#define WINDOW_DELAYS 50
#define WINDOW_PACKETS 200
/*
 * For a rare tail it stays open until the violation allows it this many losses, three in the whole history, but for no
 * longer than LONG_WINDOW_S, so that the history still follows a change within eight minutes.
 */
#define WINDOW_LOSSES 0.2
#define LONG_WINDOW_S 30.0

/*
 * To save time, a candidate that can carry less than this share of a batch is taken to lose all of it: no objective
 * allows a loss of seven eighths. A batch of a few packets is simulated in full, since one packet always fits.
 */
#define HOPELESS_SHARE 0.125
#define HOPELESS_PACKETS 16

/* A window's losses without the candidates that lost nothing, which are most of them. */
struct tb_closed_window {
	double offered_packets, offered_bytes, duration_s;
	unsigned count;
	struct {
		float packets, episodes;
	} candidates[];
};

static const float steps[OCTAVE] = { 1.0F,       1.0905077F, 1.1892071F, 1.2968396F,
				     1.4142136F, 1.5422108F, 1.6817928F, 1.8340081F };

static double candidate_bps(double candidate)
{
	return LOWEST_BPS * exp2(candidate / OCTAVE);
}

static float candidate_bytes_per_s(unsigned candidate)
{
	return (float)(LOWEST_BPS / 8) * (float)(UINT64_C(1) << candidate / OCTAVE) * steps[candidate % OCTAVE];
}

/* Four candidates at a time, in the compiler's vectors. */
typedef float floats __attribute__((vector_size(16)));
typedef int32_t ints __attribute__((vector_size(16)));
#define VECTOR 4

static floats at_least_zero(floats x)
{
	return (floats)((ints)x & (x > 0));
}

static floats at_most(floats x, floats most)
{
	const ints is_less = x < most;

	return (floats)(((ints)x & is_less) | ((ints)most & ~is_less));
}

/* tb_fifo_offer() for every record, at the candidates from `first` up to `end`. The candidates do not wait for one
 * another. */
static void run_fifos(struct tb_history *history, const struct tb_batch *batch, float budget_s, unsigned first,
		      unsigned end, float *lost)
{
	floats speed[TB_CANDIDATES / VECTOR], allowed[TB_CANDIDATES / VECTOR], backlog[TB_CANDIDATES / VECTOR],
		sum[TB_CANDIDATES / VECTOR] = { 0 };
	const unsigned count = end - first;
	uint64_t slot = history->last_slot;

	for (unsigned k = 0; k < count; k++)
		speed[k / VECTOR][k % VECTOR] = candidate_bytes_per_s(first + k);
	for (unsigned k = 0; k < count / VECTOR; k++)
		allowed[k] = at_least_zero(budget_s * speed[k] - (float)batch->overtaking_bytes);
	memcpy(backlog, history->backlog_bytes + first, count * sizeof(float));
	for (const struct tb_probe_record *record = batch->records; record < batch->records + batch->count; record++) {
		const float gap_s = tb_slots_between(slot, record->slot) * (float)batch->slot_s;
		const float size = (float)record->bytes / (float)record->packets, per_byte = 1 / size;
		const floats packets = (floats){ 0 } + (float)record->packets;

		for (unsigned k = 0; k < count / VECTOR; k++) {
			const floats left = at_least_zero(backlog[k] - gap_s * speed[k]);
			const floats room = at_most(at_least_zero((allowed[k] - left) * per_byte + 1), packets);
			const floats fit = __builtin_convertvector(__builtin_convertvector(room, ints), floats);

			backlog[k] = left + fit * size;
			sum[k] += packets - fit;
		}
		slot = record->slot;
	}
	memcpy(history->backlog_bytes + first, backlog, count * sizeof(float));
	memcpy(lost + first, sum, count * sizeof(float));
}

/* `lost` is set up to the end of the vector in which `end` lies. */
static void count_losses(struct tb_losses *losses, unsigned end, const float *lost)
{
	losses->end = end > losses->end ? end : losses->end;
	for (unsigned first = 0; first < end; first += VECTOR) {
		floats added, packets, episodes;

		memcpy(&added, lost + first, sizeof(added));
		memcpy(&packets, losses->packets + first, sizeof(packets));
		memcpy(&episodes, losses->episodes + first, sizeof(episodes));
		packets += added;
		episodes -= __builtin_convertvector(added > 0, floats); /* true is -1 */
		memcpy(losses->packets + first, &packets, sizeof(packets));
		memcpy(losses->episodes + first, &episodes, sizeof(episodes));
	}
}

static float largest_record_bytes(const struct tb_batch *batch)
{
	uint32_t largest = 0;

	for (uint32_t i = 0; i < batch->count; i++)
		largest = batch->records[i].bytes > largest ? batch->records[i].bytes : largest;
	return (float)largest;
}

/* Only the candidates between those that lose nearly everything and those that cannot queue are worked out. */
static void back_test(struct tb_history *history, const struct tb_batch *batch, double budget_s)
{
	const double span_s =
		tb_slots_between(batch->records[0].slot, batch->records[batch->count - 1].slot) * batch->slot_s;
	const double hopeless_bytes = batch->packets >= HOPELESS_PACKETS ? HOPELESS_SHARE * batch->bytes : 0;
	const float largest = largest_record_bytes(batch);
	float lost[TB_CANDIDATES];
	unsigned first = 0;

	while (first < TB_CANDIDATES && candidate_bytes_per_s(first + VECTOR) * (span_s + budget_s) < hopeless_bytes)
		first += VECTOR;
	for (unsigned candidate = 0; candidate < first; candidate++) {
		history->backlog_bytes[candidate] = candidate_bytes_per_s(candidate) * (float)budget_s;
		lost[candidate] = (float)batch->packets;
	}

	unsigned end = first;

	while (end < TB_CANDIDATES &&
	       candidate_bytes_per_s(end) * fmin(batch->slot_s, budget_s) < fmaxf(largest, history->backlog_bytes[end]))
		end += VECTOR;
	memset(history->backlog_bytes + end, 0, (TB_CANDIDATES - end) * sizeof(float));
	run_fifos(history, batch, (float)budget_s, first, end, lost);
	while (end && lost[end - 1] == 0)
		end--;
	count_losses(&history->open, end, lost);
	count_losses(&history->recent, end, lost);
	count_losses(&history->whole, end, lost);
}

static void count_offered(struct tb_losses *losses, double packets, double bytes, double duration_s)
{
	losses->offered_packets += packets;
	losses->offered_bytes += bytes;
	losses->duration_s += duration_s;
}

static bool is_complete(const struct tb_losses *window, double budget_s, double violation)
{
	return window->offered_packets >= WINDOW_PACKETS &&
	       window->duration_s >= fmax(WINDOW_S, WINDOW_DELAYS * budget_s) &&
	       (violation * window->offered_packets >= WINDOW_LOSSES || window->duration_s >= LONG_WINDOW_S);
}

/* False if memory runs out; the window then stays open. */
static bool close_window(struct tb_history *history)
{
	const struct tb_losses *open = &history->open;
	const unsigned count = open->end;
	struct tb_closed_window *closed = malloc(sizeof(*closed) + count * sizeof(*closed->candidates));

	if (!closed)
		return false;
	*closed = (struct tb_closed_window){ open->offered_packets, open->offered_bytes, open->duration_s, count };
	for (unsigned candidate = 0; candidate < count; candidate++) {
		closed->candidates[candidate].packets = open->packets[candidate];
		closed->candidates[candidate].episodes = open->episodes[candidate];
	}
	free(history->closed[TB_WINDOWS - 2]);
	for (unsigned age = TB_WINDOWS - 2; age > 0; age--)
		history->closed[age] = history->closed[age - 1];
	history->closed[0] = closed;
	history->open = (struct tb_losses){ 0 };
	tb_history_keep(history, TB_WINDOWS);
	return true;
}

bool tb_history_add(struct tb_history *history, const struct tb_batch *batch, double budget_s, double violation)
{
	struct tb_losses *open = &history->open;

	count_offered(open, batch->packets, batch->bytes, batch->duration_s);
	count_offered(&history->recent, batch->packets, batch->bytes, batch->duration_s);
	count_offered(&history->whole, batch->packets, batch->bytes, batch->duration_s);
	if (!batch->count)
		return false;
	back_test(history, batch, budget_s);
	history->last_slot = batch->records[batch->count - 1].slot;
	return is_complete(open, budget_s, violation) && close_window(history);
}

void tb_history_sum(const struct tb_history *history, unsigned age, struct tb_losses *sum)
{
	const struct tb_closed_window *closed = age ? history->closed[age - 1] : NULL;
	const struct tb_losses *open = &history->open;

	if (!age) {
		for (unsigned candidate = 0; candidate < open->end; candidate++) {
			sum->packets[candidate] += open->packets[candidate];
			sum->episodes[candidate] += open->episodes[candidate];
		}
		sum->end = open->end > sum->end ? open->end : sum->end;
		count_offered(sum, open->offered_packets, open->offered_bytes, open->duration_s);
	} else if (closed) {
		for (unsigned candidate = 0; candidate < closed->count; candidate++) {
			sum->packets[candidate] += closed->candidates[candidate].packets;
			sum->episodes[candidate] += closed->candidates[candidate].episodes;
		}
		sum->end = closed->count > sum->end ? closed->count : sum->end;
		count_offered(sum, closed->offered_packets, closed->offered_bytes, closed->duration_s);
	}
}

void tb_history_keep(struct tb_history *history, unsigned windows)
{
	history->whole = (struct tb_losses){ 0 };
	for (unsigned age = 0; age < TB_WINDOWS; age++) {
		if (age && age >= windows) {
			free(history->closed[age - 1]);
			history->closed[age - 1] = NULL;
		}
		tb_history_sum(history, age, &history->whole);
		if (age == 1)
			history->recent = history->whole;
	}
}

void tb_history_release(struct tb_history *history)
{
	for (unsigned age = 0; age < TB_WINDOWS - 1; age++)
		free(history->closed[age]);
	memset(history, 0, sizeof(*history));
}

/* Where a falling curve last comes down to `level`, interpolated between the candidates; 0 if it never is above. */
static double crossing_bps(const float *curve, unsigned end, double level)
{
	unsigned candidate = end;

	while (candidate && curve[candidate - 1] <= level)
		candidate--;
	if (!candidate)
		return 0;
	if (candidate == TB_CANDIDATES)
		return candidate_bps(candidate);
	return candidate_bps(candidate - (level - curve[candidate]) / (curve[candidate - 1] - curve[candidate]));
}

double tb_losses_rate_bps(const struct tb_losses *losses, double allowed_packets)
{
	return crossing_bps(losses->packets, losses->end, allowed_packets);
}

double tb_losses_episodes_bps(const struct tb_losses *losses, double episodes)
{
	return crossing_bps(losses->episodes, losses->end, episodes);
}

double tb_losses_spread_bps(const struct tb_losses *losses)
{
	return tb_losses_rate_bps(losses, 0) - tb_losses_episodes_bps(losses, TB_WELL_SEEN_EPISODES);
}

double tb_losses_share(const struct tb_losses *losses, double rate_bps)
{
	const double place = fmin(OCTAVE * log2(fmax(rate_bps / LOWEST_BPS, 1)), TB_CANDIDATES - 2);
	const unsigned candidate = (unsigned)place;
	const double lost = losses->packets[candidate] +
			    (place - candidate) * (losses->packets[candidate + 1] - losses->packets[candidate]);

	return losses->offered_packets > 0 ? lost / losses->offered_packets : 0;
}

double tb_losses_mean_bps(const struct tb_losses *losses)
{
	return losses->duration_s > 0 ? 8 * losses->offered_bytes / losses->duration_s : 0;
}
