/* Changes the rates of a configuration in place, as `tailbound set` does. */
#pragma once

#include "controller/config/config.h"

#define TB_RATE_UNCHANGED UINT64_MAX

struct tb_adjustment {
	enum tb_link_id link;
	uint32_t class_index; /* TB_NO_CLASS for the link */
	uint64_t floor_bps;   /* a class's rate, or TB_RATE_UNCHANGED */
	uint64_t top_bps[2];  /* the ends of a link's rate or a class's ceil, or TB_RATE_UNCHANGED */
};

/* Is told of each class that changed, and of the link as TB_NO_CLASS. */
typedef void tb_adjusted(void *context, enum tb_link_id link, uint32_t class_index);

/*
 * The ceils below follow as they would in a file, and the rates above grow to cover a higher floor. A floor that no
 * longer fits under a lowered ceil gives way, and comes back with it. A failure changes nothing.
 */
bool tb_config_adjust(struct tb_config *config, const struct tb_adjustment *adjustment, tb_adjusted *adjusted,
		      void *context, struct tb_error *error);
