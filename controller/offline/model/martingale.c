/* `tailbound model martingale` */
#include <math.h>
#include <tailbound/martingale.h>

#include "controller/offline/model/study.h"

enum {
	P_ON,
	P_OFF,
	PEAK,
	TRANSITIONS,
	AMOUNTS,
	SOURCES,
	CAPACITY,
	SERVICE_PROB,
	ALOHA,
	SERVICE_TRANSITIONS,
	SERVICE_AMOUNTS,
	DELAY,
	BACKLOG,
	VIOLATION,
	SETTINGS
};

static enum tb_model_status new_chain(const struct tb_setting *transitions, const struct tb_setting *amounts,
				      struct tb_source **source, struct tb_error *error)
{
	const size_t states = amounts->count;

	if (!amounts->given || transitions->count != states * states)
		return tb_study_refuse(error, TB_MODEL_DOMAIN,
				       "--%s has %zu numbers and --%s has %zu; give n for n states, and n rows of n",
				       amounts->name, states, transitions->name, transitions->count);

	const enum tb_model_status status =
		tb_source_new(states, states > 1 ? transitions->list : &transitions->value, NULL,
			      states > 1 ? amounts->list : &amounts->value, NULL, source);

	if (status == TB_MODEL_DOMAIN)
		tb_error_format(error,
				"--%s is no chain with one steady state; let each row add up to 1, and connect them",
				transitions->name);
	return status;
}

static enum tb_model_status new_arrivals(const struct tb_setting *s, struct tb_source **source, struct tb_error *error)
{
	const bool chain = s[TRANSITIONS].given || s[AMOUNTS].given;

	if (chain ? s[P_ON].given || s[P_OFF].given || s[PEAK].given : !s[P_ON].given || !s[P_OFF].given)
		return tb_study_refuse(
			error, TB_MODEL_DOMAIN,
			"describe the source once: by --p-on and --p-off, or by --transitions and --amounts");
	if (chain)
		return new_chain(&s[TRANSITIONS], &s[AMOUNTS], source, error);
	if (s[P_ON].value == 0 && s[P_OFF].value == 0)
		return tb_study_refuse(error, TB_MODEL_DOMAIN, "the source never switches; raise --p-on or --p-off");
	return tb_source_new_on_off(s[P_ON].value, s[P_OFF].value, s[PEAK].value, source);
}

static enum tb_model_status new_service(const struct tb_setting *s, struct tb_source **source, struct tb_error *error)
{
	const bool chain = s[SERVICE_TRANSITIONS].given || s[SERVICE_AMOUNTS].given;

	if (chain && (s[CAPACITY].given || s[SERVICE_PROB].given || s[ALOHA].given))
		return tb_study_refuse(
			error, TB_MODEL_DOMAIN,
			"--service-transitions replaces --capacity, --service-prob and --aloha; leave them out");
	if (chain)
		return new_chain(&s[SERVICE_TRANSITIONS], &s[SERVICE_AMOUNTS], source, error);
	if (!s[ALOHA].given)
		return tb_source_new_bernoulli(s[SERVICE_PROB].value, s[CAPACITY].value, source);
	return tb_source_new_aloha(s[SERVICE_PROB].given ? s[SERVICE_PROB].value : 1 / s[ALOHA].value,
				   (unsigned)fmin(s[ALOHA].value, UINT32_MAX), s[CAPACITY].value, source);
}

static double bound(const struct tb_martingale *queue, enum tb_tail tail, double level)
{
	double value;

	return tb_martingale_bound(queue, tail, level, &value) ? NAN : value;
}

static enum tb_model_status add_bounds(const struct tb_setting *s, const struct tb_martingale *queue, double load,
				       struct tb_result *result)
{
	const double delay = s[DELAY].value, backlog = s[BACKLOG].value;
	struct tb_martingale_estimates simulated;
	const enum tb_model_status status =
		result->simulation ? tb_martingale_simulate(queue, backlog, delay, result->simulation, &simulated)
				   : TB_MODEL_OK;

	if (status)
		return status;
	tb_result_number(result, "load", load);
	tb_result_number(result, "theta", tb_martingale_theta(queue));
	tb_result_number(result, "effective_rate", tb_martingale_effective_rate(queue));
	tb_result_number(result, "kappa", exp(tb_martingale_log_kappa(queue)));
	tb_result_figure(result, "backlog_bound", bound(queue, TB_TAIL_BACKLOG, backlog), &simulated.backlog);
	tb_result_figure(result, "delay_bound", bound(queue, TB_TAIL_DELAY, delay), &simulated.delay);
	tb_result_figure(result, "packet_delay_bound", bound(queue, TB_TAIL_PACKET_DELAY, delay),
			 &simulated.packet_delay);
	tb_result_number(result, "union_bound", bound(queue, TB_TAIL_DELAY_UNION, delay));
	if (isinf(tb_martingale_theta(queue)))
		tb_error_format(&result->warning, "arrivals never exceed the service, so the queue stays empty and "
						  "theta is infinite");
	return TB_MODEL_OK;
}

