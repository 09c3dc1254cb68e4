/* Water-filling: what classes that always have a backlog should get, and the traffic that gives them one. */
#pragma once

#include "tests/scenario/rig.h"

struct share {
	double reserved_bps, ceil_bps, fair_bps;
};

/* Works out fair_bps: the reservation and an equal part of what is spare, up to the ceiling. */
void fill(struct share *shares, size_t count, double capacity_bps);

/* Keeps this many packets of each source waiting, and measures for this long after a warm-up. */
void saturate(struct rig *rig, struct source *sources, size_t count, uint32_t packets, uint64_t duration_ns);
