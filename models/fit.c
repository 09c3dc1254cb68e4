/* The run is read as a ring, its end joined to its start, so that the chain's stationary law is the data's own. */
#include <tailbound/fit.h>

#include <math.h>
#include <stdlib.h>

#define BINS 128 /* bin 0 holds the empty slots; the others divide the range of the amounts evenly */
#define MAX_STATES (TB_FIT_MAX_LEVELS + TB_FIT_MAX_GAP_STATES)
#define TAIL_STEPS 12 /* each is e times rarer than the one before */
#define MAX_VALUES (MAX_STATES + BINS + TAIL_STEPS)

struct fit {
	const struct tb_slot_amount *amounts;
	size_t count;
	uint64_t slots;
	double least, bins_per_unit;
	double weights[BINS], sums[BINS];
	uint64_t longest_gap;
	unsigned gap_states, states;
	unsigned state_of[BINS];
	double moves[]; /* states x states */
};

/* Reads the next slot that is not empty, from entry *next on. */
static inline bool next_busy_slot(const struct fit *fit, size_t *next, struct tb_slot_amount *busy)
{
	while (*next < fit->count) {
		*busy = fit->amounts[(*next)++];
		while (*next < fit->count && fit->amounts[*next].slot == busy->slot)
			busy->amount += fit->amounts[(*next)++].amount;
		if (busy->amount > 0)
			return true;
	}
	return false;
}

static inline unsigned bin_of(const struct fit *fit, double amount)
{
	return 1 + (unsigned)((amount - fit->least) * fit->bins_per_unit);
}

static bool is_valid(const struct tb_slot_amount *amounts, size_t count, uint64_t slots)
{
	for (size_t i = 0; i < count; i++)
		if (!(amounts[i].amount >= 0 && amounts[i].amount < 1e100) || amounts[i].slot >= slots ||
		    (i && amounts[i].slot < amounts[i - 1].slot))
			return false;
	return true;
}

/* Returns the last busy slot; its amount is 0 if there is none. */
static struct tb_slot_amount fill_bins(struct fit *fit)
{
	struct tb_slot_amount busy, last = { 0 };
	double least = INFINITY, most = 0;
	uint64_t empty = fit->slots;

	for (size_t next = 0; next_busy_slot(fit, &next, &busy); last = busy) {
		least = busy.amount < least ? busy.amount : least;
		most = busy.amount > most ? busy.amount : most;
	}
	fit->least = least;
	fit->bins_per_unit = most - least > 1e-300 ? (BINS - 1.5) / (most - least) : 0;

	uint64_t previous = last.slot - fit->slots;

	for (size_t next = 0; next_busy_slot(fit, &next, &busy); previous = busy.slot) {
		fit->weights[bin_of(fit, busy.amount)]++;
		fit->sums[bin_of(fit, busy.amount)] += busy.amount;
		if (busy.slot - previous - 1 > fit->longest_gap)
			fit->longest_gap = busy.slot - previous - 1;
		empty--;
	}
	fit->weights[0] = (double)empty;
	return last;
}

/* Finds the cut of the bins [first, end) that removes the most variance, if it removes more than *best_gain. */
static void find_cut(const struct fit *fit, unsigned first, unsigned end, double *best_gain, unsigned *best_cut)
{
	double upper_weight[BINS + 1], upper_sum[BINS + 1], weight = 0, sum = 0;

	upper_weight[end] = upper_sum[end] = 0;
	for (unsigned bin = end; bin-- > first;) {
		upper_weight[bin] = upper_weight[bin + 1] + fit->weights[bin];
		upper_sum[bin] = upper_sum[bin + 1] + fit->sums[bin];
	}
	for (unsigned cut = first + 1; cut < end; cut++) {
		weight += fit->weights[cut - 1];
		sum += fit->sums[cut - 1];
		if (!weight || !fit->weights[cut])
			continue;
		const double step = upper_sum[cut] / upper_weight[cut] - sum / weight;
		const double gain = step * step * weight * upper_weight[cut] / (weight + upper_weight[cut]);

		if (gain > *best_gain) {
			*best_gain = gain;
			*best_cut = cut;
		}
	}
}

static void choose_states(struct fit *fit, const struct tb_fit_options *options)
{
	const unsigned lowest = options->gap_states ? 1 : 0;
	bool cuts[BINS + 1] = { [BINS] = true };

	for (unsigned level = 1; level < options->levels; level++) {
		double gain = 0;
		unsigned cut = BINS;

		for (unsigned first = lowest, end = lowest + 1; end <= BINS; end++) {
			if (cuts[end]) {
				find_cut(fit, first, end, &gain, &cut);
				first = end;
			}
		}
		cuts[cut] = true;
	}
	fit->gap_states = fit->longest_gap < options->gap_states ? (unsigned)fit->longest_gap : options->gap_states;
	fit->states = fit->gap_states + 1;
	for (unsigned bin = lowest; bin < BINS; bin++) {
		fit->states += cuts[bin];
		fit->state_of[bin] = fit->states - 1;
	}
}

