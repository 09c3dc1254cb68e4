/* How many packets may wait on each link. */
#pragma once

#include "dataplane/control/protocol.h"

#define TB_MIN_BUFFER_PACKETS 16384
#define TB_MAX_BUFFER_PACKETS 131072

/*
 * Where the setup does not say: a quarter of a second of 500-byte packets, and at least four for each class, on the
 * link that needs more, and within those limits.
 */
uint32_t tb_sizing_buffer_packets(const struct tb_setup *setup, const struct tb_plan *plan);
