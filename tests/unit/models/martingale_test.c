#include <pthread.h>
#include <string.h>
#include <tailbound/martingale.h>

#include "tests/unit/models/expect.h"

#define MAX_STATES 3
#define AMOUNTS 4
#define LEVELS 160

/* Arrivals of 0 to 3 packets by state; `capacity` packets can leave with the probability `success`. */
struct small_queue {
	size_t states;
	double transitions[MAX_STATES * MAX_STATES], laws[MAX_STATES * AMOUNTS];
	double success;
	int capacity;
};

struct solved {
	struct tb_source *arrivals, *service;
	struct tb_martingale *queue;
};

static void release(struct solved *solved)
{
	tb_martingale_free(solved->queue);
	tb_source_free(solved->arrivals);
	tb_source_free(solved->service);
}

static double bound(const struct solved *solved, enum tb_tail tail, double level)
{
	double value = NAN;

	must(tb_martingale_bound(solved->queue, tail, level, &value));
	return value;
}

static struct solved on_off_at(double peak, double load)
{
	struct solved solved;

	must(tb_source_new_on_off(0.1, 0.5, peak, &solved.arrivals));
	must(tb_source_new_bernoulli(peak / (6 * load), 1, &solved.service));
	must(tb_martingale_solve(solved.arrivals, solved.service, &solved.queue));
	return solved;
}

static struct tb_source *source_of(const struct small_queue *model)
{
	static const double values[] = { 0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3 };
	static const size_t sizes[] = { AMOUNTS, AMOUNTS, AMOUNTS };
	struct tb_source *source;

	must(tb_source_new(model->states, model->transitions, sizes, values, model->laws, &source));
	return source;
}

static struct solved solve_small(const struct small_queue *model)
{
	struct solved solved = { .arrivals = source_of(model) };

	must(tb_source_new_bernoulli(model->success, model->capacity, &solved.service));
	must(tb_martingale_solve(solved.arrivals, solved.service, &solved.queue));
	return solved;
}

static const struct small_queue three_states = {
	3, { 0.9, 0.1, 0, 0, 0.8, 0.2, 0.3, 0, 0.7 }, { 1, 0, 0, 0, 0.5, 0.5, 0, 0, 0, 0.2, 0.3, 0.5 }, 0.5, 2
};

static struct small_queue random_queue(unsigned short seed[3])
{
	struct small_queue model = { .states = 2 + nrand48(seed) % 2 };

	for (size_t i = 0; i < model.states; i++) {
		double *rows[] = { model.transitions + i * model.states, model.laws + i * AMOUNTS };
		const size_t sizes[] = { model.states, AMOUNTS };

		for (int r = 0; r < 2; r++) {
			double total = 0;

			for (size_t k = 0; k < sizes[r]; k++)
				total += rows[r][k] = r && k && erand48(seed) < 0.4 ? 0 : draw_between(0.02, 1, seed);
			for (size_t k = 0; k < sizes[r]; k++)
				rows[r][k] /= total;
		}
	}
	model.laws[0] /= 2;
	model.laws[3] += model.laws[0];

	struct tb_source *source = source_of(&model);
	const double needed = tb_source_mean(source) / (0.3 + 0.5 * erand48(seed));

	model.capacity = (int)needed + 1;
	model.success = needed / model.capacity;
	tb_source_free(source);
	return model;
}

