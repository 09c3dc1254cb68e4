/*
 * Gives each pool its Chernoff bound. A survey walks the tree depth first, adding each class's profile to a table for
 * the pool above it, and each pool's tables to the next. So it needs tables only for each level, not for each class. It
 * is spread over the periods, and the next begins when it ends.
 */
#pragma once

#include "controller/tuning/roster.h"

/* Zero it before use. */
struct tb_survey {
	struct tb_survey_step *steps;
	uint32_t step_count, next_step;
	double owed_steps;
	struct tb_survey_level {
		/* Overloaded classes are added up apart. A violation of 0 marks a table that holds nothing. */
		struct tb_mgf *tables[2][TB_MAX_BANDS];
		double violations[2][TB_MAX_BANDS];
	} levels[TB_MAX_DEPTH + 1];
};

struct tb_survey_scene {
	const struct tb_allocation *allocation;
	const struct tb_roster *roster;
	const struct tb_bands *bands;
	uint64_t now_ns;
};

void tb_survey_release(struct tb_survey *survey);

/* Takes the steps that `elapsed_s` pays for; INFINITY pays for a whole survey. Without memory the bounds stay as they
 * are. */
void tb_survey_advance(struct tb_survey *survey, const struct tb_survey_scene *scene, double elapsed_s);
