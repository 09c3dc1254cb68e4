/* `tailbound model broker` */
#include <tailbound/broker.h>

#include "controller/offline/model/study.h"

enum {
	ARRIVAL,
	PENALTY,
	COST,
	SERVICE,
	DELAY,
	VIOLATION,
	SETTINGS
};

static enum tb_model_status pool(const struct tb_setting *rates, double *total)
{
	return rates->count > 1 ? tb_broker_pool(rates->count, rates->list, total)
				: tb_broker_pool(1, &rates->value, total);
}

static enum tb_model_status solve(const struct tb_setting *s, const struct tb_broker *broker,
				  struct tb_broker_figures *figures, struct tb_error *error)
{
	double service;

	if (s[VIOLATION].given && (!s[DELAY].given || s[SERVICE].given))
		return tb_study_refuse(
			error, TB_MODEL_DOMAIN,
			"--violation bounds the search for a rate; give it with --delay and without --service");
	if (!s[SERVICE].given && broker->penalty == 0)
		return tb_study_refuse(error, TB_MODEL_DOMAIN,
				       "without a price no rate is best; give a --penalty above 0, or --service");
	if (!s[SERVICE].given)
		return tb_broker_optimise(broker, figures);

	enum tb_model_status status = pool(&s[SERVICE], &service);

	if (!status)
		status = tb_broker_evaluate(broker, service, figures);
	if (status == TB_MODEL_UNSTABLE)
		tb_error_format(error, "the broker is unstable; raise --service above the arrivals, %g",
				broker->arrival);
	return status;
}

static enum tb_model_status evaluate(const struct tb_study *study, struct tb_result *result, struct tb_error *error)
{
	const struct tb_setting *s = study->settings;
	struct tb_broker broker = {
		.penalty = s[PENALTY].value,
		.cost = (enum tb_broker_cost)s[COST].value,
		.delay = s[DELAY].value,
		.violation = s[VIOLATION].value,
	};
	struct tb_broker_figures figures;
	struct tb_broker_estimates simulated;
	enum tb_model_status status = pool(&s[ARRIVAL], &broker.arrival);

	if (!status)
		status = solve(s, &broker, &figures, error);
	if (!status && result->simulation)
		status = tb_broker_simulate(&broker, figures.service, result->simulation, &simulated);
	if (status)
		return status;
	tb_result_number(result, "service", figures.service);
	tb_result_figure(result, "cost", figures.cost, &simulated.cost);
	tb_result_number(result, "load", figures.load);
	tb_result_figure(result, "mean_queue", figures.mean_queue, &simulated.mean_queue);
	tb_result_figure(result, "sojourn", figures.sojourn, &simulated.sojourn);
	tb_result_figure(result, "wait", figures.wait, &simulated.wait);
	if (s[DELAY].given)
		tb_result_figure(result, "late", figures.late, &simulated.late);
	return TB_MODEL_OK;
}

int tb_study_broker(int argc, char **argv)
{
	static const char *const costs[] = { "sojourn", "queue", "wait", NULL };
	struct tb_setting settings[SETTINGS + 1] = {
		[ARRIVAL] = { "arrival", "RATE,...", "of messages, or of each publisher", .shape = TB_SETTING_LIST,
			      .required = true },
		[PENALTY] = { "penalty", "PRICE", "of one unit of service rate", .domain = TB_DOMAIN_NON_NEGATIVE },
		[COST] = { "cost", "WORD", "what else costs: sojourn, queue or wait (sojourn)", .words = costs },
		[SERVICE] = { "service", "RATE,...", "take this rate, or each subscriber's, and not the cheapest",
			      .shape = TB_SETTING_LIST },
		[DELAY] = { "delay", "TIME", "find the share that stays longer", .domain = TB_DOMAIN_POSITIVE },
		[VIOLATION] = { "violation", "SHARE", "keep that share to this", .domain = TB_DOMAIN_SHARE },
	};
	const struct tb_study study = {
		.command = "model broker",
		.about = "Finds the cheapest service rate of a publish/subscribe broker, taken as an M/M/1 queue.\n"
			 "Rates and times share any one unit of time, and lie between 1e-50 and 1e50.",
		.settings = settings,
		.headline = "service,cost",
		.evaluate = evaluate,
	};

	return tb_study_run(&study, argc, argv);
}
