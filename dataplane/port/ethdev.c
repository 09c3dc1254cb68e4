#include "dataplane/port/ethdev.h"

#include <stdatomic.h>
#include <stdlib.h>

#include <rte_ethdev.h>

#include "dataplane/port/checksum.h"
#include "dataplane/port/interface.h"
#include "dataplane/runtime/runtime.h"

#define SPREAD_BY (RTE_ETH_RSS_IP | RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP)

struct ethdev {
	struct tb_port port;
	struct tb_interface interface; /* the kernel's behind it, as it was before; zeroed if there is none */
	bool is_pci, is_promiscuous;
	_Atomic bool needs_reset;
};

static bool is_whole(const struct rte_mbuf *packet, uint32_t longest_bytes)
{
	return (packet->data_len == packet->pkt_len) & (packet->pkt_len <= longest_bytes);
}

static __attribute__((noinline)) uint16_t keep_whole(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets,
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
	tb_count(&port->queues[queue].receiver.error_packets, count - kept);
	return kept;
}

static uint16_t receive(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t capacity)
{
	const uint16_t count = rte_eth_rx_burst(port->ethdev_id, queue, packets, capacity);
	const uint32_t longest_bytes = atomic_load_explicit(&port->longest_bytes, memory_order_relaxed);
	bool is_ready = !port->finishes_checksums;

	for (uint16_t i = 0; i < count; i++)
		is_ready &= is_whole(packets[i], longest_bytes);
	return is_ready ? count : keep_whole(port, queue, packets, count);
}

static void read_counts(struct tb_port *port, struct tb_port_reading *reading)
{
	struct tb_port_state *state = &reading->state;
	struct rte_eth_dev_info device;
	struct rte_eth_stats counts;

	if (!rte_eth_dev_info_get(port->ethdev_id, &device))
		snprintf(state->driver, sizeof(state->driver), "%s", device.driver_name);
	if (rte_eth_stats_get(port->ethdev_id, &counts))
		return;
	state->counters.missed_packets += counts.imissed;
	state->counters.no_buffer_packets += counts.rx_nombuf;
	state->counters.error_packets += counts.ierrors + counts.oerrors;
	reading->nic_received_packets = ((struct ethdev *)port)->is_pci ? counts.ipackets : 0;
	/* Only the worker may ask how full its ring is. */
	reading->waiting_packets = (uint64_t)port->queue_count * TB_ETHDEV_RECEIVE_RING;
}

/* Runs on DPDK's interrupt thread. */
static int note_reset(uint16_t id __rte_unused, enum rte_eth_event_type event __rte_unused, void *port,
		      void *details __rte_unused)
{
	((struct ethdev *)port)->needs_reset = true;
	return 0;
}

bool tb_ethdev_needs_reset(const struct tb_port *port)
{
	return ((const struct ethdev *)port)->needs_reset;
}

bool tb_ethdev_is_promiscuous(const struct tb_port *port)
{
	return ((const struct ethdev *)port)->is_promiscuous;
}

/* A driver that shares its NIC with the kernel, as mlx5 does, sets the MTU and the mode of the kernel's interface. */
static void close_port(struct tb_port *port)
{
	const struct ethdev *self = (struct ethdev *)port;

	while (rte_eth_dev_callback_unregister(port->ethdev_id, RTE_ETH_EVENT_INTR_RESET, note_reset, port) == -EAGAIN)
		rte_pause();
	if (!self->interface.is_promiscuous)
		rte_eth_promiscuous_disable(port->ethdev_id);
	rte_eth_dev_stop(port->ethdev_id);
	if (self->is_pci && self->interface.mtu)
		rte_eth_dev_set_mtu(port->ethdev_id, self->interface.mtu);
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
		      uint32_t tag_bytes, struct tb_error *error)
{
	const uint32_t max_mtu =
		RTE_MIN(device->max_mtu, device->max_rx_pktlen - RTE_ETHER_HDR_LEN - RTE_ETHER_CRC_LEN);
	struct rte_eth_conf settings = {
		.rxmode.mtu = RTE_MIN(options->mtu + tag_bytes, max_mtu),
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

/* A peer's pause frames would move the queue into the NIC, and ours would move it into the peer. */
static void ignore_pause_frames(uint16_t id)
{
	struct rte_eth_fc_conf settings;

	if (rte_eth_dev_flow_ctrl_get(id, &settings) || settings.mode == RTE_ETH_FC_NONE)
		return;
	settings.mode = RTE_ETH_FC_NONE;
	rte_eth_dev_flow_ctrl_set(id, &settings);
	tb_runtime_take_complaint();
}

/* Cloud NICs and some virtual functions have no promiscuous mode, and may still get all that they need. */
static bool start(struct ethdev *self, const struct tb_ethdev_options *options, struct tb_error *error)
{
	if (!has_done(rte_eth_dev_start(options->id), "start it", error))
		return false;
	self->is_promiscuous = !rte_eth_promiscuous_enable(options->id);
	rte_eth_allmulticast_enable(options->id);
	if (options->is_pci && !options->is_shared)
		ignore_pause_frames(options->id);
	rte_eth_stats_reset(options->id);
	rte_eth_dev_callback_register(options->id, RTE_ETH_EVENT_INTR_RESET, note_reset, self);
	return true;
}

/*
 * NICs differ in which tags they allow beyond the MTU, and drop other frames without counting them. So a NIC is given
 * an MTU with room for two, unless it refuses that, as a virtual function may.
 */
static bool set_up(struct ethdev *self, const struct tb_ethdev_options *options, const struct rte_eth_dev_info *device,
		   struct tb_error *error)
{
	if (options->is_pci && configure(options, device, 2 * TB_TAG_BYTES, error) && set_up_queues(options, error) &&
	    start(self, options, error))
		return true;
	return configure(options, device, 0, error) && set_up_queues(options, error) && start(self, options, error);
}

struct tb_port *tb_ethdev_open(const struct tb_ethdev_options *options, struct tb_error *error)
{
	static const struct tb_port_driver driver = { .receive = receive, .read = read_counts, .close = close_port };
	struct ethdev *self = (struct ethdev *)tb_port_allocate(sizeof(*self), &driver);
	struct rte_eth_dev_info device = { 0 };

	if (!self) {
		tb_error_format(error, "out of memory");
		return NULL;
	}

	const int status = rte_eth_dev_info_get(options->id, &device);

	self->interface.index = (int)device.if_index;
	if (device.if_index)
		tb_interface_refresh(&self->interface);
	if (!has_done(status, "read its limits", error) || !set_up(self, options, &device, error)) {
		free(self);
		return NULL;
	}
	self->is_pci = options->is_pci;
	self->port.ethdev_id = options->id;
	self->port.queue_count = options->queues;
	self->port.pool = options->pool;
	/* DPDK's own drivers for kernel interfaces pass on what a veth hands them. */
	self->port.finishes_checksums = !options->is_pci && device.if_index;
	return &self->port;
}
