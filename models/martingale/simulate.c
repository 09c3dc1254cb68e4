#include "models/martingale/queue.h"

#include <stdlib.h>

#include "models/numeric/domain.h"
#include "models/numeric/sampling.h"

#define MAX_SOURCES 10000    /* each takes a step in every slot, so more would run for hours */
#define MAX_DELAY 1e7        /* in slots, each of which is remembered */
#define MAX_POISSON_MEAN 1e9 /* GSL draws a count as a 32-bit integer */

struct walker {
	const struct tb_source *source;
	size_t state;
};

/* The arrivals of the last slots. What is queued beyond their sum is older than they are. */
struct history {
	double *arrivals, sum;
	size_t length, oldest;
};

struct simulator {
	struct tb_run run;
	const struct tb_martingale *queue;
	double backlog_level, delay_level, backlog;
	struct walker service, *arrivals;
	size_t sources;
	struct history history;
	struct tb_ratio long_backlog, late_slots, late_traffic;
};

static struct walker start_walker(struct tb_run *run, const struct tb_source *source)
{
	double draw = gsl_rng_uniform(&run->random);
	size_t state = 0;

	while (state + 1 < source->states && (draw -= source->state[state].share) >= 0)
		state++;
	return (struct walker){ source, state };
}

static double step(struct tb_run *run, struct walker *walker)
{
	const struct tb_source *source = walker->source;

	if (source->states > 1) {
		const double *row = source->forward + walker->state * source->states;
		double draw = gsl_rng_uniform(&run->random);

		for (walker->state = 0; walker->state + 1 < source->states && (draw -= row[walker->state]) >= 0;)
			walker->state++;
	}

	const struct tb_source_state *law = &source->state[walker->state];

	if (source->poisson)
		return gsl_ran_poisson(&run->random, law->mean);

	double draw = law->outcome_count > 1 ? gsl_rng_uniform(&run->random) : 0;
	size_t k = 0;

	while (k + 1 < law->outcome_count && (draw -= law->outcomes[k].probability) >= 0)
		k++;
	return law->outcomes[k].value;
}

/* Takes in a slot's arrivals and returns those that drop out. */
static double remember(struct history *history, double arrived)
{
	if (history->length == 0)
		return arrived;

	double oldest = history->arrivals[history->oldest];

	history->arrivals[history->oldest] = arrived;
	history->sum += arrived - oldest;
	if (++history->oldest == history->length)
		history->oldest = 0;
	return oldest;
}

static void run_slot(struct simulator *simulator)
{
	const struct tb_source *service = simulator->service.source;
	double arrived = 0, rounding = 1e-9 * service->mean;

	for (size_t i = 0; i < simulator->sources; i++)
		arrived += step(&simulator->run, &simulator->arrivals[i]);
	simulator->backlog = fmax(0, simulator->backlog + arrived - step(&simulator->run, &simulator->service));

	/* Under constant service a slot's fate is known at once; otherwise, once its delay has passed. */
	double judged = remember(&simulator->history, arrived);
	double in_time =
		service->bottom == service->top ? service->top * simulator->delay_level : simulator->history.sum;
	double late = fmax(0, simulator->backlog - in_time - rounding);

	tb_ratio_add(&simulator->long_backlog, &simulator->run,
		     simulator->backlog + rounding >= simulator->backlog_level, 1);
	tb_ratio_add(&simulator->late_slots, &simulator->run, late > 0, 1);
	tb_ratio_add(&simulator->late_traffic, &simulator->run,
		     fmin(judged, simulator->queue->whole_arrivals ? ceil(late) : late), judged);
}

static void run_all(struct simulator *simulator, struct tb_martingale_estimates *estimates)
{
	const struct tb_martingale *queue = simulator->queue;
	struct walker *walker = simulator->arrivals;

	simulator->service = start_walker(&simulator->run, queue->service.source);
	for (size_t i = 0; i < queue->kinds; i++)
		for (unsigned copy = 0; copy < queue->flows[i].copies; copy++)
			*walker++ = start_walker(&simulator->run, queue->flows[i].perron.source);
	simulator->sources = walker - simulator->arrivals;
	while (tb_run_next_batch(&simulator->run))
		for (uint64_t slot = 0; slot < simulator->run.batch_length; slot++)
			run_slot(simulator);
	*estimates = (struct tb_martingale_estimates){
		.backlog = tb_ratio_estimate(&simulator->long_backlog),
		.delay = tb_ratio_estimate(&simulator->late_slots),
		.packet_delay = tb_ratio_estimate(&simulator->late_traffic),
	};
}

static bool can_draw(const struct tb_source *source)
{
	return !source->poisson || source->scale <= MAX_POISSON_MEAN;
}

enum tb_model_status tb_martingale_simulate(const struct tb_martingale *martingale, double backlog, double delay,
					    const struct tb_simulation *simulation,
					    struct tb_martingale_estimates *estimates)
{
	const struct tb_source *service = martingale->service.source;
	struct simulator simulator = { .queue = martingale, .backlog_level = backlog, .delay_level = delay };
	enum tb_model_status status = tb_run_init(&simulator.run, simulation);
	bool drawable = can_draw(service);
	size_t sources = 0;

	if (status)
		return status;
	if (!tb_is_non_negative(backlog) || !tb_is_non_negative(delay))
		return TB_MODEL_DOMAIN;
	for (size_t i = 0; i < martingale->kinds; i++) {
		sources += martingale->flows[i].copies;
		drawable &= can_draw(martingale->flows[i].perron.source);
	}
	if (!drawable || sources > MAX_SOURCES || delay > MAX_DELAY)
		return TB_MODEL_TOO_LARGE;
	simulator.history.length = service->bottom == service->top ? 0 : (size_t)delay;
	simulator.history.arrivals = calloc(simulator.history.length + 1, sizeof(double));
	simulator.arrivals = calloc(sources + 1, sizeof(*simulator.arrivals));
	if (simulator.history.arrivals && simulator.arrivals)
		run_all(&simulator, estimates);
	else
		status = TB_MODEL_NO_MEMORY;
	free(simulator.history.arrivals);
	free(simulator.arrivals);
	return status;
}
