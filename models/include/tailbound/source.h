/*
 * Markov-modulated sources in slotted time. In each slot a chain takes one step, then an increment is drawn from the
 * law of its new state. A source describes arrivals or service, in any one unit (packets, bytes) a slot.
 */
#pragma once

#include <tailbound/model.h>

#define TB_SOURCE_MAX_STATES 256

struct tb_source; /* immutable */

/*
 * `transitions` holds states x states probabilities, row by row, each row adding up to 1. The chain may be periodic.
 * It must have exactly one closed class; states outside it are left out, and the others renumbered in order.
 *
 * State i has law_sizes[i] non-negative values and their probabilities; the laws follow one another in the two arrays.
 * With `law_sizes` and `probabilities` NULL, state i always yields values[i].
 */
TB_MODEL_API enum tb_model_status tb_source_new(size_t states, const double *transitions, const size_t *law_sizes,
						const double *values, const double *probabilities,
						struct tb_source **source);

/* As tb_source_new, with a Poisson count of mean means[i] in state i. */
TB_MODEL_API enum tb_model_status tb_source_new_poisson(size_t states, const double *transitions, const double *means,
							struct tb_source **source);

/* Yields `peak` while on and nothing while off. p_on is P(off -> on), p_off is P(on -> off). */
TB_MODEL_API enum tb_model_status tb_source_new_on_off(double p_on, double p_off, double peak,
						       struct tb_source **source);

TB_MODEL_API enum tb_model_status tb_source_new_constant(double rate, struct tb_source **source);

/* Yields `capacity` with the given probability, independently in each slot. */
TB_MODEL_API enum tb_model_status tb_source_new_bernoulli(double probability, double capacity,
							  struct tb_source **source);

/* The service that one of `stations` saturated slotted-ALOHA stations gets, if each sends with p_transmit. */
TB_MODEL_API enum tb_model_status tb_source_new_aloha(double p_transmit, unsigned stations, double capacity,
						      struct tb_source **source);

/* Accepts NULL. */
TB_MODEL_API void tb_source_free(struct tb_source *source);

TB_MODEL_API size_t tb_source_states(const struct tb_source *source);
TB_MODEL_API double tb_source_mean(const struct tb_source *source);

/* The largest increment; INFINITY for Poisson counts. */
TB_MODEL_API double tb_source_peak(const struct tb_source *source);

/* A state's stationary probability, its mean increment, and P(from -> to). Each is 0 for a state that does not exist.
 */
TB_MODEL_API double tb_source_state_share(const struct tb_source *source, size_t state);
TB_MODEL_API double tb_source_state_mean(const struct tb_source *source, size_t state);
TB_MODEL_API double tb_source_transition(const struct tb_source *source, size_t from, size_t to);

/* lim ln E exp(theta A(n)) / (n theta): the effective bandwidth for theta > 0, the effective capacity for theta < 0. */
TB_MODEL_API enum tb_model_status tb_source_effective_rate(const struct tb_source *source, double theta, double *rate);
