/* Random numbers and batch means for the simulators. */
#pragma once

#include <gsl/gsl_randist.h>
#include <tailbound/simulation.h>

#define TB_BATCHES 32        /* enough to estimate their variance, and few enough to be long */
#define TB_WARM_UP_BATCHES 4 /* are left out, since a queue starts empty */

/* One run of a simulator. It points into itself, so it must not be copied. */
struct tb_run {
	gsl_rng random;
	uint64_t batch_length;
	int batch; /* runs from 0; the warm-up comes first */
	unsigned long state[8];
};

enum tb_model_status tb_run_init(struct tb_run *run, const struct tb_simulation *simulation);

/* For `while (tb_run_next_batch(&run))`. */
bool tb_run_next_batch(struct tb_run *run);

/* A gamma-distributed time with that mean and squared coefficient of variation; constant if that is 0. */
double tb_run_draw_time(struct tb_run *run, double mean, double scv);

/* A ratio of two sums, such as waiting time over packets, by batch. */
struct tb_ratio {
	struct {
		double amount, weight;
	} batches[TB_WARM_UP_BATCHES + TB_BATCHES];
};

static inline void tb_ratio_add(struct tb_ratio *ratio, const struct tb_run *run, double amount, double weight)
{
	ratio->batches[run->batch].amount += amount;
	ratio->batches[run->batch].weight += weight;
}

/* 0, with an infinite half-width, if nothing was weighed. */
struct tb_estimate tb_ratio_estimate(const struct tb_ratio *ratio);
