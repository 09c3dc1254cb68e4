#include "tests/scenario/water.h"

void fill(struct share *shares, size_t count, double capacity_bps)
{
	double low = 0, high = capacity_bps;

	for (int step = 0; step < 60; step++) {
		const double level = (low + high) / 2;
		double total = 0;

		for (size_t i = 0; i < count; i++)
			total += shares[i].fair_bps = fmin(shares[i].reserved_bps + level, shares[i].ceil_bps);
		*(total > capacity_bps ? &high : &low) = level;
	}
}

/* Keeps every class backlogged. */
static void refill(struct rig *rig, struct source *source)
{
	rig->on_departure = NULL;
	rig_offer(rig, source, 1);
	rig->on_departure = refill;
}

void saturate(struct rig *rig, struct source *sources, size_t count, uint32_t packets, uint64_t duration_ns)
{
	for (size_t i = 0; i < count; i++)
		rig_offer(rig, &sources[i], packets);
	rig->on_departure = refill;
	rig_wait(rig, duration_ns / 5);
	rig_restart(sources, count);
	rig_wait(rig, duration_ns);
}
