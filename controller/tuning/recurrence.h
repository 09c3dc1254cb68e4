/*
 * Bursts that come too seldom for the history. The first takes the reservation by surprise, and so does the second. If
 * the second loses more than the budget that was earned between the two, their rate is held for as long as they recur.
 */
#pragma once

/* Zero it before use. */
struct tb_recurrence {
	double held_bps;
	double patience_s, quiet_s; /* the rate is let go once it has not been needed for that long */

	/* Of the latest surprise, and of the stretch from the one before up to it. */
	double age_s, earned_packets, lost_packets, peak_bps;
	double interval_s, allowed_packets, earlier_bps;
};

struct tb_recurrence_input {
	double elapsed_s;
	double earned_packets, lost_packets; /* the period's budget, and what the reservation alone would have lost */
	double served_bps;                   /* that reservation */
	double history_bps;                  /* what the history asks for now */
};

void tb_recurrence_update(struct tb_recurrence *recurrence, const struct tb_recurrence_input *input);
