/* A deadline is missed if, in some interval of t slots, more traffic arrives and falls due than the link can send. */
#include "models/chernoff/mgf.h"
#include "models/numeric/domain.h"

/* Adds a group's log MGF for a window of any length: interpolated, or in proportion beyond the longest. */
static void add_window(const struct tb_chernoff_group *group, double length, double *log_mgf)
{
	const struct tb_mgf *mgf = group->mgf;
	unsigned upper = 0;

	while (upper + 1 < mgf->windows.count && (double)tb_windows_length(mgf->windows, upper) < length)
		upper++;

	const unsigned lower = upper ? upper - 1 : 0;
	const double high = (double)tb_windows_length(mgf->windows, upper);
	const double low = upper && length < high ? (double)tb_windows_length(mgf->windows, lower) : 0;
	const double upper_share = (length - low) / (high - low), lower_share = low > 0 ? 1 - upper_share : 0;

	for (unsigned j = 0; j < TB_MGF_THETAS; j++)
		log_mgf[j] +=
			group->copies * (lower_share * mgf->log_mgf[lower][j] + upper_share * mgf->log_mgf[upper][j]);
}

/* What an interval asks for, given the log MGF of the traffic that falls due in it. */
typedef double interval_cost(const double *log_mgf, double interval, double parameter);

struct worst {
	double cost, interval;
};

/* Tries each interval that is a group's delay plus one of its windows. */
static struct worst find_worst(const struct tb_chernoff_group *groups, size_t count, interval_cost *cost_of,
			       double parameter)
{
	struct worst worst = { .cost = -INFINITY };

	for (const struct tb_chernoff_group *group = groups; group < groups + count; group++) {
		for (unsigned i = 0; i < group->mgf->windows.count; i++) {
			const double interval = group->delay + (double)tb_windows_length(group->mgf->windows, i);
			double log_mgf[TB_MGF_THETAS] = { 0 };

			for (size_t other = 0; other < count; other++)
				if (interval > groups[other].delay)
					add_window(&groups[other], interval - groups[other].delay, log_mgf);

			const double cost = cost_of(log_mgf, interval, parameter);

			if (cost > worst.cost)
				worst = (struct worst){ cost, interval };
		}
	}
	return worst;
}

static double rate_needed(const double *log_mgf, double interval, double log_violation)
{
	double amount = INFINITY;

	for (unsigned j = 0; j < TB_MGF_THETAS; j++)
		amount = fmin(amount, (log_mgf[j] - log_violation) / tb_mgf_theta(j));
	return amount / interval;
}

static double log_overflow(const double *log_mgf, double interval, double rate)
{
	double least = 0;

	for (unsigned j = 0; j < TB_MGF_THETAS; j++)
		least = fmin(least, log_mgf[j] - tb_mgf_theta(j) * rate * interval);
	return least;
}

/* False if a group is outside the domain. */
static bool total_mean(const struct tb_chernoff_group *groups, size_t count, double *mean)
{
	*mean = 0;
	if (!groups || !count)
		return false;
	for (size_t i = 0; i < count; i++) {
		if (!groups[i].mgf || !tb_is_moderate(groups[i].copies) || !tb_is_moderate(groups[i].delay))
			return false;
		*mean += groups[i].copies * tb_mgf_mean(groups[i].mgf);
	}
	return true;
}

enum tb_model_status tb_chernoff_least_rate(const struct tb_chernoff_group *groups, size_t count, double violation,
					    struct tb_chernoff_rate *result)
{
	double mean;

	if (!total_mean(groups, count, &mean) || !(violation > 0 && violation < 1))
		return TB_MODEL_DOMAIN;

	const struct worst worst = find_worst(groups, count, rate_needed, log(violation));

	if (!isfinite(mean + worst.cost))
		return TB_MODEL_TOO_LARGE;
	if (mean > 0 && worst.cost > mean)
		*result = (struct tb_chernoff_rate){ .rate = worst.cost, .interval = worst.interval };
	else
		*result = (struct tb_chernoff_rate){ .rate = mean };
	return TB_MODEL_OK;
}

enum tb_model_status tb_chernoff_bound(const struct tb_chernoff_group *groups, size_t count, double rate, double *bound)
{
	double mean;

	if (!total_mean(groups, count, &mean) || !tb_is_moderate(rate))
		return TB_MODEL_DOMAIN;
	if (mean == 0)
		*bound = 0;
	else
		*bound = rate < mean ? 1 : exp(find_worst(groups, count, log_overflow, rate).cost);
	return TB_MODEL_OK;
}
