/*
 * A chain on n, the packets in the whole system when a visit starts. The visit serves j of them, as a station with
 * (n - 1) / stations packets would yield, and takes j service + switchover, during which more arrive.
 *
 * States are eliminated from n = 0 upward, each passing its transitions and rewards on to the k states that can step
 * down to it. The lowest state left then holds the rewards of a whole excursion below it, and their ratios converge
 * as that excursion lengthens. So no cut-off is chosen beforehand, and only k + 1 rows are kept.
 */
#include "models/polling/skipping.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "models/polling/visit.h"

#define EXACT_LEVELS 256   /* above this the visits are interpolated between knots */
#define KNOT_RATIO 1.01    /* between the levels that are solved; the law changes slowly between them */
#define MAX_OPERATIONS 3e9 /* a few seconds of work, which limits the levels of the chain */

enum {
	WAITING,
	SERVED,
	MOVES,
	REWARDS
};

struct chain {
	const struct tb_polling *polling;
	size_t k, gains, width;
	double *gain; /* for j = 0 .. k packets served: P(i arrive), i below `gains` */
	double *rows; /* state n is row n mod (k + 1): its rewards, then P(n -> n - k + i) */
	double knots[2];
	struct tb_visit at_knots[2];
};

static double *row_of(const struct chain *chain, size_t n)
{
	return chain->rows + n % (chain->k + 1) * (REWARDS + chain->width);
}

static double total_arrival(const struct tb_polling *polling)
{
	return polling->stations * polling->station.arrival;
}

static double visit_time(const struct tb_polling *polling, size_t served)
{
	return (double)served * polling->station.service + polling->station.switchover;
}

/* An empty system waits one slot, or in continuous time for one arrival. */
static void set_gains(struct chain *chain)
{
	for (size_t j = 0; j <= chain->k; j++) {
		double mean = total_arrival(chain->polling) * (j ? visit_time(chain->polling, j) : 1);
		double *gain = chain->gain + j * chain->gains;

		if (j == 0 && chain->polling->continuous) {
			gain[1] = 1;
			continue;
		}
		gain[0] = exp(-mean);
		for (size_t i = 1; i < chain->gains && gain[i - 1] > 1e-150; i++)
			gain[i] = gain[i - 1] * mean / (double)i;
	}
}

static void find_visit(struct chain *chain, size_t n, struct tb_visit *visit)
{
	double others = (double)n - 1, stations = chain->polling->stations;

	if (n == 1) {
		*visit = (struct tb_visit){ .serves = { 1 } };
		return;
	}
	if (others > chain->knots[1]) {
		chain->knots[0] = chain->knots[1];
		chain->at_knots[0] = chain->at_knots[1];
		chain->knots[1] = n <= EXACT_LEVELS ? others : KNOT_RATIO * others;
		tb_visit_at_content(chain->k, chain->knots[1] / stations, &chain->at_knots[1]);
	}

	const struct tb_visit *low = &chain->at_knots[0], *high = &chain->at_knots[1];
	double share = (others - chain->knots[0]) / (chain->knots[1] - chain->knots[0]);

	visit->occupied = low->occupied + share * (high->occupied - low->occupied);
	for (size_t j = 0; j < chain->k; j++)
		visit->serves[j] = low->serves[j] + share * (high->serves[j] - low->serves[j]);
}

static void add_outcome(struct chain *chain, size_t n, size_t served, double probability)
{
	const struct tb_polling *polling = chain->polling;
	double *row = row_of(chain, n), *to = row + REWARDS + chain->k - served;
	const double *gain = chain->gain + served * chain->gains;
	double j = (double)served, time = visit_time(polling, served);

	for (size_t i = 0; i < chain->gains; i++)
		to[i] += probability * gain[i];
	if (served == 0)
		return;
	/* Those left wait the whole visit, those served wait for one another, and new ones from their arrival. */
	row[WAITING] += probability * (((double)n - j) * time + polling->station.service * j * (j - 1) / 2 +
				       total_arrival(polling) * time * (time - !polling->continuous) / 2);
	row[SERVED] += probability * j;
}

static void set_row(struct chain *chain, size_t n)
{
	double *row = row_of(chain, n), stations = chain->polling->stations;
	struct tb_visit visit = { 0 };

	memset(row, 0, (REWARDS + chain->width) * sizeof(*row));
	if (n == 0) {
		add_outcome(chain, 0, 0, 1);
		row[MOVES] = !chain->polling->continuous;
		return;
	}
	find_visit(chain, n, &visit);
	for (size_t j = 1; j <= chain->k; j++)
		add_outcome(chain, n, j < n ? j : n, visit.serves[j - 1]);
	/* The mean distance to the first of m occupied stations is (stations + 1) / (m + 1). */
	row[MOVES] = (stations + 1) / (2 + (stations - 1) * visit.occupied);
}

static void eliminate(struct chain *chain, size_t n)
{
	const double *lowest = row_of(chain, n), *upward = lowest + REWARDS + chain->k + 1;
	size_t reach = chain->width - chain->k - 1;
	double leaving = 0;

	for (size_t i = 0; i < reach; i++)
		leaving += upward[i];
	for (size_t above = 1; above <= chain->k; above++) {
		double *row = row_of(chain, n + above), *down = row + REWARDS + chain->k - above;
		double visits = *down / leaving;

		for (size_t i = 0; i < REWARDS; i++)
			row[i] += visits * lowest[i];
		for (size_t i = 0; i < reach; i++)
			down[1 + i] += visits * upward[i];
	}
}

static enum tb_model_status run(struct chain *chain, struct tb_polling_figures *figures)
{
	size_t max_levels = (size_t)(MAX_OPERATIONS / (2.0 * (double)((chain->k + 1) * chain->width)));
	double enough = 1e11 / (1 - figures->load);

	/* Every station fills before a visit serves k, and there the total stands near this level. */
	if (chain->k > 1 && chain->polling->stations / (2 * (1 - figures->load)) > 8.0 * (double)max_levels)
		return TB_MODEL_TOO_LARGE;
	set_gains(chain);
	for (size_t n = 0; n < chain->k; n++)
		set_row(chain, n);
	for (size_t n = 0; n < max_levels; n++) {
		const double *lowest = row_of(chain, n);

		if (n >= 3 && lowest[SERVED] > enough) {
			figures->mean_wait = lowest[WAITING] / lowest[SERVED];
			figures->cycle_time = lowest[SERVED] / lowest[MOVES] / chain->polling->station.arrival;
			return isfinite(figures->mean_wait + figures->cycle_time) ? TB_MODEL_OK : TB_MODEL_TOO_LARGE;
		}
		set_row(chain, n + chain->k);
		eliminate(chain, n);
	}
	return TB_MODEL_TOO_LARGE;
}

enum tb_model_status tb_skipping_solve(const struct tb_polling *polling, struct tb_polling_figures *figures)
{
	/* Fewer than k arrive in a visit on average, so more than this many have a probability below 1e-20. */
	size_t k = polling->k, gains = k + (size_t)(10 * sqrt((double)k)) + 14;
	struct chain chain = { .polling = polling, .k = k, .gains = gains, .width = k + gains };

	chain.gain = calloc((k + 1) * (gains + REWARDS + chain.width), sizeof(double));
	if (!chain.gain)
		return TB_MODEL_NO_MEMORY;
	chain.rows = chain.gain + (k + 1) * gains;

	enum tb_model_status status = run(&chain, figures);

	free(chain.gain);
	return status;
}
