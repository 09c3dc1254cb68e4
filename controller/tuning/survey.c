#include "controller/tuning/survey.h"

#include <stdlib.h>

#define SURVEY_S 1.0 /* a survey lasts this long, so that a new class counts a second or two after its first packet */
#define MOST_STEPS_PER_S                                                                                               \
	400 /* or longer: a step takes about 0.1 ms, so surveys take at most 4% of a core on each link */

/* The classes are named by index, so the steps outlast a change of the allocation. */
struct tb_survey_step {
	uint32_t class_index;
	uint8_t level; /* the pools above it; its result goes into levels[level] */
	bool is_pool;
};

void tb_survey_release(struct tb_survey *survey)
{
	free(survey->steps);
	for (struct tb_survey_level *level = survey->levels; level <= survey->levels + TB_MAX_DEPTH; level++)
		for (unsigned band = 0; band < TB_MAX_BANDS; band++) {
			tb_mgf_free(level->tables[0][band]);
			tb_mgf_free(level->tables[1][band]);
		}
}

static void list_steps(struct tb_survey *survey, const struct tb_survey_scene *scene, const struct tb_node *node,
		       uint8_t level)
{
	const struct tb_member *member = &scene->roster->members[node->class_index];

	for (uint32_t i = 0; i < node->child_count; i++)
		list_steps(survey, scene, &scene->allocation->nodes[node->first_child + i], level + !!member->pool);
	if (member->pool || (member->tuner && level))
		survey->steps[survey->step_count++] = (struct tb_survey_step){ node->class_index, level, member->pool };
}

static void begin(struct tb_survey *survey, const struct tb_survey_scene *scene)
{
	free(survey->steps);
	survey->steps = calloc(scene->allocation->count, sizeof(*survey->steps));
	survey->step_count = survey->next_step = 0;
	if (survey->steps)
		list_steps(survey, scene, scene->allocation->nodes, 0);
}

/* NULL if memory runs out. */
static struct tb_mgf *table_of(struct tb_survey_level *level, const struct tb_bands *bands, bool is_overloaded,
			       unsigned band)
{
	if (!level->tables[is_overloaded][band])
		tb_mgf_new(&bands->scale.windows, &level->tables[is_overloaded][band]);
	return level->tables[is_overloaded][band];
}

static void tighten(double *violation, double other)
{
	*violation = *violation > 0 ? fmin(*violation, other) : other;
}

static void add_class(struct tb_survey_level *level, const struct tb_survey_scene *scene, struct tb_tuner *tuner)
{
	if (!tuner || tuner->config.kind != TB_CLASS_OBJECTIVE || tuner->silent_s > TB_ABSENT_S)
		return;

	const bool is_overloaded = tuner->greed.is_overloaded;
	const unsigned band = tb_bands_find(scene->bands, tuner->config.delay_s);
	struct tb_mgf *table = table_of(level, scene->bands, is_overloaded, band);

	if (table && tb_profile_add_to(&tuner->profile, &scene->bands->scale, scene->now_ns, table))
		tighten(&level->violations[is_overloaded][band], tuner->config.violation);
}

/* A Chernoff bound overstates a tail by about this factor (Bahadur and Rao, for a Gaussian sum): 7.6 at 1%. */
static double overstatement(double share)
{
	return fmax(sqrt(-4 * M_PI * log(share)), 1);
}

/*
 * Each band must keep its violation together with the more urgent ones. Returns the rate for that, and with `share`
 * also the bound at the pool's usable rate.
 */
static double solve(const struct tb_survey_level *level, const struct tb_pool *pool, const struct tb_bands *bands,
		    bool with_overloaded, double *share)
{
	const double slot_s = ldexp(1e-9, (int)bands->scale.slot_shift);
	struct tb_chernoff_group groups[2 * TB_MAX_BANDS];
	struct tb_chernoff_rate result;
	double rate_bps = 0;
	size_t count = 0;

	for (unsigned band = 0; band < bands->count; band++) {
		double violation = 0;

		for (int kind = 0; kind <= with_overloaded; kind++) {
			if (level->violations[kind][band] == 0)
				continue;
			tighten(&violation, level->violations[kind][band]);
			groups[count++] = (struct tb_chernoff_group){
				.mgf = level->tables[kind][band],
				.copies = 1,
				/* A window's first slot may come as one burst at its end, which leaves a slot less. */
				.delay = fmax(tb_pool_budget_s(pool, bands->delay_s[band]) / slot_s - 1, 0),
			};
		}
		if (violation > 0 &&
		    tb_chernoff_least_rate(groups, count, TB_POOL_AIM * violation * overstatement(violation),
					   &result) == TB_MODEL_OK)
			rate_bps = fmax(rate_bps, 8 * result.rate / slot_s);
	}
	if (share && (!count || tb_chernoff_bound(groups, count, pool->usable_bps * slot_s / 8, share) != TB_MODEL_OK))
		*share = 0;
	if (share && *share > 0)
		*share /= overstatement(*share);
	return rate_bps;
}

/* `level` holds the pool's classes, and is left empty. `above` is NULL for a pool that is in no other. */
static void finish_pool(struct tb_survey_level *level, struct tb_survey_level *above, struct tb_pool *pool,
			const struct tb_bands *bands)
{
	bool has_overloaded = false;

	for (unsigned band = 0; band < bands->count; band++)
		has_overloaded |= level->violations[true][band] > 0;
	if (pool) {
		pool->model_bps = solve(level, pool, bands, false, &pool->model_share);
		pool->model_with_overloaded_bps = has_overloaded ? solve(level, pool, bands, true, NULL) : 0;
	}
	for (int kind = 0; kind < 2; kind++) {
		for (unsigned band = 0; band < bands->count; band++) {
			if (level->violations[kind][band] == 0)
				continue;
			if (above && table_of(above, bands, kind, band)) {
				tb_mgf_add(above->tables[kind][band], level->tables[kind][band], 1);
				tighten(&above->violations[kind][band], level->violations[kind][band]);
			}
			tb_mgf_clear(level->tables[kind][band]);
			level->violations[kind][band] = 0;
		}
	}
}

void tb_survey_advance(struct tb_survey *survey, const struct tb_survey_scene *scene, double elapsed_s)
{
	if (survey->next_step == survey->step_count)
		begin(survey, scene);
	survey->owed_steps +=
		isinf(elapsed_s) ? survey->step_count
				 : fmin(elapsed_s, SURVEY_S) * fmin(survey->step_count / SURVEY_S, MOST_STEPS_PER_S);
	while (survey->owed_steps >= 1 && survey->next_step < survey->step_count) {
		const struct tb_survey_step *step = &survey->steps[survey->next_step++];
		const struct tb_member *member = &scene->roster->members[step->class_index];
		struct tb_survey_level *level = &survey->levels[step->level];

		survey->owed_steps--;
		if (step->is_pool)
			finish_pool(level + 1, step->level ? level : NULL, member->pool, scene->bands);
		else
			add_class(level, scene, member->tuner);
	}
	survey->owed_steps = fmin(survey->owed_steps, 1);
}
