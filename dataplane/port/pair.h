/* The state of an instance's ports, which ports.c opens and watch.c follows. */
#pragma once

#include "dataplane/port/propagation.h"
#include "dataplane/port/side.h"
#include "dataplane/port/trunk.h"

struct tb_ports {
	struct tb_ports_options options; /* its texts may be read only while the ports are being opened */
	struct tb_port_side sides[TB_LINKS];
	int side_count;         /* 1 if both ports are VLANs of the first side */
	struct tb_trunk *trunk; /* only then */
	struct rte_mempool *pools[TB_LINKS];
	int claims[TB_LINKS];
	uint32_t lanes;
	struct tb_port_warnings warnings;

	struct tb_link_spec links[TB_LINKS];
	struct tb_orientation orientation;
	struct tb_propagation propagation;
	uint64_t next_propagation_ns; /* later than now only after a port has refused it */
};

/* The side that sends what this one receives. */
static inline const struct tb_port_side *tb_ports_other_side(const struct tb_ports *ports, int index)
{
	return &ports->sides[ports->side_count - 1 - index];
}
