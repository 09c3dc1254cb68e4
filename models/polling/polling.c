#include <tailbound/polling.h>

#include <float.h>

#include "models/numeric/domain.h"
#include "models/polling/skipping.h"

/* A load such as 20 x 0.02 x 2.5 is meant as 1, however it rounds. */
#define FULL_LOAD (1 - 8 * DBL_EPSILON)

static enum tb_model_status check_station(const struct tb_polling_station *station, bool continuous)
{
	bool varies = station->service_variance != 0 || station->switchover_variance != 0;

	if ((unsigned)station->discipline > TB_POLLING_LIMITED || !tb_is_positive(station->arrival) ||
	    !tb_is_positive(station->service) || !tb_is_non_negative(station->switchover) ||
	    !tb_is_non_negative(station->service_variance) || !tb_is_non_negative(station->switchover_variance))
		return TB_MODEL_DOMAIN;
	if ((varies && station->discipline == TB_POLLING_SKIPPING) ||
	    (station->switchover == 0 && station->switchover_variance > 0))
		return TB_MODEL_DOMAIN;
	if (!continuous && (station->service < 1 || (station->switchover > 0 && station->switchover < 1)))
		return TB_MODEL_DOMAIN;
	if (!tb_is_moderate(station->arrival) || !tb_is_moderate(station->service) ||
	    !tb_is_moderate(station->switchover) || !tb_is_moderate(station->service_variance) ||
	    !tb_is_moderate(station->switchover_variance))
		return TB_MODEL_TOO_LARGE;
	return TB_MODEL_OK;
}

enum tb_model_status tb_polling_capacity(const struct tb_polling *polling, double *throughput)
{
	const struct tb_polling_station *station = &polling->station;
	enum tb_model_status status = check_station(station, polling->continuous);
	bool skips = station->discipline == TB_POLLING_SKIPPING;

	if (status)
		return status;
	if (polling->stations == 0 || (skips && polling->k == 0))
		return TB_MODEL_DOMAIN;
	if (polling->stations > TB_POLLING_MAX_STATIONS || (skips && polling->k > TB_POLLING_MAX_K))
		return TB_MODEL_TOO_LARGE;

	double longest_visit = skips ? polling->k : station->discipline == TB_POLLING_LIMITED ? 1 : INFINITY;

	*throughput = 1 / (station->service + station->switchover / longest_visit);
	return TB_MODEL_OK;
}

static double second_moment(const struct tb_polling_station *station)
{
	return station->service * station->service + station->service_variance;
}

static void solve_classical(const struct tb_polling *polling, struct tb_polling_figures *figures)
{
	const struct tb_polling_station *station = &polling->station;
	double n = polling->stations, arrival = figures->throughput, rho = arrival * station->service;
	double work = arrival * second_moment(station) +
		      station->switchover * (station->discipline == TB_POLLING_EXHAUSTIVE ? n - rho : n + rho);

	if (station->discipline == TB_POLLING_LIMITED)
		work += arrival * station->switchover_variance;
	figures->mean_wait = work / (2 * (1 - figures->load));
	/* Without a switchover the server idles to the end of the slot, which gives that half slot back. */
	if (station->switchover > 0)
		figures->mean_wait +=
			station->switchover_variance / (2 * station->switchover) - (polling->continuous ? 0 : 0.5);
	figures->cycle_time = n * station->switchover / (1 - rho);
}

enum tb_model_status tb_polling_solve(const struct tb_polling *polling, struct tb_polling_figures *figures)
{
	const struct tb_polling_station *station = &polling->station;
	struct tb_polling_figures found = { .throughput = polling->stations * station->arrival, .exact = true };
	double capacity;
	enum tb_model_status status = tb_polling_capacity(polling, &capacity);

	if (status)
		return status;
	found.load = found.throughput / capacity;
	if (found.load >= FULL_LOAD)
		return TB_MODEL_UNSTABLE;
	if (station->discipline == TB_POLLING_SKIPPING) {
		status = tb_skipping_solve(polling, &found);
		found.exact = polling->k == 1 || station->switchover == 0;
	} else {
		solve_classical(polling, &found);
	}
	found.mean_queue = station->arrival * found.mean_wait;
	if (!status)
		*figures = found;
	return status;
}

struct ring {
	double rho, switchover;
};

static double weight_of(const struct tb_polling_station *station, const struct ring *ring)
{
	double lost =
		station->discipline == TB_POLLING_LIMITED ? station->arrival * ring->switchover / (1 - ring->rho) : 0;

	return station->arrival * station->service * (1 - lost);
}

/* A station's wait over the mean residual cycle, which is taken as the same for all (Everitt; Boxma and Meister). */
static double relative_wait(const struct tb_polling_station *station, const struct ring *ring)
{
	double rho = station->arrival * station->service;

	if (station->discipline == TB_POLLING_LIMITED)
		return (1 - ring->rho + rho) / (1 - ring->rho - station->arrival * ring->switchover);
	return station->discipline == TB_POLLING_GATED ? 1 + rho : 1 - rho;
}

static enum tb_model_status find_ring(size_t count, const struct tb_polling_station *stations, struct ring *ring)
{
	double busiest_limited = 0;

	if (count > TB_POLLING_MAX_STATIONS)
		return TB_MODEL_TOO_LARGE;
	for (size_t i = 0; i < count; i++) {
		enum tb_model_status status = check_station(&stations[i], false);

		if (status || stations[i].discipline == TB_POLLING_SKIPPING)
			return status ? status : TB_MODEL_DOMAIN;
		ring->rho += stations[i].arrival * stations[i].service;
		ring->switchover += stations[i].switchover;
		if (stations[i].discipline == TB_POLLING_LIMITED)
			busiest_limited = fmax(busiest_limited, stations[i].arrival);
	}
	if (ring->switchover == 0)
		return TB_MODEL_DOMAIN;
	return ring->rho + busiest_limited * ring->switchover < FULL_LOAD ? TB_MODEL_OK : TB_MODEL_UNSTABLE;
}

enum tb_model_status tb_polling_conservation(size_t count, const struct tb_polling_station *stations, double *total,
					     double *weights, double *waits)
{
	struct ring ring = { 0 };
	enum tb_model_status status = find_ring(count, stations, &ring);

	if (status)
		return status;

	double rho = ring.rho, s = ring.switchover, sum = rho * s / 2 + s * rho * rho / (2 * (1 - rho)), shares = 0;

	for (size_t i = 0; i < count; i++) {
		const struct tb_polling_station *station = &stations[i];
		double own = pow(station->arrival * station->service, 2);

		sum += rho * station->switchover_variance / (2 * s);
		sum += (rho * station->arrival * second_moment(station) +
			s * (station->discipline == TB_POLLING_EXHAUSTIVE ? -own : own)) /
		       (2 * (1 - rho));
		shares += weight_of(station, &ring) * relative_wait(station, &ring);
	}
	for (size_t i = 0; i < count; i++) {
		if (weights)
			weights[i] = weight_of(&stations[i], &ring);
		if (waits)
			waits[i] = fmax(0, relative_wait(&stations[i], &ring) * sum / shares - 0.5);
	}
	*total = sum;
	return TB_MODEL_OK;
}
