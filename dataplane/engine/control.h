/*
 * Control frames, such as ARP, skip the queues so that an overload does not cut hosts off. Each class has an allowance
 * for that, and so has the link. Beyond either, they are traffic like any other.
 */
#pragma once

#include "dataplane/engine/state.h"

/* Returns true if the frame may leave at once, and then charges its class and that class's ancestors. */
bool tb_control_passes(struct tb_engine *engine, struct tb_node *leaf, uint32_t bytes, uint64_t now_ns);
