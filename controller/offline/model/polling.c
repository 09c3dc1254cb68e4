/* `tailbound model polling` */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <tailbound/polling.h>

#include "controller/offline/model/study.h"

enum {
	STATIONS,
	ARRIVAL,
	SERVICE,
	SWITCHOVER,
	K,
	DISCIPLINE,
	SERVICE_VARIANCE,
	SWITCHOVER_VARIANCE,
	SETTINGS
};

static enum tb_model_status read_station(const struct tb_setting *s, size_t i, struct tb_polling_station *station,
					 struct tb_error *error)
{
	*station = (struct tb_polling_station){
		.discipline = (enum tb_polling_discipline)tb_setting_at(&s[DISCIPLINE], i),
		.arrival = tb_setting_at(&s[ARRIVAL], i),
		.service = tb_setting_at(&s[SERVICE], i),
		.switchover = tb_setting_at(&s[SWITCHOVER], i),
		.service_variance = s[SERVICE_VARIANCE].value,
		.switchover_variance = s[SWITCHOVER_VARIANCE].value,
	};
	if (station->service < 1 || (station->switchover > 0 && station->switchover < 1))
		return tb_study_refuse(error, TB_MODEL_DOMAIN,
				       "a service or a switchover is shorter than a slot; count in shorter slots");
	if (station->discipline == TB_POLLING_SKIPPING && station->service_variance + station->switchover_variance > 0)
		return tb_study_refuse(
			error, TB_MODEL_DOMAIN,
			"skipping takes constant times; leave the variances out, or choose a --discipline");
	return TB_MODEL_OK;
}

static enum tb_model_status solve_equal(const struct tb_setting *s, struct tb_result *result, struct tb_error *error)
{
	struct tb_polling polling = { .stations = (unsigned)fmin(s[STATIONS].value, UINT32_MAX),
				      .k = (unsigned)fmin(s[K].value, UINT32_MAX) };
	struct tb_polling_figures figures;
	struct tb_polling_estimates simulated;
	double capacity = 0;
	enum tb_model_status status = read_station(s, 0, &polling.station, error);

	if (!s[STATIONS].given)
		return tb_study_refuse(error, TB_MODEL_DOMAIN, "--stations is missing; add --stations N");
	if (status || (status = tb_polling_capacity(&polling, &capacity)))
		return status;
	status = tb_polling_solve(&polling, &figures);
	if (status == TB_MODEL_UNSTABLE)
		tb_error_format(error,
				"the system is unstable: %g packets arrive in a slot and it passes %g; "
				"keep --arrival below %g",
				polling.stations * polling.station.arrival, capacity, capacity / polling.stations);
	if (status == TB_MODEL_TOO_LARGE)
		tb_error_format(error,
				"the system is too large so close to saturation; lower --arrival, --stations or --k");
	if (status || (result->simulation && (status = tb_polling_simulate(&polling, result->simulation, &simulated))))
		return status;
	tb_result_number(result, "load", figures.load);
	tb_result_number(result, "capacity", capacity);
	tb_result_figure(result, "mean_wait", figures.mean_wait, &simulated.mean_wait);
	tb_result_figure(result, "mean_queue", figures.mean_queue, &simulated.mean_queue);
	tb_result_figure(result, "cycle_time", figures.cycle_time, &simulated.cycle_time);
	tb_result_figure(result, "throughput", figures.throughput, &simulated.throughput);
	tb_result_put(result, "exact", json_boolean(figures.exact));
	return TB_MODEL_OK;
}

struct ring {
	size_t count;
	struct tb_polling_station *stations;
	double *weights, *waits;
	struct tb_estimate *simulated;
};

static enum tb_model_status solve_ring(const struct tb_setting *s, const struct ring *ring, struct tb_result *result,
				       struct tb_error *error)
{
	enum tb_model_status status = TB_MODEL_OK;
	double total, arrival = 0, waiting = 0;

