#include <tailbound/broker.h>

#include "models/numeric/domain.h"
#include "models/numeric/search.h"

enum tb_model_status tb_broker_pool(size_t count, const double *rates, double *total)
{
	double sum = 0;

	for (size_t i = 0; i < count; i++) {
		if (!tb_is_non_negative(rates[i]))
			return TB_MODEL_DOMAIN;
		sum += rates[i];
	}
	if (!isfinite(sum))
		return TB_MODEL_TOO_LARGE;
	*total = sum;
	return TB_MODEL_OK;
}

static enum tb_model_status check(const struct tb_broker *broker)
{
	if (!tb_is_non_negative(broker->arrival) || !tb_is_non_negative(broker->penalty) ||
	    (unsigned)broker->cost > TB_BROKER_WAIT || !tb_is_non_negative(broker->delay) ||
	    !(broker->violation >= 0 && broker->violation < 1) || (broker->violation > 0 && broker->delay == 0))
		return TB_MODEL_DOMAIN;
	if (!tb_is_moderate(broker->arrival) || !tb_is_moderate(broker->penalty) || !tb_is_moderate(broker->delay))
		return TB_MODEL_TOO_LARGE;
	return TB_MODEL_OK;
}

/* From the spare rate, service - arrival, which may be too small to show in their sum. */
static struct tb_broker_figures figures_at(const struct tb_broker *broker, double spare)
{
	double service = broker->arrival + spare, load = broker->arrival / service;
	struct tb_broker_figures figures = {
		.service = service,
		.load = load,
		.mean_queue = broker->arrival / spare,
		.mean_waiting = load * broker->arrival / spare,
		.sojourn = 1 / spare,
		.wait = load / spare,
		.late = exp(-spare * broker->delay),
	};
	const double costs[] = { figures.sojourn, figures.mean_queue, figures.wait };

	figures.cost = costs[broker->cost] + broker->penalty * service;
	return figures;
}

enum tb_model_status tb_broker_evaluate(const struct tb_broker *broker, double service,
					struct tb_broker_figures *figures)
{
	enum tb_model_status status = tb_is_positive(service) ? check(broker) : TB_MODEL_DOMAIN;

	if (status)
		return status;
	if (!tb_is_moderate(service))
		return TB_MODEL_TOO_LARGE;
	if (service <= broker->arrival)
		return TB_MODEL_UNSTABLE;
	*figures = figures_at(broker, service - broker->arrival);
	figures->service = service;
	return TB_MODEL_OK;
}

/* ln((1 / spare^2 - 1 / service^2) / penalty) at spare = exp(-x) / sqrt(penalty), with the difference multiplied out.
 */
static double wait_slope(double x, void *context)
{
	const struct tb_broker *broker = context;
	double spare = exp(-x) / sqrt(broker->penalty), service = broker->arrival + spare;

	return 2 * x + log(broker->arrival / service * (1 + spare / service));
}

enum tb_model_status tb_broker_optimise(const struct tb_broker *broker, struct tb_broker_figures *figures)
{
	enum tb_model_status status = check(broker);
	struct tb_broker context = *broker;

	if (status)
		return status;
	if (broker->penalty == 0 || (broker->arrival == 0 && broker->cost != TB_BROKER_SOJOURN))
		return TB_MODEL_DOMAIN;

	double spare = 1 / sqrt(broker->penalty);

	if (broker->cost == TB_BROKER_QUEUE)
		spare *= sqrt(broker->arrival);
	if (broker->cost == TB_BROKER_WAIT)
		spare *= exp(-tb_search_root_between(wait_slope, &context, 0, 100, 1e-14));
	if (broker->violation > 0)
		spare = fmax(spare, -log(broker->violation) / broker->delay);
	*figures = figures_at(broker, spare);
	return TB_MODEL_OK;
}
