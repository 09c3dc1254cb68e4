#include "tests/evaluate/pattern.h"

#include <gsl/gsl_randist.h>
#include <math.h>

#define ENVELOPE_STEP_S 0.01

static double period_s(const struct generator *generator, bool is_on)
{
	const struct pattern *pattern = &generator->pattern;
	const double shape = pattern->pareto_shape;

	if (is_on && shape > 0)
		return gsl_ran_pareto(generator->random, shape, pattern->on_s * (shape - 1) / shape);
	return gsl_ran_exponential(generator->random, is_on ? pattern->on_s : pattern->off_s);
}

static void set_source(struct generator *generator, unsigned source, bool is_on)
{
	generator->on_count += is_on - generator->is_on[source];
	generator->is_on[source] = is_on;
	generator->switch_s[source] = generator->time_s + period_s(generator, is_on);
	for (unsigned i = 0; i < generator->pattern.sources; i++)
		if (generator->switch_s[i] < generator->switch_s[generator->next_source])
			generator->next_source = i;
}

static double duty(const struct pattern *pattern)
{
	return pattern->on_s / (pattern->on_s + pattern->off_s);
}

void generator_start(struct generator *generator, const struct pattern *pattern, unsigned long seed, double start_s)
{
	*generator =
		(struct generator){ .pattern = *pattern, .random = gsl_rng_alloc(gsl_rng_taus2), .time_s = start_s };
	gsl_rng_set(generator->random, seed);
	generator->switch_s[0] = INFINITY;
	for (unsigned i = 0; i < pattern->sources; i++)
		set_source(generator, i, gsl_rng_uniform(generator->random) < duty(pattern));
}

static double packets_per_s(const struct generator *generator)
{
	const struct pattern *pattern = &generator->pattern;
	const double rate = pattern->mean_bps / 8 / pattern->packet_bytes *
			    (pattern->envelope ? pattern->envelope(generator->time_s) : 1);

	return pattern->sources ? rate * generator->on_count / (pattern->sources * duty(pattern)) : rate;
}

bool generator_next(struct generator *generator, double end_s)
{
	double owed = generator->pattern.is_paced ? 1 : gsl_ran_exponential(generator->random, 1);

	while (generator->time_s < end_s) {
		const unsigned source = generator->next_source;
		const double rate = packets_per_s(generator);
		const double step_s = generator->pattern.envelope ? generator->time_s + ENVELOPE_STEP_S : INFINITY;
		const double until_s = fmin(fmin(step_s, end_s), generator->switch_s[source]);

		if (owed < rate * (until_s - generator->time_s)) {
			generator->time_s += owed / rate;
			return true;
		}
		owed -= rate * (until_s - generator->time_s);
		generator->time_s = until_s;
		if (until_s == generator->switch_s[source])
			set_source(generator, source, !generator->is_on[source]);
	}
	return false;
}

void generator_stop(struct generator *generator)
{
	gsl_rng_free(generator->random);
	generator->random = NULL;
}