/* The laws of the backlog, and of a packet's place in the queue, by running the distribution forward from empty. */
static void find_exact(const struct small_queue *model, double *backlog, double *place)
{
	double now[LEVELS][MAX_STATES] = { { 1 } }, next[LEVELS][MAX_STATES], packets = 0;

	for (int slot = 0; slot < 600; slot++) {
		memset(next, 0, sizeof(next));
		memset(place, 0, (LEVELS + AMOUNTS) * sizeof(*place));
		packets = 0;
		for (int x = 0; x < LEVELS; x++)
			for (size_t j = 0; j < model->states; j++) {
				double mass = 0;

				for (size_t i = 0; i < model->states; i++)
					mass += now[x][i] * model->transitions[i * model->states + j];
				for (int a = 0; a < AMOUNTS && mass > 1e-40; a++) {
					const double p = mass * model->laws[j * AMOUNTS + a];
					const int full = x + a < LEVELS ? x + a : LEVELS - 1;

					next[full][j] += p * (1 - model->success);
					next[full > model->capacity ? full - model->capacity : 0][j] +=
						p * model->success;
					for (int k = 1; k <= a; k++)
						place[x + k] += p;
					packets += a * p;
				}
			}
		memcpy(now, next, sizeof(now));
	}
	for (int x = 0; x < LEVELS + AMOUNTS; x++) {
		backlog[x] = x < LEVELS ? now[x][0] + now[x][1] + now[x][2] : 0;
		place[x] /= packets;
	}
}

static double at_least(const double *law, int level)
{
	double total = 0;

	for (int x = level; x < LEVELS + AMOUNTS; x++)
		total += law[x];
	return total;
}

/* P(an amount with this law is more than `slots` of service take away). */
static double outlasts(const struct small_queue *model, const double *law, int slots)
{
	double total = 0, ways = 1;

	for (int k = 0; k <= slots; ways *= (slots - k) / (k + 1.0), k++)
		total += ways * pow(model->success, k) * pow(1 - model->success, slots - k) *
			 at_least(law, k * model->capacity + 1);
	return total;
}

Test(martingale, on_off_under_bernoulli_service_has_the_reference_values)
{
	static const double rows[][9] = {
		/* peak, load, theta, K, kappa, Q >= 10, W > 20, union, packet delay > 20 */
		{ 1, 0.55, 0.42570752, 0.26073483, 0.75342466, 0.01067126, 0.05346279, 10.129, 0.09720508 },
		{ 1, 0.7, 0.25317584, 0.21615372, 0.85365854, 0.06788213, 0.2218180, 91.335, 0.3168829 },
		{ 1, 0.9, 0.07541963, 0.17958488, 0.95744681, 0.4503720, 0.6771996, 2341.9, 0.7524440 },
		{ 2, 0.55, 0.25782005, 0.57479906, 0.70397273, 0.05343891, 0.02807909, 5.0569, 0.05105289 },
		{ 2, 0.7, 0.15255578, 0.45722851, 0.82309160, 0.1790222, 0.1751171, 63.716, 0.2501672 },
		{ 2, 0.9, 0.04575358, 0.36505705, 0.94821770, 0.6000712, 0.6485747, 1872.9, 0.7206385 },
	};

	for (size_t i = 0; i < COUNT(rows); i++) {
		struct solved solved = on_off_at(rows[i][0], rows[i][1]);

		expect_within(tb_martingale_theta(solved.queue), rows[i][2], 1e-8);
		expect_within(tb_martingale_effective_rate(solved.queue), rows[i][3], 1e-8);
		expect_within(exp(tb_martingale_log_kappa(solved.queue)), rows[i][4], 1e-8);
		expect_close(bound(&solved, TB_TAIL_BACKLOG, 10), rows[i][5], 1e-6);
		expect_close(bound(&solved, TB_TAIL_DELAY, 20), rows[i][6], 1e-6);
		expect_close(bound(&solved, TB_TAIL_DELAY_UNION, 20), rows[i][7], 1e-4);
		expect_close(bound(&solved, TB_TAIL_PACKET_DELAY, 20), rows[i][8], 1e-6);
		release(&solved);
	}
}

Test(martingale, five_multiplexed_sources_have_the_reference_values)
{
	static const double rows[][4] = { { 1, 0.18003722, 0.86233779, 0.1424904 },
					  { 2, 0.85590050, 0.24019195, 4.607123e-5 } };

	for (size_t i = 0; i < COUNT(rows); i++) {
		struct solved solved;
		const unsigned copies = 5;

		must(tb_source_new_on_off(0.1, 0.5, 1, &solved.arrivals));
		must(tb_source_new_constant(rows[i][0], &solved.service));
		must(tb_martingale_solve_multiplexed(1, (const struct tb_source *[]){ solved.arrivals }, &copies,
						     solved.service, &solved.queue));
		expect_within(tb_martingale_theta(solved.queue), rows[i][1], 1e-8);
		expect_within(exp(tb_martingale_log_kappa(solved.queue)), rows[i][2], 1e-8);
		expect_close(bound(&solved, TB_TAIL_BACKLOG, 10), rows[i][3], 1e-6);
		release(&solved);
	}
}

