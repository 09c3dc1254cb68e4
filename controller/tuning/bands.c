#include "controller/tuning/bands.h"

#include <math.h>

/* Delays within this factor share a band. It is squared until the bands are few enough. */
#define FIRST_WIDTH 1.2
#define MOST_SLOT_SHIFT 22    /* 4 ms, in which 1.6 Tbit/s still fits a record's 32 bits */
#define PROFILE_SLOTS_SHIFT 2 /* a profile's slot is four of the finest probe's, like the single class's bound's */
/* The longest window: few queues are busy for longer, and beyond it the bound assumes the same burstiness. */
#define LONGEST_WINDOW_S 2.0
#define LONGEST_WINDOW_DELAYS 8
#define WINDOWS_PER_OCTAVE 2 /* the rate is flat near the worst window, so more would cost time and change little */
/* Beyond so many, one window to the octave is used: it halves the profiles' cost, and such sums are smooth. */
#define MANY_OBJECTIVES 1000

/* The shortest delay that is above `above_s`; INFINITY if there is none. */
static double next_delay_s(const struct tb_link_config *config, double above_s)
{
	double delay_s = INFINITY;

	for (uint32_t i = 0; i < config->class_count; i++)
		if (config->classes[i].delay_s > above_s && config->classes[i].delay_s < delay_s)
			delay_s = config->classes[i].delay_s;
	return delay_s;
}

static bool group_delays(struct tb_bands *bands, const struct tb_link_config *config, double width)
{
	double delay_s = next_delay_s(config, 0);

	for (bands->count = 0; isfinite(delay_s) && bands->count < TB_MAX_BANDS; bands->count++) {
		bands->delay_s[bands->count] = delay_s;
		delay_s = next_delay_s(config, width * delay_s);
	}
	return !isfinite(delay_s);
}

void tb_bands_init(struct tb_bands *bands, const struct tb_link_config *config, const struct tb_plan_link *plan)
{
	uint32_t objectives = 0;
	double width = FIRST_WIDTH;

	*bands = (struct tb_bands){ .slot_shift = MOST_SLOT_SHIFT };
	for (uint32_t i = 0; i < config->class_count; i++) {
		if (config->classes[i].kind != TB_CLASS_OBJECTIVE)
			continue;
		objectives++;
		if (plan->classes[i].slot_shift < bands->slot_shift)
			bands->slot_shift = plan->classes[i].slot_shift;
	}
	if (objectives < 2)
		return;
	while (!group_delays(bands, config, width))
		width *= width;

	const double longest_s = fmax(LONGEST_WINDOW_S, LONGEST_WINDOW_DELAYS * bands->delay_s[bands->count - 1]);

	bands->scale.slot_shift = bands->slot_shift + PROFILE_SLOTS_SHIFT;
	bands->scale.windows.longest = (uint64_t)ceil(ldexp(1e9 * longest_s, -(int)bands->scale.slot_shift));
	bands->scale.windows.per_octave = objectives > MANY_OBJECTIVES ? 1 : WINDOWS_PER_OCTAVE;
}

unsigned tb_bands_find(const struct tb_bands *bands, double delay_s)
{
	unsigned band = 0;

	while (band + 1 < bands->count && bands->delay_s[band + 1] <= delay_s)
		band++;
	return band;
}