static void count_moves(struct fit *fit, struct tb_slot_amount last)
{
	const unsigned phases = fit->gap_states ? fit->gap_states : 1;
	unsigned state = fit->state_of[bin_of(fit, last.amount)];
	uint64_t previous = last.slot - fit->slots;
	struct tb_slot_amount busy;

	for (size_t next = 0; next_busy_slot(fit, &next, &busy); previous = busy.slot) {
		const uint64_t gap = busy.slot - previous - 1;
		const unsigned to = fit->state_of[bin_of(fit, busy.amount)];

		for (unsigned phase = 0; phase < phases && phase < gap; state = phase++)
			fit->moves[state * fit->states + phase]++;
		if (gap > phases)
			fit->moves[state * fit->states + state] += (double)(gap - phases);
		fit->moves[state * fit->states + to]++;
		state = to;
	}
}

/* The mean by which the largest `slots` busy slots exceed the least of them. */
static double mean_excess(const struct fit *fit, double slots)
{
	double weight = 0, sum = 0, least = 0;

	for (unsigned bin = BINS - 1; bin > 0 && weight < slots; bin--) {
		const double taken = fmin(fit->weights[bin], slots - weight);

		if (taken > 0) {
			least = fit->sums[bin] / fit->weights[bin];
			sum += taken * least;
			weight += taken;
		}
	}
	return weight > 0 ? sum / weight - least : 0;
}

/* Spreads one slot's share of the last value over that value and the TAIL_STEPS that it adds after it. */
static void add_tail(double *last_value, double *last_share, double slot_share, double step)
{
	for (unsigned i = 0; i < TAIL_STEPS; i++) {
		slot_share /= M_E;
		last_value[i + 1] = last_value[i] + step;
		last_share[i + 1] = slot_share;
		last_share[i] -= slot_share;
	}
}

static enum tb_model_status make_source(struct fit *fit, double tail_step, struct tb_source **source)
{
	double visits[MAX_STATES] = { 0 }, values[MAX_VALUES] = { 0 }, shares[MAX_VALUES] = { 0 };
	size_t law_sizes[MAX_STATES] = { 0 }, count = 0;

	for (unsigned from = 0; from < fit->states; from++) {
		for (unsigned to = 0; to < fit->states; to++)
			visits[from] += fit->moves[from * fit->states + to];
		for (unsigned to = 0; to < fit->states; to++)
			fit->moves[from * fit->states + to] /= visits[from];
	}
	for (; count < fit->gap_states; count++) {
		law_sizes[count] = 1;
		shares[count] = 1;
	}
	for (unsigned bin = fit->gap_states ? 1 : 0; bin < BINS; bin++) {
		if (!fit->weights[bin])
			continue;
		law_sizes[fit->state_of[bin]]++;
		values[count] = fit->sums[bin] / fit->weights[bin];
		shares[count++] = fit->weights[bin] / visits[fit->state_of[bin]];
	}
	if (count && tail_step > 1e-9 * values[count - 1]) {
		add_tail(&values[count - 1], &shares[count - 1], 1 / visits[fit->states - 1], tail_step);
		law_sizes[fit->states - 1] += TAIL_STEPS;
	}
	return tb_source_new(fit->states, fit->moves, law_sizes, values, shares, source);
}

enum tb_model_status tb_source_fit(const struct tb_slot_amount *amounts, size_t count, uint64_t slots,
				   const struct tb_fit_options *options, struct tb_source **source)
{
	if ((count && !amounts) || !options || !source || !options->levels || !is_valid(amounts, count, slots))
		return TB_MODEL_DOMAIN;
	if (options->levels > TB_FIT_MAX_LEVELS || options->gap_states > TB_FIT_MAX_GAP_STATES)
		return TB_MODEL_TOO_LARGE;

	const size_t most_states = options->levels + options->gap_states;
	struct fit *fit = calloc(1, sizeof(*fit) + most_states * most_states * sizeof(double));
	enum tb_model_status status = TB_MODEL_TOO_LITTLE_DATA;

	if (!fit)
		return TB_MODEL_NO_MEMORY;
	fit->amounts = amounts;
	fit->count = count;
	fit->slots = slots;

	const struct tb_slot_amount last = fill_bins(fit);

	if (slots >= 2 && last.amount > 0) {
		choose_states(fit, options);
		count_moves(fit, last);
		status = make_source(fit, mean_excess(fit, (double)options->tail_slots), source);
	}
	free(fit);
	return status;
}