	for (size_t i = 0; !status && i < ring->count; i++)
		status = read_station(s, i, &ring->stations[i], error);
	if (status)
		return status;
	status = tb_polling_conservation(ring->count, ring->stations, &total, ring->weights, ring->waits);
	if (status == TB_MODEL_DOMAIN)
		tb_error_format(error,
				"unequal stations need a switchover, and --discipline exhaustive, gated or limited");
	if (status == TB_MODEL_UNSTABLE)
		tb_error_format(error, "the system is unstable; lower --arrival or --service");
	if (!status && result->simulation)
		status = tb_polling_simulate_stations(ring->count, ring->stations, result->simulation, ring->simulated);
	if (status)
		return status;
	for (size_t i = 0; i < ring->count; i++) {
		arrival += ring->stations[i].arrival;
		waiting += ring->stations[i].arrival * ring->waits[i];
	}
	tb_result_number(result, "mean_wait", waiting / arrival);
	tb_result_number(result, "weighted_wait", total);
	for (size_t i = 0; i < ring->count; i++) {
		char name[24];

		snprintf(name, sizeof(name), "%zu", i + 1);
		tb_result_item(result, "stations", name);
		tb_result_number(result, "weight", ring->weights[i]);
		tb_result_figure(result, "mean_wait", ring->waits[i], &ring->simulated[i]);
	}
	return TB_MODEL_OK;
}

static enum tb_model_status evaluate(const struct tb_study *study, struct tb_result *result, struct tb_error *error)
{
	const struct tb_setting *s = study->settings;
	struct ring ring = { 0 };

	for (const struct tb_setting *list = s; list->name; list++) {
		if (list->count <= 1)
			continue;
		if ((ring.count && list->count != ring.count) ||
		    (s[STATIONS].given && (double)list->count != s[STATIONS].value))
			return tb_study_refuse(error, TB_MODEL_DOMAIN,
					       "--%s lists %zu values; give one for all stations, or one for each",
					       list->name, list->count);
		ring.count = list->count;
	}
	if (ring.count == 0)
		return solve_equal(s, result, error);
	ring.stations = calloc(ring.count, sizeof(*ring.stations));
	ring.weights = calloc(ring.count, sizeof(double));
	ring.waits = calloc(ring.count, sizeof(double));
	ring.simulated = calloc(ring.count, sizeof(*ring.simulated));

	const enum tb_model_status status = ring.stations && ring.weights && ring.waits && ring.simulated
						    ? solve_ring(s, &ring, result, error)
						    : TB_MODEL_NO_MEMORY;

	free(ring.stations);
	free(ring.weights);
	free(ring.waits);
	free(ring.simulated);
	return status;
}

int tb_study_polling(int argc, char **argv)
{
	static const char *const disciplines[] = { "skipping", "exhaustive", "gated", "limited", NULL };
	struct tb_setting settings[SETTINGS + 1] = {
		[STATIONS] = { "stations", "N", "in the ring, up to a million; 4096 to simulate",
			       .domain = TB_DOMAIN_COUNT },
		[ARRIVAL] = { "arrival", "RATE", "packets a slot at one station", .shape = TB_SETTING_LIST,
			      .required = true },
		[SERVICE] = { "service", "SLOTS", "that a packet takes (1)", .value = 1, .shape = TB_SETTING_LIST },
		[SWITCHOVER] = { "switchover", "SLOTS", "after a visit (1)", .domain = TB_DOMAIN_NON_NEGATIVE,
				 .value = 1, .shape = TB_SETTING_LIST },
		[K] = { "k", "PACKETS", "the most in one visit when skipping, up to 64 (2)", .domain = TB_DOMAIN_COUNT,
			.value = 2 },
		[DISCIPLINE] = { "discipline", "WORD", "skipping, exhaustive, gated or limited (skipping)",
				 .shape = TB_SETTING_LIST, .words = disciplines },
		[SERVICE_VARIANCE] = { "service-variance", "V", "of a service time, unless skipping (0)",
				       .domain = TB_DOMAIN_NON_NEGATIVE },
		[SWITCHOVER_VARIANCE] = { "switchover-variance", "V", "of a switchover, unless skipping (0)",
					  .domain = TB_DOMAIN_NON_NEGATIVE },
	};
	const struct tb_study study = {
		.command = "model polling",
		.about = "Finds the mean wait where one server visits stations in a ring. For unequal stations, give\n"
			 "--arrival, --service, --switchover or --discipline a value for each, with commas between.",
		.settings = settings,
		.headline = "mean_wait",
		.evaluate = evaluate,
	};

	return tb_study_run(&study, argc, argv);
}