/* Kappa for many copies of a source comes from a relaxation. Given as two kinds, the same copies are solved exactly. */
Test(martingale, kappa_of_many_copies_is_safe_and_within_one_copy_of_the_exact)
{
	struct tb_source *source = source_of(&three_states), *service;
	const struct tb_source *kinds[] = { source, source };
	struct tb_martingale *exact, *relaxed;

	must(tb_source_new_constant(1.3 * 66 * tb_source_mean(source), &service));
	must(tb_martingale_solve_multiplexed(2, kinds, (unsigned[]){ 33, 33 }, service, &exact));
	must(tb_martingale_solve_multiplexed(1, kinds, (unsigned[]){ 66 }, service, &relaxed));
	cr_expect_geq(tb_martingale_log_kappa(relaxed), tb_martingale_log_kappa(exact) - 1e-9);
	expect_close(tb_martingale_log_kappa(relaxed), tb_martingale_log_kappa(exact), 0.05);
	tb_martingale_free(exact);
	tb_martingale_free(relaxed);
	tb_source_free(service);
	tb_source_free(source);
}

Test(martingale, an_irreversible_chain_has_the_reference_values)
{
	struct solved solved = solve_small(&three_states);
	double backlog[LEVELS + AMOUNTS], place[LEVELS + AMOUNTS];

	find_exact(&three_states, backlog, place);
	expect_within(tb_martingale_theta(solved.queue), 0.17060969, 1e-8);
	expect_within(exp(tb_martingale_log_kappa(solved.queue)), 1.55838779, 1e-8);
	expect_close(bound(&solved, TB_TAIL_BACKLOG, 20), 0.05137816, 1e-6);
	expect_close(at_least(backlog, 20), 0.01886907, 1e-3);
	release(&solved);
}

Test(martingale, the_tests_exact_chain_has_the_reference_values)
{
	const struct small_queue model = { 2, { 0.9, 0.1, 0.5, 0.5 }, { 1, 0, 0, 0, 0, 0, 1, 0 }, 2 / (6 * 0.55), 1 };
	double backlog[LEVELS + AMOUNTS], place[LEVELS + AMOUNTS];

	find_exact(&model, backlog, place);
	expect_close(at_least(backlog, 10), 0.04988233, 1e-6);
	expect_close(outlasts(&model, backlog, 20), 0.02621017, 1e-6);
	expect_close(outlasts(&model, place, 21), 0.04765485, 1e-6);
}

Test(martingale, no_bound_falls_below_its_exact_value)
{
	unsigned short seed[3] = { 1, 2, 3 };

	for (int trial = 0; trial < 40; trial++) {
		const struct small_queue model = random_queue(seed);
		struct solved solved = solve_small(&model);
		double backlog[LEVELS + AMOUNTS], place[LEVELS + AMOUNTS];

		find_exact(&model, backlog, place);
		for (int level = 0; level <= 30; level += 1 + level / 2) {
			const double late = outlasts(&model, backlog, level) * (1 - 1e-9);

			cr_expect_geq(bound(&solved, TB_TAIL_BACKLOG, level), at_least(backlog, level) * (1 - 1e-9));
			cr_expect_geq(bound(&solved, TB_TAIL_DELAY, level), late);
			cr_expect_geq(bound(&solved, TB_TAIL_DELAY_UNION, level), late);
			cr_expect_geq(bound(&solved, TB_TAIL_PACKET_DELAY, level),
				      outlasts(&model, place, level + 1) * (1 - 1e-9));
		}
		cr_expect_leq(bound(&solved, TB_TAIL_BACKLOG, 10), 50 * at_least(backlog, 10), "and is not vacuous");
		release(&solved);
	}
}

