#include "dataplane/worker/handoff.h"

#include <stdlib.h>

#include <rte_ring_elem.h>

/* A lane may have about this many packets on their way to it, and never fewer than the least from each other lane. */
#define PACKETS_PER_LANE 8192
#define LEAST_RING_SIZE 256

struct tb_handoff {
	uint32_t lanes;
	size_t ring_bytes;
	_Alignas(RTE_CACHE_LINE_SIZE) char rings[];
};

static uint32_t ring_size(uint32_t lanes)
{
	return RTE_MAX(rte_align32prevpow2(PACKETS_PER_LANE / lanes), (uint32_t)LEAST_RING_SIZE);
}

static struct rte_ring *ring_of(const struct tb_handoff *handoff, uint32_t from, uint32_t to)
{
	return (struct rte_ring *)(handoff->rings + (to * handoff->lanes + from) * handoff->ring_bytes);
}

uint32_t tb_handoff_capacity(uint32_t lanes)
{
	return lanes * (lanes - 1) * ring_size(lanes);
}

struct tb_handoff *tb_handoff_create(uint32_t lanes)
{
	const size_t ring_bytes = (size_t)rte_ring_get_memsize_elem(sizeof(struct tb_arrival), ring_size(lanes));
	struct tb_handoff *handoff = aligned_alloc(RTE_CACHE_LINE_SIZE, sizeof(*handoff) + lanes * lanes * ring_bytes);

	if (!handoff)
		return NULL;
	handoff->lanes = lanes;
	handoff->ring_bytes = ring_bytes;
	for (uint32_t to = 0; to < lanes; to++)
		for (uint32_t from = 0; from < lanes; from++)
			rte_ring_init(ring_of(handoff, from, to), "handoff", ring_size(lanes),
				      RING_F_SP_ENQ | RING_F_SC_DEQ);
	return handoff;
}

void tb_handoff_destroy(struct tb_handoff *handoff)
{
	free(handoff);
}

uint32_t tb_handoff_put(struct tb_handoff *handoff, uint32_t from, uint32_t to, const struct tb_arrival *arrivals,
			uint32_t count)
{
	return rte_ring_sp_enqueue_burst_elem(ring_of(handoff, from, to), arrivals, sizeof(*arrivals), count, NULL);
}

uint32_t tb_handoff_take(struct tb_handoff *handoff, uint32_t from, uint32_t to, struct tb_arrival *arrivals,
			 uint32_t capacity)
{
	return rte_ring_sc_dequeue_burst_elem(ring_of(handoff, from, to), arrivals, sizeof(*arrivals), capacity, NULL);
}

bool tb_handoff_has_packets_for(const struct tb_handoff *handoff, uint32_t to)
{
	for (uint32_t from = 0; from < handoff->lanes; from++)
		if (!rte_ring_empty(ring_of(handoff, from, to)))
			return true;
	return false;
}
