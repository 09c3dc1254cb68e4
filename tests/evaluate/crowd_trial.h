/* One replay of a crowd on a link that twenty classes without an objective keep full. */
#pragma once

#include <stdio.h>

#include "tests/evaluate/crowd.h"

#define CROWD_FLOOD_STARTS 0.4 /* of the duration */

struct crowd_trial {
	double link_bps;
	/* One more class with the first one's objective sends a hundredth of the link's rate, and then twice the
	 * link's. */
	bool has_flood;
	FILE *decisions; /* takes the rows of `replay --decisions`; may be NULL */
};

/* The flooding class is left out. */
struct crowd_verdict {
	unsigned kept_classes; /* that kept their objective */
	unsigned worst_class;
	double worst;        /* its share late or lost, in violations */
	double used_share;   /* of the link */
	double met_share;    /* of the classes' time after learning */
	double promised_bps; /* the link's, at the end */
};

bool crowd_trial_run(const struct crowd *crowd, const struct crowd_trial *trial, struct crowd_verdict *verdict,
		     struct tb_error *error);