static double bound_at_rate(const struct tb_source *arrivals, double rate, enum tb_tail tail, double level)
{
	struct solved solved = { 0 };

	must(tb_source_new_constant(rate, &solved.service));
	must(tb_martingale_solve(arrivals, solved.service, &solved.queue));

	const double value = bound(&solved, tail, level);

	release(&solved);
	return value;
}

Test(martingale, bounds_fall_as_the_rate_rises)
{
	unsigned short seed[3] = { 4, 5, 6 };

	for (int trial = 0; trial < 40; trial++) {
		const struct small_queue model = random_queue(seed);
		struct tb_source *source = source_of(&model);
		const double mean = tb_source_mean(source);

		for (enum tb_tail tail = TB_TAIL_BACKLOG; tail <= TB_TAIL_DELAY_UNION; tail++)
			for (int step = 1; step < 12; step++)
				cr_expect_leq(bound_at_rate(source, mean + (3 - mean) * (step + 1) / 12.1, tail, 8),
					      bound_at_rate(source, mean + (3 - mean) * step / 12.1, tail, 8));
		tb_source_free(source);
	}
}

Test(martingale, the_least_rate_just_meets_its_objective)
{
	unsigned short seed[3] = { 7, 8, 9 };

	for (int trial = 0; trial < 80; trial++) {
		const struct small_queue model = random_queue(seed);
		const enum tb_tail tail = trial % 4;
		const double level = 5 + (double)(nrand48(seed) % 30), violation = draw_between(1e-12, 0.01, seed);
		struct tb_source *source = source_of(&model);
		double rate;

		must(tb_martingale_least_rate(source, tail, level, violation, &rate));
		cr_expect_leq(bound_at_rate(source, rate * (1 + 1e-6), tail, level), violation);
		cr_expect_gt(bound_at_rate(source, rate * (1 - 1e-4), tail, level), violation);
		tb_source_free(source);
	}
}

Test(martingale, simulation_finds_the_exact_tails)
{
	struct solved solved = on_off_at(2, 0.55);
	struct tb_martingale_estimates estimates;

	must(tb_martingale_simulate(solved.queue, 10, 20, &(struct tb_simulation){ .seed = 1 }, &estimates));
	expect_covers(estimates.backlog, 0.04988233, 0.1);
	expect_covers(estimates.delay, 0.02621017, 0.15);
	expect_covers(estimates.packet_delay, 0.04765485, 0.15);
	release(&solved);
}

Test(martingale, modulated_service_is_bounded_and_mirrors_a_source)
{
	struct solved outages, mirrored;
	struct tb_martingale_estimates estimates;

	/* A constant 1 against a server of 3 that fails is a source of 3, on during the failures, against a constant 2.
	 */
	must(tb_source_new_constant(1, &outages.arrivals));
	must(tb_source_new_on_off(0.2, 0.1, 3, &outages.service));
	must(tb_martingale_solve(outages.arrivals, outages.service, &outages.queue));
	must(tb_source_new_on_off(0.1, 0.2, 3, &mirrored.arrivals));
	must(tb_source_new_constant(2, &mirrored.service));
	must(tb_martingale_solve(mirrored.arrivals, mirrored.service, &mirrored.queue));
	expect_close(bound(&outages, TB_TAIL_BACKLOG, 12), bound(&mirrored, TB_TAIL_BACKLOG, 12), 1e-9);
	must(tb_martingale_simulate(outages.queue, 12, 10, &(struct tb_simulation){ .length = 400000 }, &estimates));
	cr_expect_geq(bound(&outages, TB_TAIL_DELAY, 10), estimates.delay.mean - estimates.delay.half_width);
	cr_expect_geq(bound(&outages, TB_TAIL_PACKET_DELAY, 10), estimates.packet_delay.mean);
	cr_expect_gt(estimates.packet_delay.mean, 0.01);
	release(&outages);
	release(&mirrored);
}

