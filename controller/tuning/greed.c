#include "controller/tuning/greed.h"

#include <math.h>

/* A queue stands if the mean wait is this share of the delay, as CoDel's target is of a delay of 20 ms. */
#define STANDING_SHARE 0.25
/* Longer than a burst that an objective could still absorb, and short beside a download. */
#define EVIDENCE_S 1.5
/*
 * A class with less than this part of a full bottleneck gathers evidence more slowly, down to a quarter of the pace. A
 * crowd of fixed needs may fill a tight link for some seconds by chance, whereas TCP goes on filling it.
 */
#define MAJOR_SHARE 0.25
#define LEAST_PACE 0.25
/*
 * So does a period in which it neither keeps step nor loses much, as video does in a busy scene. That ends by itself,
 * and to call it overloaded would turn a small loss into a great one.
 */
#define UNEVEN_PACE 0.15
/* A class that was overloaded lately needs less evidence, so that a trial costs the others little. */
#define RELAPSE_EVIDENCE_S 0.4
#define RELAPSE_S 60.0
/*
 * TCP with a short queue leaves the bottleneck partly idle after each loss. So for this long after one, a class that
 * still takes most of it loses its evidence more slowly: filling it a sixth of the time is then enough.
 */
#define SIGNAL_MEMORY_S 2.0
#define SAWTOOTH_LEAK 0.2
/* Without a queue or a signal for this long, the class has all it wants. */
#define CALM_S 3.0
/* TCP backs off long before it loses this share. A sender that does not has a fixed need, which may fit. */
#define UNRESPONSIVE_LOSS 0.15
#define FITTING_SHARE 0.9 /* of the room; the rest is for its swings */
/* It must have been so for this share of the time to the next trial: two seconds at first, and longer after a relapse.
 */
#define FITTING_TIME_SHARE (1.0 / 15)
/*
 * A need a little above the fair share looks just like TCP, so the class is tried as urgent now and then. The interval
 * doubles, so TCP gains under 2% of the time at first, and nearly nothing later.
 */
#define FIRST_TRIAL_S 30.0
#define LAST_TRIAL_S 480.0

static void change_state(struct tb_greed *greed)
{
	greed->is_overloaded = !greed->is_overloaded;
	greed->evidence_s = greed->state_s = greed->calm_s = greed->fitting_s = greed->signal_s = 0;
}

static bool is_unresponsive(const struct tb_greed_input *input)
{
	return input->sent_bps < (1 - UNRESPONSIVE_LOSS) * input->offered_bps;
}

static void watch_urgent(struct tb_greed *greed, const struct tb_greed_input *input)
{
	/* BBR fills a bottleneck without a queue. */
	const bool presses = input->filling_share > 0 &&
			     (input->wait_share > STANDING_SHARE || input->has_signals || input->leaves_nothing);
	const double leak = input->dominates_bottleneck && greed->signal_s > 0 ? SAWTOOTH_LEAK : 1;
	const double pace = fmin(fmax(input->filling_share / MAJOR_SHARE, LEAST_PACE), 1) *
			    (input->keeps_step || is_unresponsive(input) ? 1 : UNEVEN_PACE);
	/* A late call must not make one period's verdict count for more. */
	const double step_s = pace * fmin(input->elapsed_s, RELAPSE_EVIDENCE_S / 2);

	greed->evidence_s = fmax(greed->evidence_s + (presses ? step_s : -leak * input->elapsed_s), 0);
	if (greed->state_s > RELAPSE_S)
		greed->next_trial_s = 0;
	if (greed->evidence_s < (greed->next_trial_s > 0 ? RELAPSE_EVIDENCE_S : EVIDENCE_S))
		return;
	greed->next_trial_s = fmin(fmax(2 * greed->next_trial_s, FIRST_TRIAL_S), LAST_TRIAL_S);
	change_state(greed);
}

static void watch_overloaded(struct tb_greed *greed, const struct tb_greed_input *input)
{
	const bool fits = input->offered_bps < FITTING_SHARE * input->room_bps;
	const bool is_calm = !input->has_signals && input->wait_share < STANDING_SHARE;

	greed->calm_s = is_calm ? greed->calm_s + input->elapsed_s : 0;
	greed->fitting_s = is_unresponsive(input) && fits ? greed->fitting_s + input->elapsed_s : 0;
	if (greed->calm_s > CALM_S || greed->fitting_s > FITTING_TIME_SHARE * greed->next_trial_s ||
	    (!is_unresponsive(input) && !input->is_at_ceil && greed->state_s > greed->next_trial_s))
		change_state(greed);
}

void tb_greed_update(struct tb_greed *greed, const struct tb_greed_input *input)
{
	greed->state_s += input->elapsed_s;
	greed->signal_s = input->has_signals ? SIGNAL_MEMORY_S : greed->signal_s - input->elapsed_s;
	if (greed->is_overloaded)
		watch_overloaded(greed, input);
	else
		watch_urgent(greed, input);
}
