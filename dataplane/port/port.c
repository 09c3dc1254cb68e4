#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include <rte_ethdev.h>

#include "dataplane/port/driver.h"
#include "dataplane/shared/clock.h"

/* Longer than an idle worker's sleep and its wait for a CPU, and so short that a crash costs little traffic. */
#define LEASE_NS (50 * TB_MILLISECOND_NS)

/* Every arrival reads the lease in the kernel, so it is written only once a millisecond. */
static void renew_lease(const struct tb_port *port)
{
	const uint64_t end_ns = tb_clock_ns() + LEASE_NS;

	if (end_ns > __atomic_load_n(port->lease_end_ns, __ATOMIC_RELAXED) + TB_MILLISECOND_NS)
		__atomic_store_n(port->lease_end_ns, end_ns, __ATOMIC_RELAXED);
}

static __attribute__((cold)) void give_sample(struct tb_port *port, const struct rte_mbuf *packet)
{
	enum tb_sample_state wanted = TB_SAMPLE_WANTED;

	if (!atomic_compare_exchange_strong(&port->sample_state, &wanted, TB_SAMPLE_WRITING))
		return;
	port->sample.bytes = RTE_MIN((uint32_t)packet->data_len, (uint32_t)TB_SAMPLE_BYTES);
	memcpy(port->sample.data, rte_pktmbuf_mtod(packet, const void *), port->sample.bytes);
	port->sample_state = TB_SAMPLE_READY;
}

bool tb_port_take_sample(struct tb_port *port, struct tb_frame_sample *sample)
{
	const enum tb_sample_state state = port->sample_state;

	if (state == TB_SAMPLE_READY)
		*sample = port->sample;
	if (state == TB_SAMPLE_READY || state == TB_SAMPLE_IDLE)
		port->sample_state = TB_SAMPLE_WANTED;
	return state == TB_SAMPLE_READY;
}

uint16_t tb_port_receive(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t capacity)
{
	if (port->lease_end_ns)
		renew_lease(port);

	const uint16_t count = port->driver.receive ? port->driver.receive(port, queue, packets, capacity)
						    : rte_eth_rx_burst(port->ethdev_id, queue, packets, capacity);

	tb_count(&port->queues[queue].receiver.received_packets, count);
	if (atomic_load_explicit(&port->sample_state, memory_order_relaxed) == TB_SAMPLE_WANTED && count)
		give_sample(port, packets[0]);
	return count;
}

uint16_t tb_port_send(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t count)
{
	if (port->driver.send)
		return port->driver.send(port, queue, packets, count);

	const uint16_t taken = rte_eth_tx_burst(port->ethdev_id, queue, packets, count);

	tb_count(&port->queues[queue].sender.sent_packets, taken);
	return taken;
}

bool tb_port_flush(struct tb_port *port, uint16_t queue)
{
	return !port->driver.flush || port->driver.flush(port, queue);
}

void tb_port_read(struct tb_port *port, struct tb_port_reading *reading)
{
	/* A frame moves from a ring to a queue's counter, so in this order it is never missing from both. */
	if (port->driver.read)
		port->driver.read(port, reading);
	for (uint16_t queue = 0; queue < port->queue_count; queue++) {
		tb_port_counters_add(&reading->state.counters, &port->queues[queue].receiver);
		tb_port_counters_add(&reading->state.counters, &port->queues[queue].sender);
	}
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
		tb_count(&port->queues[queue].receiver.error_packets, 1);
		return NULL;
	}

	struct rte_mbuf *packet = rte_pktmbuf_alloc(port->pool);

	if (packet)
		packet->pkt_len = packet->data_len = (uint16_t)bytes;
	else
		tb_count(&port->queues[queue].receiver.no_buffer_packets, 1);
	return packet;
}
