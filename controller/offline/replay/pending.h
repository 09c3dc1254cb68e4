/* The packets from the oldest whose fate is open to the newest, numbered as they came. */
#pragma once

#include <stdlib.h>

#include "controller/offline/replay/replay.h"

struct tb_pending_packet {
	struct tb_replay_packet packet;
	bool is_settled;
};

/* Zero is empty. */
struct tb_pending {
	struct tb_pending_packet *ring;
	uint64_t capacity; /* a power of two */
	uint64_t oldest, next;
};

static inline struct tb_pending_packet *tb_pending_at(const struct tb_pending *pending, uint64_t number)
{
	return &pending->ring[number & (pending->capacity - 1)];
}

/* Makes room for one more. */
static inline bool tb_pending_reserve(struct tb_pending *pending)
{
	if (pending->next - pending->oldest < pending->capacity)
		return true;

	struct tb_pending grown = *pending;

	grown.capacity = pending->capacity ? 2 * pending->capacity : 1024;
	if (!(grown.ring = calloc(grown.capacity, sizeof(*grown.ring))))
		return false;
	for (uint64_t number = pending->oldest; number < pending->next; number++)
		*tb_pending_at(&grown, number) = *tb_pending_at(pending, number);
	free(pending->ring);
	*pending = grown;
	return true;
}

/* Takes the oldest packet out if its fate is known. It lasts until the next is added. */
static inline const struct tb_replay_packet *tb_pending_take(struct tb_pending *pending)
{
	if (pending->oldest == pending->next || !tb_pending_at(pending, pending->oldest)->is_settled)
		return NULL;
	return &tb_pending_at(pending, pending->oldest++)->packet;
}
