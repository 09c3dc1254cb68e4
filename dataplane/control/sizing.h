/* How many packets may wait on each link, and what that asks of the ports. */
#pragma once

#include "dataplane/port/ports.h"
#include "dataplane/shared/protocol.h"

#define TB_MIN_BUFFER_PACKETS 16384 /* for each core */
#define TB_MAX_BUFFER_PACKETS 131072

/* Where the setup does not say: a quarter of a second of 500-byte packets at the link's rate, within those limits. */
uint32_t tb_sizing_buffer_packets(const struct tb_setup *setup, const struct tb_plan *plan, enum tb_link_id link);

/* Its texts are the setup's. Needs no runtime. */
struct tb_ports_options tb_sizing_ports(const struct tb_setup *setup, const struct tb_plan *plan);
