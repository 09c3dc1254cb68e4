#include "controller/tuning/recurrence.h"

#include <math.h>

#define SURPRISE_FACTOR 1.25      /* a surprise needs this many times the reservation: well beyond its margins */
#define SURPRISE_S 10.0           /* what follows within this time is part of the same surprise */
#define LONGEST_INTERVAL_S 3600.0 /* bursts further apart are not worth holding a rate for */
#define PATIENCE_INTERVALS 4      /* bursts that come at random stay away this long only 2% of the time */
#define STILL_NEEDED 0.7          /* of the rate held; a burst that needs this much is the same kind again */

static void begin_surprise(struct tb_recurrence *recurrence)
{
	recurrence->interval_s = recurrence->age_s;
	recurrence->allowed_packets = recurrence->earned_packets;
	recurrence->earlier_bps = recurrence->age_s < LONGEST_INTERVAL_S ? recurrence->peak_bps : 0;
	recurrence->age_s = recurrence->earned_packets = recurrence->lost_packets = recurrence->peak_bps = 0;
}

static void weigh_surprise(struct tb_recurrence *recurrence, const struct tb_recurrence_input *input)
{
	recurrence->lost_packets += input->lost_packets;
	recurrence->peak_bps = fmax(recurrence->peak_bps, input->history_bps);

	const double twice_bps = fmin(recurrence->peak_bps, recurrence->earlier_bps);

	if (recurrence->lost_packets > recurrence->allowed_packets && twice_bps > recurrence->held_bps) {
		recurrence->held_bps = twice_bps;
		recurrence->patience_s = PATIENCE_INTERVALS * recurrence->interval_s;
	}
}

void tb_recurrence_update(struct tb_recurrence *recurrence, const struct tb_recurrence_input *input)
{
	recurrence->age_s += input->elapsed_s;
	recurrence->earned_packets += input->earned_packets;
	if (recurrence->age_s >= SURPRISE_S && input->lost_packets > 0 &&
	    input->history_bps > SURPRISE_FACTOR * input->served_bps)
		begin_surprise(recurrence);
	if (recurrence->age_s < SURPRISE_S)
		weigh_surprise(recurrence, input);

	if (input->history_bps >= STILL_NEEDED * recurrence->held_bps)
		recurrence->quiet_s = 0;
	else
		recurrence->quiet_s += input->elapsed_s;
	if (recurrence->quiet_s > recurrence->patience_s)
		recurrence->held_bps = 0;
}
