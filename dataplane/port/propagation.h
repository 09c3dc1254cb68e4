/*
 * propagate_link: while one port has no link, the other is held down, so that the routers on both sides notice.
 * It takes the time as an argument and does no I/O.
 */
#pragma once

#include "dataplane/shared/clock.h"
#include "dataplane/shared/plan.h"

/* How long a port that was just opened or released may take to get its link. 10GBASE-T trains for several seconds. */
#define TB_LINK_GRACE_NS (10 * TB_SECOND_NS)

struct tb_propagation {
	bool is_held[TB_LINKS];
	uint64_t grace_end_ns[TB_LINKS];
};

void tb_propagation_start(struct tb_propagation *propagation, uint64_t now_ns);

/* Updates `is_held`. At most one port is held, since the other must be watched for its link's return. */
void tb_propagation_update(struct tb_propagation *propagation, const bool has_link[TB_LINKS], uint64_t now_ns);