Test(martingale, aloha_and_poisson_sources_follow_their_formulas)
{
	struct tb_source *aloha, *poisson;
	const double success = 0.2 * pow(0.8, 4);
	double rate;

	must(tb_source_new_aloha(0.2, 5, 2, &aloha));
	must(tb_source_effective_rate(aloha, -0.3, &rate));
	expect_close(rate, -log(1 - success + success * exp(-0.6)) / 0.3, 1e-12);
	must(tb_source_new_poisson(1, &(double){ 1 }, &(double){ 4 }, &poisson));
	must(tb_source_effective_rate(poisson, 0.3, &rate));
	expect_close(rate, 4 * expm1(0.3) / 0.3, 1e-12);
	tb_source_free(aloha);
	tb_source_free(poisson);
}

Test(martingale, extremes_give_a_finite_answer_or_their_own_error)
{
	struct solved solved = on_off_at(1, 0.9999);
	struct tb_source *source = NULL;
	struct tb_martingale *queue = NULL;
	double rate;

	expect_close(bound(&solved, TB_TAIL_BACKLOG, 1e6), exp(-1e6 * tb_martingale_theta(solved.queue)), 1e-3);
	cr_expect(isfinite(bound(&solved, TB_TAIL_DELAY_UNION, 20)));
	must(tb_martingale_least_rate(solved.arrivals, TB_TAIL_BACKLOG, 1e6, 1e-12, &rate));
	cr_expect(rate > 1.0 / 6 && rate < 1.001 / 6);
	cr_expect_eq(tb_martingale_solve(solved.service, solved.arrivals, &queue), TB_MODEL_UNSTABLE);
	cr_expect_eq(tb_martingale_least_rate(solved.arrivals, TB_TAIL_DELAY, 5, 0, &rate), TB_MODEL_DOMAIN);
	cr_expect_eq(tb_source_new_on_off(1.5, 0.5, 1, &source), TB_MODEL_DOMAIN);
	cr_expect_eq(tb_source_new_on_off(0.5, 0.5, 1e200, &source), TB_MODEL_TOO_LARGE);
	cr_expect(!source && !queue);
	release(&solved);
}

Test(martingale, wild_input_never_gives_a_nan)
{
	unsigned short seed[3] = { 3, 1, 4 };
	int answers = 0;

	for (int trial = 0; trial < 4000; trial++) {
		const double p_on = draw_wild(seed), p_off = draw_wild(seed), peak = draw_wild(seed);
		const double success = fmin(draw_wild(seed), 1), capacity = draw_wild(seed);
		const double level = draw_wild(seed), violation = draw_wild(seed);
		struct solved solved = { 0 };
		double value = 0;

		if (!tb_source_new_on_off(p_on, p_off, peak, &solved.arrivals) &&
		    !tb_source_new_bernoulli(success, capacity, &solved.service) &&
		    !tb_martingale_solve(solved.arrivals, solved.service, &solved.queue))
			answers += !tb_martingale_bound(solved.queue, trial % 4, level, &value);
		cr_assert(isfinite(value) && value >= 0, "trial %d", trial);
		if (solved.arrivals && !tb_martingale_least_rate(solved.arrivals, trial % 3, level, violation, &value))
			cr_assert(value >= tb_source_mean(solved.arrivals) && value <= peak, "trial %d", trial);
		release(&solved);
	}
	cr_expect_gt(answers, 200);
}

static void *repeat_union_bound(void *queue)
{
	double value = 0;

	for (int i = 0; i < 50; i++)
		if (tb_martingale_bound(queue, TB_TAIL_DELAY_UNION, 20, &value) || fabs(value - 91.335) > 1e-3)
			return NULL;
	return queue;
}

Test(martingale, threads_share_a_solved_queue)
{
	struct solved solved = on_off_at(1, 0.7);
	pthread_t threads[4];
	void *result;

	for (size_t i = 0; i < COUNT(threads); i++)
		cr_assert_eq(pthread_create(&threads[i], NULL, repeat_union_bound, solved.queue), 0);
	for (size_t i = 0; i < COUNT(threads); i++)
		cr_expect(pthread_join(threads[i], &result) == 0 && result);
	release(&solved);
}
