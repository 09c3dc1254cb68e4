#include "models/martingale/source.h"

#include <stdlib.h>

#include "models/numeric/chain.h"
#include "models/numeric/domain.h"

#define SUM_TOLERANCE 1e-6   /* lets probabilities that were typed to six places add up to 1 */
#define MAX_OUTCOMES 1000000 /* of one source, which bounds its memory and the work of each MGF */
#define MAX_VALUE 1e100      /* and its inverse, so that a product of three amounts fits in a double */
#define MAX_LOG_MGF 1e6      /* limits theta; at this exponent every bound has long been 0 */

static bool is_law(const double *probabilities, size_t count)
{
	double total = 0;

	for (size_t i = 0; i < count; i++) {
		if (!tb_is_non_negative(probabilities[i]))
			return false;
		total += probabilities[i];
	}
	return fabs(total - 1) <= SUM_TOLERANCE;
}

/* Lists the states that every state can reach: the closed class, or none if there are several. */
static size_t find_closed_class(size_t n, const double *transitions, size_t *members)
{
	enum {
		WORDS = TB_SOURCE_MAX_STATES / 64
	};
	uint64_t reaches[TB_SOURCE_MAX_STATES][WORDS] = { 0 };
	size_t count = 0;

	for (size_t i = 0; i < n; i++)
		for (size_t j = 0; j < n; j++)
			reaches[i][j / 64] |= (uint64_t)(i == j || transitions[i * n + j] > 0) << j % 64;
	for (size_t via = 0; via < n; via++)
		for (size_t i = 0; i < n; i++)
			if (reaches[i][via / 64] >> via % 64 & 1)
				for (size_t word = 0; word < WORDS; word++)
					reaches[i][word] |= reaches[via][word];
	for (size_t j = 0; j < n; j++) {
		size_t i = 0;

		while (i < n && reaches[i][j / 64] >> j % 64 & 1)
			i++;
		if (i == n)
			members[count++] = j;
	}
	return count;
}

static bool set_chain(struct tb_source *source, size_t given, const double *transitions, const size_t *members)
{
	size_t n = source->states;
	double law[TB_SOURCE_MAX_STATES];

	for (size_t i = 0; i < n; i++) {
		const double *row = transitions + members[i] * given;
		double total = 0;

		for (size_t j = 0; j < n; j++)
			total += row[members[j]];
		for (size_t j = 0; j < n; j++)
			source->reversed[i * n + j] = source->forward[i * n + j] = row[members[j]] / total;
	}
	if (!tb_chain_stationary(n, source->reversed, law))
		return false;
	for (size_t i = 0; i < n; i++) {
		source->state[i].share = law[i];
		for (size_t j = 0; j < n; j++) {
			source->reversed[i * n + j] = law[j] * source->forward[j * n + i] / law[i];
			source->state[i].leaving += i == j ? 0 : source->reversed[i * n + j];
		}
	}
	return true;
}

/* Makes a source whose laws are still to be set. Its state i is the caller's members[i]. */
static enum tb_model_status new_chain(size_t states, const double *transitions, size_t outcomes, size_t *members,
				      struct tb_source **result)
{
	for (size_t i = 0; i < states; i++)
		if (!is_law(transitions + i * states, states))
			return TB_MODEL_DOMAIN;

	size_t n = find_closed_class(states, transitions, members);

	if (n == 0)
		return TB_MODEL_DOMAIN;

	struct tb_source *source = calloc(1, sizeof(*source) + n * sizeof(*source->state) + 2 * n * n * sizeof(double) +
						     outcomes * sizeof(struct tb_outcome));

	if (!source)
		return TB_MODEL_NO_MEMORY;
	source->states = n;
	source->forward = (double *)(source->state + n);
	source->reversed = source->forward + n * n;
	source->outcomes = (struct tb_outcome *)(source->reversed + n * n);
	source->whole = true;
	if (!set_chain(source, states, transitions, members)) {
		free(source);
		return TB_MODEL_TOO_LARGE;
	}
	*result = source;
	return TB_MODEL_OK;
}

static void summarise(struct tb_source *source)
{
	source->bottom = INFINITY;
	for (size_t i = 0; i < source->states; i++) {
		const struct tb_source_state *state = &source->state[i];

		source->mean += state->share * state->mean;
		source->bottom = fmin(source->bottom, state->bottom);
		source->top = fmax(source->top, state->top);
		source->scale = fmax(source->scale, source->poisson ? state->mean : state->top);
	}
	source->mean = fmin(fmax(source->mean, source->bottom), source->top);
}

static enum tb_model_status check_values(const double *values, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		if (!tb_is_non_negative(values[i]))
			return TB_MODEL_DOMAIN;
		if (values[i] > MAX_VALUE || (values[i] > 0 && values[i] < 1 / MAX_VALUE))
			return TB_MODEL_TOO_LARGE;
	}
	return TB_MODEL_OK;
}

/* Copies the outcomes that can happen from places first .. end - 1 of the caller's arrays. */
static void set_law(struct tb_source *source, struct tb_source_state *state, const double *values,
		    const double *probabilities, size_t first, size_t end)
{
	struct tb_outcome *outcomes = source->outcomes + first;
	double total = 0;

	for (size_t k = first; k < end; k++)
		total += probabilities ? probabilities[k] : 1;
	state->outcomes = outcomes;
	state->bottom = INFINITY;
	for (size_t k = first; k < end; k++) {
		double probability = probabilities ? probabilities[k] / total : 1;

		if (probability == 0)
			continue;
		outcomes[state->outcome_count++] = (struct tb_outcome){ values[k], probability };
		state->mean += probability * values[k];
		state->bottom = fmin(state->bottom, values[k]);
		state->top = fmax(state->top, values[k]);
		source->whole &= values[k] == floor(values[k]);
	}
}

