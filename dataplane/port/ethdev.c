#include "dataplane/port/ethdev.h"

#include <stdatomic.h>

#include <rte_ethdev.h>

#include "dataplane/port/checksum.h"
#include "dataplane/port/interface.h"
#include "dataplane/runtime/runtime.h"

#define SPREAD_BY (RTE_ETH_RSS_IP | RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP)

struct ethdev {
	struct tb_port port;
	bool was_promiscuous; /* of the kernel interface behind it */
};

static bool is_whole(const struct rte_mbuf *packet, uint32_t longest_bytes)
{
	return (packet->data_len == packet->pkt_len) & (packet->pkt_len <= longest_bytes);
}

static __attribute__((noinline)) uint16_t sift(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets,
					       uint16_t count)
{
	const uint32_t longest_bytes = port->longest_bytes;
	uint16_t kept = 0;

	for (uint16_t i = 0; i < count; i++) {
		if (!is_whole(packets[i], longest_bytes)) {
			rte_pktmbuf_free(packets[i]);
			continue;
		}
		if (port->finishes_checksums)
			tb_checksum_finish_unmarked(rte_pktmbuf_mtod(packets[i], uint8_t *), packets[i]->data_len);
		packets[kept++] = packets[i];
	}
	tb_count(&port->received[queue].error_packets, count - kept);
	return kept;
}

static uint16_t receive(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t capacity)
{
	const uint16_t count = rte_eth_rx_burst(port->ethdev_id, queue, packets, capacity);
	const uint32_t longest_bytes = atomic_load_explicit(&port->longest_bytes, memory_order_relaxed);
	bool is_ready = !port->finishes_checksums;

	for (uint16_t i = 0; i < count; i++)
		is_ready &= is_whole(packets[i], longest_bytes);
	return is_ready ? count : sift(port, queue, packets, count);
}

static void read_counts(struct tb_port *port, struct tb_port_state *state)
{
	struct rte_eth_dev_info device;
	struct rte_eth_stats counts;

	if (!rte_eth_dev_info_get(port->ethdev_id, &device))
		state->driver = device.driver_name;
	if (rte_eth_stats_get(port->ethdev_id, &counts))
		return;
	state->missed_packets += counts.imissed;
	state->no_buffer_packets += counts.rx_nombuf;
	state->error_packets += counts.ierrors + counts.oerrors;
}

static void close_port(struct tb_port *port)
{
	if (!((struct ethdev *)port)->was_promiscuous)
		rte_eth_promiscuous_disable(port->ethdev_id);
	rte_eth_dev_stop(port->ethdev_id);
	free(port);
}

uint32_t tb_ethdev_max_queues(uint16_t id, bool is_pci)
{
	struct rte_eth_dev_info device;

	if (rte_eth_dev_info_get(id, &device) || (is_pci && !(device.flow_type_rss_offloads & SPREAD_BY)))
		return 1;
	return RTE_MAX(RTE_MIN(device.max_rx_queues, device.max_tx_queues), 1);
}

/* `status` is what DPDK returned for the step. */
static bool has_done(int status, const char *step, struct tb_error *error)
{
	const char *complaint = tb_runtime_take_complaint();

	return status >= 0 || tb_fail(error, "cannot %s: %s; set TAILBOUND_DPDK_LOG=info for DPDK's log", step,
				      *complaint ? complaint : rte_strerror(-status));
}

/*
 * No offload may touch a frame. Fast freeing is safe because all that a port sends comes from the other's pool, in one
 * segment and with one owner.
 */
static bool configure(const struct tb_ethdev_options *options, const struct rte_eth_dev_info *device,
		      struct tb_error *error)
{
	const uint32_t max_mtu =
		RTE_MIN(device->max_mtu, device->max_rx_pktlen - RTE_ETHER_HDR_LEN - RTE_ETHER_CRC_LEN);
	struct rte_eth_conf settings = {
		.rxmode.mtu = options->mtu,
		.txmode.offloads = device->tx_offload_capa & RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE,
	};

	if (options->mtu > max_mtu)
		return tb_fail(error, "an MTU of %u is above its limit of %u; add \",mtu=%u\" to its name",
			       options->mtu, max_mtu, max_mtu);
	if (options->queues > 1 && device->flow_type_rss_offloads & SPREAD_BY) {
		settings.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
		settings.rx_adv_conf.rss_conf.rss_hf = device->flow_type_rss_offloads & SPREAD_BY;
	}
	return has_done(rte_eth_dev_configure(options->id, options->queues, options->queues, &settings), "configure it",
			error);
}

static bool set_up_queues(const struct tb_ethdev_options *options, struct tb_error *error)
{
	const int node = rte_eth_dev_socket_id(options->id);
	uint16_t receive_ring = TB_ETHDEV_RECEIVE_RING, send_ring = TB_ETHDEV_SEND_RING;
	int status = rte_eth_dev_adjust_nb_rx_tx_desc(options->id, &receive_ring, &send_ring);

	for (uint16_t queue = 0; status >= 0 && queue < options->queues; queue++) {
		status = rte_eth_rx_queue_setup(options->id, queue, receive_ring, node, NULL, options->pool);
		if (status >= 0)
			status = rte_eth_tx_queue_setup(options->id, queue, send_ring, node, NULL);
	}
	return has_done(status, "set up its queues", error);
}

static bool start(const struct tb_ethdev_options *options, struct tb_error *error)
{
	if (!has_done(rte_eth_dev_start(options->id), "start it", error))
		return false;

	const int status = rte_eth_promiscuous_enable(options->id);

	rte_eth_allmulticast_enable(options->id);
	rte_eth_stats_reset(options->id);
	if (has_done(status == -ENOTSUP && !options->is_pci ? 0 : status, "make it receive others' frames", error))
		return true;
	rte_eth_dev_stop(options->id);
	return false;
}

struct tb_port *tb_ethdev_open(const struct tb_ethdev_options *options, struct tb_error *error)
{
	static const struct tb_port_driver driver = { receive, NULL, read_counts, close_port };
	struct tb_port *port = tb_port_allocate(sizeof(struct ethdev), &driver);
	struct rte_eth_dev_info device = { 0 };
	const int status = port ? rte_eth_dev_info_get(options->id, &device) : -ENOMEM;
	struct tb_interface interface = { .index = (int)device.if_index };

	if (interface.index && !tb_interface_refresh(&interface))
		((struct ethdev *)port)->was_promiscuous = interface.is_promiscuous;
	if (!has_done(status, "read its limits", error) || !configure(options, &device, error) ||
	    !set_up_queues(options, error) || !start(options, error)) {
		free(port);
		return NULL;
	}
	port->ethdev_id = options->id;
	port->queue_count = options->queues;
	port->pool = options->pool;
	/* DPDK's own drivers for kernel interfaces pass on what a veth hands them. */
	port->finishes_checksums = !options->is_pci && device.if_index;
	return port;
}
