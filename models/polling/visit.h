/* What a visit finds, if one station is taken as a queue that gains Poisson(y) packets and loses up to k a cycle. */
#pragma once

#include <tailbound/polling.h>

struct tb_visit {
	double occupied;                 /* P(the station is not empty) */
	double serves[TB_POLLING_MAX_K]; /* P(it yields j + 1 packets | not empty) */
};

/* For the y at which the station's mean content over a cycle is `content` > 0. */
void tb_visit_at_content(unsigned k, double content, struct tb_visit *visit);
