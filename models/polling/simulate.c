/*
 * A station is the arrival time of its oldest unserved packet; the next is drawn when that one is served. Slotted
 * arrivals are these, counted at the slot's end, which is half a slot later on average.
 */
#include <tailbound/polling.h>

#include <math.h>
#include <stdlib.h>

#include "models/numeric/sampling.h"

/* A batch at very light load ends after this many moves for each packet that it was to serve. */
#define MOVES_PER_PACKET 200

struct station {
	const struct tb_polling_station *model;
	double oldest;
	struct tb_ratio wait;
};

struct simulator {
	struct tb_run run;
	size_t count, pointer;
	unsigned k;
	bool continuous, switches;
	double now;
	uint64_t served, moves; /* in this batch */
	struct station *stations;
	struct tb_ratio wait, queue, cycle, throughput;
};

static void spend(struct simulator *simulator, double mean, double variance)
{
	simulator->now += variance > 0 ? tb_run_draw_time(&simulator->run, mean, variance / (mean * mean)) : mean;
}

static void serve(struct simulator *simulator, struct station *station)
{
	double wait = simulator->now - station->oldest - (simulator->continuous ? 0 : 0.5);

	tb_ratio_add(&station->wait, &simulator->run, wait, 1);
	tb_ratio_add(&simulator->wait, &simulator->run, wait, 1);
	tb_ratio_add(&simulator->queue, &simulator->run, wait / (double)simulator->count, 0);
	simulator->served++;
	station->oldest += tb_run_draw_time(&simulator->run, 1 / station->model->arrival, 1);
	spend(simulator, station->model->service, station->model->service_variance);
}

/* False if it took no time. */
static bool visit(struct simulator *simulator, struct station *station)
{
	enum tb_polling_discipline discipline = station->model->discipline;
	uint64_t most = discipline == TB_POLLING_SKIPPING  ? simulator->k
			: discipline == TB_POLLING_LIMITED ? 1
							   : UINT64_MAX;
	uint64_t served = 0;
	double gate = simulator->now;

	for (; served < most && station->oldest <= (discipline == TB_POLLING_EXHAUSTIVE ? simulator->now : gate);
	     served++)
		serve(simulator, station);
	if (served == 0 && !simulator->switches)
		return false;
	spend(simulator, station->model->switchover, station->model->switchover_variance);
	return true;
}

/* All stations are empty. The pointer moves one station a slot until a packet comes. */
static void idle(struct simulator *simulator)
{
	double next = INFINITY;

	for (size_t i = 0; i < simulator->count; i++)
		next = fmin(next, simulator->stations[i].oldest);

	double slots = simulator->continuous ? 0 : ceil(next - simulator->now);

	simulator->now = fmax(next, simulator->now + slots);
	simulator->pointer = (size_t)fmod((double)simulator->pointer + slots, (double)simulator->count);
	tb_ratio_add(&simulator->cycle, &simulator->run, 0,
		     (slots - (double)simulator->count) / (double)simulator->count);
}

static void run_batch(struct simulator *simulator)
{
	uint64_t length = simulator->run.batch_length;
	size_t passed = 0;

	simulator->served = simulator->moves = 0;
	while (simulator->served < length && (passed > 0 || simulator->moves < MOVES_PER_PACKET * length)) {
		passed = visit(simulator, &simulator->stations[simulator->pointer]) ? 0 : passed + 1;
		simulator->moves++;
		if (++simulator->pointer == simulator->count)
			simulator->pointer = 0;
		if (passed == simulator->count) {
			idle(simulator);
			passed = 0;
		}
	}
	tb_ratio_add(&simulator->cycle, &simulator->run, simulator->now,
		     (double)simulator->moves / (double)simulator->count);
	tb_ratio_add(&simulator->queue, &simulator->run, 0, simulator->now);
	tb_ratio_add(&simulator->throughput, &simulator->run, (double)simulator->served, simulator->now);
	for (size_t i = 0; i < simulator->count; i++)
		simulator->stations[i].oldest -= simulator->now;
	simulator->now = 0;
}

/* Station i follows models[i * stride]. The caller frees simulator->stations. */
static enum tb_model_status simulate(struct simulator *simulator, const struct tb_polling_station *models,
				     size_t stride, const struct tb_simulation *simulation)
{
	enum tb_model_status status = tb_run_init(&simulator->run, simulation);

	if (status)
		return status;
	if (simulator->count > TB_POLLING_MAX_SIMULATED_STATIONS)
		return TB_MODEL_TOO_LARGE;
	simulator->stations = calloc(simulator->count, sizeof(*simulator->stations));
	if (!simulator->stations)
		return TB_MODEL_NO_MEMORY;
	for (size_t i = 0; i < simulator->count; i++) {
		const struct tb_polling_station *model = &models[i * stride];

		simulator->stations[i].model = model;
		simulator->stations[i].oldest = tb_run_draw_time(&simulator->run, 1 / model->arrival, 1);
		simulator->switches |= model->discipline != TB_POLLING_SKIPPING && model->switchover > 0;
	}
	while (tb_run_next_batch(&simulator->run))
		run_batch(simulator);
	return TB_MODEL_OK;
}

enum tb_model_status tb_polling_simulate(const struct tb_polling *polling, const struct tb_simulation *simulation,
					 struct tb_polling_estimates *estimates)
{
	struct simulator simulator = { .count = polling->stations, .k = polling->k, .continuous = polling->continuous };
	double capacity;
	enum tb_model_status status = tb_polling_capacity(polling, &capacity);

	if (status)
		return status;
	if (polling->stations * polling->station.arrival >= capacity * (1 - 1e-9))
		return TB_MODEL_UNSTABLE;
	status = simulate(&simulator, &polling->station, 0, simulation);
	if (!status)
		*estimates = (struct tb_polling_estimates){
			.mean_wait = tb_ratio_estimate(&simulator.wait),
			.mean_queue = tb_ratio_estimate(&simulator.queue),
			.cycle_time = tb_ratio_estimate(&simulator.cycle),
			.throughput = tb_ratio_estimate(&simulator.throughput),
		};
	if (!status && !simulator.switches && polling->station.discipline != TB_POLLING_SKIPPING)
		estimates->cycle_time = (struct tb_estimate){ 0 }; /* the server circles an empty ring in no time */
	free(simulator.stations);
	return status;
}

enum tb_model_status tb_polling_simulate_stations(size_t count, const struct tb_polling_station *stations,
						  const struct tb_simulation *simulation, struct tb_estimate *waits)
{
	struct simulator simulator = { .count = count };
	double total;
	enum tb_model_status status = tb_polling_conservation(count, stations, &total, NULL, NULL);

	if (!status)
		status = simulate(&simulator, stations, 1, simulation);
	for (size_t i = 0; !status && i < count; i++)
		waits[i] = tb_ratio_estimate(&simulator.stations[i].wait);
	free(simulator.stations);
	return status;
}
