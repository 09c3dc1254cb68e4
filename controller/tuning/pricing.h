/* The rate for a class with a penalty: the broker model's optimum for the packets that the class lately offered. */
#pragma once

#include "controller/tuning/average.h"

/* Zero it before use. */
struct tb_pricing {
	struct tb_average slow, fast; /* packets a second */
	double need_bps;              /* 0 until there is traffic */
};

void tb_pricing_update(struct tb_pricing *pricing, double penalty, double packets, double packet_bytes,
		       double elapsed_s);
