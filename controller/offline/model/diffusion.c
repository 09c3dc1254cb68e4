/* `tailbound model diffusion` */
#include <math.h>
#include <tailbound/controlled.h>

#include "controller/offline/model/study.h"

enum {
	ARRIVAL,
	LIMIT,
	ACCESS,
	SERVICE,
	DISPERSION,
	SERVICE_SCV,
	MAX_SOJOURN,
	MAX_REJECT,
	MAX_SERVICE,
	PEAK_WEIGHT,
	SETTINGS
};

static enum tb_model_status design(const struct tb_setting *s, struct tb_controlled_queue *queue,
				   struct tb_error *error)
{
	const struct tb_controlled_goal goal = {
		.arrival = queue->arrival,
		.limit = queue->limit,
		.max_sojourn = s[MAX_SOJOURN].value,
		.max_reject = s[MAX_REJECT].value,
		.max_service = s[MAX_SERVICE].value,
		.peak_weight = s[PEAK_WEIGHT].value,
	};

	if (!s[MAX_SOJOURN].given || !s[MAX_REJECT].given || s[ACCESS].given || s[SERVICE].given)
		return tb_study_refuse(error, TB_MODEL_DOMAIN,
				       "a search needs both --max-sojourn and --max-reject, and finds --access and "
				       "--service itself; give the first two alone");

	const enum tb_model_status status = tb_controlled_design(&goal, queue);

	if (status == TB_MODEL_INFEASIBLE)
		tb_error_format(error,
				"no design meets the limits; raise --max-service, --max-sojourn or --max-reject");
	if (status == TB_MODEL_TOO_LARGE && goal.limit > TB_CONTROLLED_MAX_DESIGN_LIMIT)
		tb_error_format(error, "--limit is too large for a search; give at most %d",
				TB_CONTROLLED_MAX_DESIGN_LIMIT);
	return status;
}

static enum tb_model_status take_as_given(const struct tb_setting *s, struct tb_controlled_queue *queue,
					  struct tb_error *error)
{
	if (!s[SERVICE].given)
		return tb_study_refuse(
			error, TB_MODEL_DOMAIN,
			"--service is missing; add it, or --max-sojourn and --max-reject to search for it");
	for (const struct tb_setting *ramp = &s[ACCESS]; ramp <= &s[SERVICE]; ramp++)
		if (ramp->given && (ramp->value > ramp->high || ramp->high == 0))
			return tb_study_refuse(error, TB_MODEL_DOMAIN,
					       "--%s: %g..%g is no ramp; end it above 0, and no lower than it starts",
					       ramp->name, ramp->value, ramp->high);
	queue->access_low = s[ACCESS].given ? s[ACCESS].value : s[LIMIT].value;
	queue->access_high = s[ACCESS].given ? s[ACCESS].high : s[LIMIT].value;
	queue->service_low = s[SERVICE].value;
	queue->service_high = s[SERVICE].high;
	return TB_MODEL_OK;
}

static void add_figures(struct tb_result *result, const char *section, const struct tb_controlled_figures *figures,
			const struct tb_controlled_estimates *simulated)
{
	tb_result_section(result, section);
	tb_result_figure(result, "mean", figures->mean, simulated ? &simulated->mean : NULL);
	tb_result_number(result, "variance", figures->variance);
	tb_result_figure(result, "reject", figures->reject, simulated ? &simulated->reject : NULL);
	tb_result_figure(result, "sojourn", figures->sojourn, simulated ? &simulated->sojourn : NULL);
	tb_result_figure(result, "resources", figures->resources, simulated ? &simulated->resources : NULL);
}

static void add_diffusion(struct tb_result *result, const struct tb_controlled_queue *queue)
{
	static const char *const laws[] = { "gaussian", "shifted gamma", "reflected gamma" };
	struct tb_controlled_diffusion diffusion;

	if (tb_controlled_diffusion(queue, &diffusion)) {
		add_figures(result, "diffusion", &(struct tb_controlled_figures){ NAN, NAN, NAN, NAN, NAN, { 0 } },
			    NULL);
		tb_error_format(&result->warning, "the diffusion needs an access interval of some width; "
						  "use the exact figures");
		return;
	}
	add_figures(result, "diffusion", &diffusion.figures, NULL);
	tb_result_put(result, "law", json_string(laws[diffusion.law]));
	tb_result_number(result, "inside", diffusion.inside);
	tb_result_put(result, "applies", json_boolean(diffusion.applies));
	if (!diffusion.applies)
		tb_error_format(&result->warning, "the diffusion does not apply, as too much of its law lies outside "
						  "the access interval or past the limit; use the exact figures");
}