enum tb_model_status tb_source_new(size_t states, const double *transitions, const size_t *law_sizes,
				   const double *values, const double *probabilities, struct tb_source **source)
{
	size_t first[TB_SOURCE_MAX_STATES + 1] = { 0 }, members[TB_SOURCE_MAX_STATES];

	if (states > TB_SOURCE_MAX_STATES)
		return TB_MODEL_TOO_LARGE;
	if (!transitions || !values || !law_sizes != !probabilities)
		return TB_MODEL_DOMAIN;
	for (size_t i = 0; i < states; i++) {
		size_t size = law_sizes ? law_sizes[i] : 1;

		if (size > MAX_OUTCOMES - first[i])
			return TB_MODEL_TOO_LARGE;
		if (probabilities && !is_law(probabilities + first[i], size))
			return TB_MODEL_DOMAIN;
		first[i + 1] = first[i] + size;
	}

	enum tb_model_status status = check_values(values, first[states]);

	if (status || (status = new_chain(states, transitions, first[states], members, source)))
		return status;
	for (size_t i = 0; i < (*source)->states; i++)
		set_law(*source, &(*source)->state[i], values, probabilities, first[members[i]], first[members[i] + 1]);
	summarise(*source);
	return TB_MODEL_OK;
}

enum tb_model_status tb_source_new_poisson(size_t states, const double *transitions, const double *means,
					   struct tb_source **source)
{
	size_t members[TB_SOURCE_MAX_STATES];

	if (states > TB_SOURCE_MAX_STATES)
		return TB_MODEL_TOO_LARGE;
	if (!transitions || !means)
		return TB_MODEL_DOMAIN;

	enum tb_model_status status = check_values(means, states);

	if (status || (status = new_chain(states, transitions, 0, members, source)))
		return status;
	(*source)->poisson = true;
	for (size_t i = 0; i < (*source)->states; i++) {
		(*source)->state[i].mean = means[members[i]];
		(*source)->state[i].top = means[members[i]] > 0 ? INFINITY : 0;
	}
	summarise(*source);
	return TB_MODEL_OK;
}

enum tb_model_status tb_source_new_on_off(double p_on, double p_off, double peak, struct tb_source **source)
{
	const double transitions[] = { 1 - p_on, p_on, p_off, 1 - p_off }, values[] = { 0, peak };

	return tb_source_new(2, transitions, NULL, values, NULL, source);
}

enum tb_model_status tb_source_new_constant(double rate, struct tb_source **source)
{
	return tb_source_new_bernoulli(1, rate, source);
}

enum tb_model_status tb_source_new_bernoulli(double probability, double capacity, struct tb_source **source)
{
	const double stay = 1, values[] = { 0, capacity }, probabilities[] = { 1 - probability, probability };
	const size_t size = 2;

	return tb_source_new(1, &stay, &size, values, probabilities, source);
}

enum tb_model_status tb_source_new_aloha(double p_transmit, unsigned stations, double capacity,
					 struct tb_source **source)
{
	if (!tb_is_probability(p_transmit) || stations == 0)
		return TB_MODEL_DOMAIN;
	return tb_source_new_bernoulli(p_transmit * pow(1 - p_transmit, stations - 1), capacity, source);
}

void tb_source_free(struct tb_source *source)
{
	free(source);
}

size_t tb_source_states(const struct tb_source *source)
{
	return source->states;
}

double tb_source_mean(const struct tb_source *source)
{
	return source->mean;
}

double tb_source_peak(const struct tb_source *source)
{
	return source->top;
}

double tb_source_state_share(const struct tb_source *source, size_t state)
{
	return state < source->states ? source->state[state].share : 0;
}

double tb_source_state_mean(const struct tb_source *source, size_t state)
{
	return state < source->states ? source->state[state].mean : 0;
}

double tb_source_transition(const struct tb_source *source, size_t from, size_t to)
{
	return from < source->states && to < source->states ? source->forward[from * source->states + to] : 0;
}

double tb_source_log_mgf(const struct tb_source *source, size_t state, double theta)
{
	const struct tb_source_state *law = &source->state[state];
	double total = 0;

	if (source->poisson)
		return law->mean * expm1(theta);
	if (law->top == law->bottom)
		return theta * law->top;
	if (fabs(theta) * (law->top - law->bottom) < 0.01) {
		for (size_t k = 0; k < law->outcome_count; k++)
			total += law->outcomes[k].probability * expm1(theta * (law->outcomes[k].value - law->bottom));
		return theta * law->bottom + log1p(total);
	}

	double largest = theta > 0 ? law->top : law->bottom;

	for (size_t k = 0; k < law->outcome_count; k++)
		total += law->outcomes[k].probability * exp(theta * (law->outcomes[k].value - largest));
	return theta * largest + log(total);
}

double tb_source_theta_limit(const struct tb_source *source, double sign)
{
	double scale = fmax(source->scale, 1 / MAX_VALUE);

	return source->poisson && sign > 0 ? log1p(MAX_LOG_MGF / scale) : MAX_LOG_MGF / scale;
}
