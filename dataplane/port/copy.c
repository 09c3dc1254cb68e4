#include "dataplane/port/copy.h"

#include <string.h>

#include "dataplane/port/driver.h"

#define BURST 64

uint32_t tb_port_send_copies(struct tb_port *port, struct tb_port *other, uint16_t queue, const uint8_t *frame,
			     uint32_t bytes, uint32_t count)
{
	struct rte_mbuf *packets[BURST];

	count = RTE_MIN(count, (uint32_t)BURST);
	if (bytes + RTE_PKTMBUF_HEADROOM > rte_pktmbuf_data_room_size(other->pool) ||
	    rte_pktmbuf_alloc_bulk(other->pool, packets, count))
		return 0;
	for (uint32_t i = 0; i < count; i++) {
		packets[i]->pkt_len = packets[i]->data_len = (uint16_t)bytes;
		memcpy(rte_pktmbuf_mtod(packets[i], void *), frame, bytes);
	}

	const uint16_t taken = tb_port_send(port, queue, packets, (uint16_t)count);

	rte_pktmbuf_free_bulk(packets + taken, count - taken);
	return taken;
}

void tb_port_receive_each(struct tb_port *port, uint16_t queue, tb_frame_visitor *visit, void *context)
{
	struct rte_mbuf *packets[BURST];
	const uint16_t count = tb_port_receive(port, queue, packets, BURST);

	for (uint16_t i = 0; i < count; i++)
		visit(context, rte_pktmbuf_mtod(packets[i], const uint8_t *), packets[i]->data_len);
	rte_pktmbuf_free_bulk(packets, count);
}
