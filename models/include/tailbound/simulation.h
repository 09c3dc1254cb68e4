/* What the simulators share. One seed always gives one result. */
#pragma once

#include <tailbound/model.h>

#define TB_SIMULATION_MIN_LENGTH 1000
#define TB_SIMULATION_MAX_LENGTH 1000000000000

struct tb_simulation {
	uint64_t seed;
	uint64_t length; /* measured slots or arrivals, after a warm-up of an eighth as many; 0 for a million */
	TB_MODEL_RESERVED;
};

/* A 95% confidence interval, from the means of 32 batches. It is too narrow if a batch is short of a busy period. */
struct tb_estimate {
	double mean;
	double half_width;
	uint64_t reserved[2];
};