static enum tb_model_status evaluate(const struct tb_study *study, struct tb_result *result, struct tb_error *error)
{
	const struct tb_setting *s = study->settings;
	const bool searches =
		s[MAX_SOJOURN].given || s[MAX_REJECT].given || s[MAX_SERVICE].given || s[PEAK_WEIGHT].given;
	const bool general = s[DISPERSION].given || s[SERVICE_SCV].given;
	struct tb_controlled_queue queue = { .arrival = s[ARRIVAL].value, .limit = (uint64_t)s[LIMIT].value };
	struct tb_controlled_figures exact, dispersed;
	struct tb_controlled_estimates simulated;
	enum tb_model_status status = searches ? design(s, &queue, error) : take_as_given(s, &queue, error);
	double distance;

	if (!status)
		status = tb_controlled_exact(&queue, &exact);
	if (!status && general)
		status = tb_controlled_dispersed(&queue, s[DISPERSION].value, s[SERVICE_SCV].value, &dispersed);
	if (!status && result->simulation)
		status = tb_controlled_simulate(&queue, s[DISPERSION].value, s[SERVICE_SCV].value, result->simulation,
						&simulated);
	if (status)
		return status;
	tb_result_number(result, "distance", tb_controlled_distance(&queue, &distance) ? NAN : distance);
	if (searches) {
		tb_result_section(result, "design");
		tb_result_number(result, "access_low", queue.access_low);
		tb_result_number(result, "access_high", queue.access_high);
		tb_result_number(result, "service_low", queue.service_low);
		tb_result_number(result, "service_high", queue.service_high);
		tb_result_number(result, "cost", exact.resources + s[PEAK_WEIGHT].value * queue.service_high);
	}
	add_figures(result, "exact", &exact, general ? NULL : &simulated);
	add_diffusion(result, &queue);
	if (general)
		add_figures(result, "dispersed", &dispersed, &simulated);
	return TB_MODEL_OK;
}

int tb_study_diffusion(int argc, char **argv)
{
	struct tb_setting settings[SETTINGS + 1] = {
		[ARRIVAL] = { "arrival", "RATE", "of packets, in any unit of time", .required = true },
		[LIMIT] = { "limit", "PACKETS", "that the queue holds, up to 1e8", .domain = TB_DOMAIN_COUNT,
			    .required = true },
		[ACCESS] = { "access", "A..B", "backlogs across which drops rise from none to all (the limit)",
			     .domain = TB_DOMAIN_NON_NEGATIVE, .shape = TB_SETTING_RANGE },
		[SERVICE] = { "service", "A..B", "the rate at an empty queue and at the limit, or one rate",
			      .domain = TB_DOMAIN_NON_NEGATIVE, .shape = TB_SETTING_RANGE },
		[DISPERSION] = { "dispersion", "INDEX",
				 "variance over mean of the arrivals; 1000 at most to simulate (1)", .value = 1 },
		[SERVICE_SCV] = { "service-scv", "SCV", "squared coefficient of variation of the service times (1)",
				  .domain = TB_DOMAIN_NON_NEGATIVE, .value = 1 },
		[MAX_SOJOURN] = { "max-sojourn", "TIME", "search for the cheapest ramps with at most this mean sojourn",
				  .domain = TB_DOMAIN_POSITIVE },
		[MAX_REJECT] = { "max-reject", "SHARE", "and at most this share dropped", .domain = TB_DOMAIN_SHARE },
		[MAX_SERVICE] = { "max-service", "RATE", "and no higher rate than this", .domain = TB_DOMAIN_POSITIVE },
		[PEAK_WEIGHT] = { "peak-weight", "W", "the cost is the mean rate plus W times the highest (0.25)",
				  .domain = TB_DOMAIN_NON_NEGATIVE, .value = 0.25 },
	};
	const struct tb_study study = {
		.command = "model diffusion",
		.about = "Solves a queue whose drops and service rate rise with its backlog, exactly and as a "
			 "diffusion.",
		.settings = settings,
		.headline = "mean,cost",
		.evaluate = evaluate,
	};

	return tb_study_run(&study, argc, argv);
}
