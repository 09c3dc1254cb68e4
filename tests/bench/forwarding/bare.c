/* Forwarding with no shaper: what the ports alone cost. */

#include <rte_ethdev.h>

#include "tests/bench/forwarding/contestant.h"

uint32_t bare_forward(const struct wire *wire, uint16_t queue)
{
	struct rte_mbuf *packets[SCENE_BURST];
	const uint16_t count = rte_eth_rx_burst(wire->from[queue], 0, packets, SCENE_BURST);

	return rte_eth_tx_burst(wire->to[queue], 0, packets, count);
}

static void *open_bare(const struct scene *scene __rte_unused, const struct wire *wire)
{
	return (void *)wire;
}

static uint32_t turn(void *wire)
{
	return bare_forward(wire, 0);
}

static void close_bare(void *wire __rte_unused)
{
}

const struct contestant bare = { open_bare, turn, close_bare, NULL };
