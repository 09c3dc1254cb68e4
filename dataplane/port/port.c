#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include <rte_ethdev.h>

#include "dataplane/port/driver.h"

uint16_t tb_port_receive(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t capacity)
{
	const uint16_t count = port->driver.receive ? port->driver.receive(port, queue, packets, capacity)
						    : rte_eth_rx_burst(port->ethdev_id, queue, packets, capacity);

	tb_count(&port->received[queue].packets, count);
	return count;
}

uint16_t tb_port_send(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t count)
{
	if (port->driver.send)
		return port->driver.send(port, queue, packets, count);

	const uint16_t taken = rte_eth_tx_burst(port->ethdev_id, queue, packets, count);

	tb_count(&port->sent[queue].packets, taken);
	return taken;
}

int tb_port_wait_fd(const struct tb_port *port, uint16_t queue)
{
	return port->wait_fds[queue];
}

struct tb_port *tb_port_allocate(size_t bytes, const struct tb_port_driver *driver)
{
	struct tb_port *port = aligned_alloc(_Alignof(struct tb_port), bytes);

	if (!port)
		return NULL;
	memset(port, 0, bytes);
	port->driver = *driver;
	for (int queue = 0; queue < TB_MAX_LANES; queue++)
		port->wait_fds[queue] = -1;
	return port;
}

struct tb_port *tb_port_wrap(uint16_t ethdev_id)
{
	struct tb_port *port = tb_port_allocate(sizeof(*port), &(struct tb_port_driver){ 0 });

	if (port)
		port->ethdev_id = ethdev_id;
	return port;
}

struct rte_mbuf *tb_port_new_packet(struct tb_port *port, uint16_t queue, uint32_t bytes)
{
	if (bytes > atomic_load_explicit(&port->longest_bytes, memory_order_relaxed)) {
		tb_count(&port->received[queue].error_packets, 1);
		return NULL;
	}

	struct rte_mbuf *packet = rte_pktmbuf_alloc(port->pool);

	if (packet)
		packet->pkt_len = packet->data_len = (uint16_t)bytes;
	else
		tb_count(&port->received[queue].no_buffer_packets, 1);
	return packet;
}
