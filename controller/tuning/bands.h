/* A link's objectives, grouped into a few bands of like delay, and the slots in which their traffic is added up. */
#pragma once

#include "controller/config/config.h"
#include "controller/tuning/profile.h"

#define TB_MAX_BANDS 6 /* the Chernoff bound's cost grows with the cube of the bands */

struct tb_bands {
	unsigned count;               /* 0 if the link has fewer than two objectives, so that nothing is shared */
	double delay_s[TB_MAX_BANDS]; /* rising; each is the shortest in its band */
	uint32_t slot_shift;          /* of the summed records: that of the finest probe */
	struct tb_profile_scale scale;
};

void tb_bands_init(struct tb_bands *bands, const struct tb_link_config *config, const struct tb_plan_link *plan);

unsigned tb_bands_find(const struct tb_bands *bands, double delay_s);