static void add_least_rate(const struct tb_setting *s, const struct tb_source *arrivals, const char *name,
			   enum tb_tail tail, struct tb_result *result)
{
	double rate;

	tb_result_number(result, name,
			 tb_martingale_least_rate(arrivals, tail, s[DELAY].value, s[VIOLATION].value, &rate) ? NAN
													     : rate);
}

static enum tb_model_status solve(const struct tb_setting *s, const struct tb_source *arrivals,
				  const struct tb_source *service, struct tb_result *result, struct tb_error *error)
{
	const unsigned copies = (unsigned)fmin(s[SOURCES].value, UINT32_MAX);
	const double offered = copies * tb_source_mean(arrivals), served = tb_source_mean(service);
	const bool has_service =
		s[CAPACITY].given || s[SERVICE_PROB].given || s[ALOHA].given || s[SERVICE_AMOUNTS].given;
	struct tb_martingale *queue = NULL;

	if (s[VIOLATION].given) {
		if (copies > 1)
			return tb_study_refuse(error, TB_MODEL_DOMAIN,
					       "--violation needs a single source; with --sources, sweep the capacity");
		add_least_rate(s, arrivals, "least_rate", TB_TAIL_PACKET_DELAY, result);
		add_least_rate(s, arrivals, "union_least_rate", TB_TAIL_DELAY_UNION, result);
		if (!has_service && !result->simulation)
			return TB_MODEL_OK;
	}

	enum tb_model_status status = tb_martingale_solve_multiplexed(1, &arrivals, &copies, service, &queue);

	if (status == TB_MODEL_UNSTABLE)
		tb_error_format(error,
				"the queue is unstable: %g packets arrive in a slot and %g can leave; "
				"raise the service or lower the arrivals",
				offered, served);
	if (!status)
		status = add_bounds(s, queue, offered / served, result);
	tb_martingale_free(queue);
	return status;
}

static enum tb_model_status evaluate(const struct tb_study *study, struct tb_result *result, struct tb_error *error)
{
	struct tb_source *arrivals = NULL, *service = NULL;
	enum tb_model_status status = new_arrivals(study->settings, &arrivals, error);

	if (!status)
		status = new_service(study->settings, &service, error);
	if (!status)
		status = solve(study->settings, arrivals, service, result, error);
	tb_source_free(arrivals);
	tb_source_free(service);
	return status;
}

int tb_study_martingale(int argc, char **argv)
{
	struct tb_setting settings[SETTINGS + 1] = {
		[P_ON] = { "p-on", "P", "that the source turns on in a slot", .domain = TB_DOMAIN_PROBABILITY },
		[P_OFF] = { "p-off", "P", "that it turns off", .domain = TB_DOMAIN_PROBABILITY },
		[PEAK] = { "peak", "PACKETS", "in a slot while it is on (1)", .value = 1 },
		[TRANSITIONS] = { "transitions", "P,...", "or a chain of up to 256 states, row by row",
				  .domain = TB_DOMAIN_PROBABILITY, .shape = TB_SETTING_LIST },
		[AMOUNTS] = { "amounts", "PACKETS,...", "in a slot in each of its states",
			      .domain = TB_DOMAIN_NON_NEGATIVE, .shape = TB_SETTING_LIST },
		[SOURCES] = { "sources", "N", "independent copies of the source, up to a million (1)",
			      .domain = TB_DOMAIN_COUNT, .value = 1 },
		[CAPACITY] = { "capacity", "PACKETS", "that can leave in a slot with service (1)", .value = 1 },
		[SERVICE_PROB] = { "service-prob", "P", "that a slot has service (1)", .domain = TB_DOMAIN_PROBABILITY,
				   .value = 1 },
		[ALOHA] = { "aloha", "N", "slotted ALOHA among N stations, which send with --service-prob (1/N)",
			    .domain = TB_DOMAIN_COUNT },
		[SERVICE_TRANSITIONS] = { "service-transitions", "P,...", "or service by a chain",
					  .domain = TB_DOMAIN_PROBABILITY, .shape = TB_SETTING_LIST },
		[SERVICE_AMOUNTS] = { "service-amounts", "N,...", "that can leave in each of its states",
				      .domain = TB_DOMAIN_NON_NEGATIVE, .shape = TB_SETTING_LIST },
		[DELAY] = { "delay", "SLOTS", "bound the share that waits longer (20)",
			    .domain = TB_DOMAIN_NON_NEGATIVE, .value = 20 },
		[BACKLOG] = { "backlog", "PACKETS", "bound the probability of this backlog or more (10)",
			      .domain = TB_DOMAIN_NON_NEGATIVE, .value = 10 },
		[VIOLATION] = { "violation", "SHARE", "find the least constant rate that makes at most this share late",
				.domain = TB_DOMAIN_SHARE },
	};
	const struct tb_study study = {
		.command = "model martingale",
		.about = "Bounds the backlog and the delay of a slotted queue with a Markov-modulated source.",
		.settings = settings,
		.headline = "backlog_bound,delay_bound,union_bound,least_rate,union_least_rate",
		.evaluate = evaluate,
	};

	return tb_study_run(&study, argc, argv);
}
