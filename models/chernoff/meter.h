/* The inside of a meter. */
#pragma once

#include "models/chernoff/windows.h"

#define TB_METER_BINS 64   /* resolves the largest amounts to between 3% and 6% */
#define TB_METER_BLOCKS 16 /* a power of two above the most blocks in a window */

/*
 * The amounts seen in windows of one length. Bins are evenly spaced in the square root of the amount, which resolves
 * both a rare peak and usual amounts a thousand times smaller. Each stands for its own mean. Empty windows have no bin.
 */
struct tb_meter_histogram {
	unsigned blocks; /* the window's length, in blocks of its level */
	double samples;  /* the weight of all windows, empty or not */
	double scale;    /* bin = sqrt(amount * scale) */
	struct tb_meter_bin {
		double weight, sum;
	} bins[TB_METER_BINS];
};

/* Level n sees the traffic in blocks of 2^n slots. Its windows move on by one block at a time. */
struct tb_meter_level {
	unsigned first_window, end_window;
	uint64_t blocks_seen;
	double recent[TB_METER_BLOCKS]; /* block number b is at b % TB_METER_BLOCKS */
};

struct tb_mgf_meter {
	struct tb_windows windows;
	unsigned level_count;
	struct tb_meter_level *levels;
	struct tb_meter_histogram histograms[];
};

/* A histogram as a distribution, in rising order. The first amount is 0, for the empty windows. */
struct tb_meter_law {
	unsigned count;
	double mean;
	double amounts[TB_METER_BINS + 1], shares[TB_METER_BINS + 1];
};

/* The histogram must have samples. */
void tb_meter_read_law(const struct tb_meter_histogram *histogram, struct tb_meter_law *law);
