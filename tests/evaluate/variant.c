/* The linker's --wrap sends the controller's calls of three functions here, so the product knows of no variant. */
#include "tests/evaluate/variant.h"

#include "controller/tuning/survey.h"

#define HISTORY_ALONE_MARGIN 1.1 /* about what the whole controller adds to the history */

#define WRAP(name) __typeof__(name) real_##name __asm__("__real_" #name), wrapped_##name __asm__("__wrap_" #name)

WRAP(tb_demand_update);
WRAP(tb_bound_corrected_bps);
WRAP(tb_survey_advance);

static enum variant chosen;

void variant_choose(enum variant variant)
{
	chosen = variant;
}

void wrapped_tb_demand_update(struct tb_demand *demand, const struct tb_demand_input *input)
{
	real_tb_demand_update(demand, input);
	if (chosen == VARIANT_BOUND_ALONE)
		demand->need_bps = fmax(demand->model_bps, 0);
	if (chosen == VARIANT_HISTORY_ALONE)
		demand->need_bps = HISTORY_ALONE_MARGIN * demand->history_bps;
}

double wrapped_tb_bound_corrected_bps(const struct tb_bound *bound, double share)
{
	return chosen == VARIANT_WITHOUT_BOUND ? NAN : real_tb_bound_corrected_bps(bound, share);
}

void wrapped_tb_survey_advance(struct tb_survey *survey, const struct tb_survey_scene *scene, double elapsed_s)
{
	if (chosen != VARIANT_WITHOUT_BOUND)
		real_tb_survey_advance(survey, scene, elapsed_s);
}
