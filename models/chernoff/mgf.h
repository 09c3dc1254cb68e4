/* The inside of a table. */
#pragma once

#include <math.h>

#include "models/chernoff/windows.h"

/*
 * Theta runs from 2^-40 to 2^3.5 in steps of sqrt 2, which suits bursts from one packet to a terabyte. A minimum over
 * these steps overstates the rate by up to about 3%.
 */
#define TB_MGF_THETAS 88

static inline double tb_mgf_theta(unsigned index)
{
	return (double)(UINT64_C(1) << index / 2) * (index % 2 ? M_SQRT2 * 0x1p-40 : 0x1p-40);
}

struct tb_mgf {
	struct tb_windows windows;
	double mean;
	double log_mgf[][TB_MGF_THETAS]; /* for each window */
};
