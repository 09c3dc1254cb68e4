/*
 * Carries classified packets from the lane that received them to the lane that owns their class. Each pair of lanes has
 * a ring with one producer and one consumer, so nobody waits, and a flow, which RSS keeps to one queue, stays in order.
 */
#pragma once

#include "dataplane/engine/engine.h"

struct tb_handoff;

/* The packets that may be under way at once. */
uint32_t tb_handoff_capacity(uint32_t lanes);

/* Returns NULL if memory runs out. */
struct tb_handoff *tb_handoff_create(uint32_t lanes);
void tb_handoff_destroy(struct tb_handoff *handoff);

/* Each returns how many it moved. */
uint32_t tb_handoff_put(struct tb_handoff *handoff, uint32_t from, uint32_t to, const struct tb_arrival *arrivals,
			uint32_t count);
uint32_t tb_handoff_take(struct tb_handoff *handoff, uint32_t from, uint32_t to, struct tb_arrival *arrivals,
			 uint32_t capacity);

bool tb_handoff_has_packets_for(const struct tb_handoff *handoff, uint32_t to);
