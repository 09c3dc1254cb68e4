/* A port that is a kernel interface: AF_XDP where that is safe, otherwise AF_PACKET, and the probe on either. */

#include <errno.h>
#include <linux/capability.h>
#include <linux/if_packet.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "dataplane/port/af_packet.h"
#include "dataplane/port/af_xdp.h"
#include "dataplane/port/side.h"
#include "dataplane/port/xdp_fitness.h"

/* Only the probe's totals are used here, so its slots are long, 16.8 ms, and its records few. */
#define SLOT_SHIFT 24
#define RECORD_BATCH 256

static bool is_driver(const struct tb_port_side *side, const char *driver)
{
	return side->options->driver && !strcmp(side->options->driver, driver);
}

static bool survey(struct tb_port_side *side, struct tb_error *error)
{
	struct tb_interface *interface = &side->kernel.interface;
	const char *name = side->name.device;

	side->kernel.promiscuous_fd = -1;
	if (!tb_interface_find_ethernet(name, interface, error))
		return false;
	side->kernel.promiscuous_fd = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);
	if (side->kernel.promiscuous_fd < 0 && errno == EPERM)
		return tb_fail(error, "%s: no permission to open an interface; run as root", name);
	if (side->kernel.promiscuous_fd < 0)
		return tb_fail(error, "%s: cannot open a packet socket: %s; allow AF_PACKET", name, strerror(errno));
	/* A data plane that was killed may have left it held down. */
	if (side->options->propagates_link) {
		side->capabilities = 1ULL << CAP_NET_ADMIN;
		interface->is_up |= !tb_interface_set_flag(interface->index, IFF_UP, true);
	}
	if (!interface->is_up)
		tb_port_warn(side->warnings, "%s is down, and carries nothing until you run `ip link set %s up`", name,
			     tb_interface_word(interface).text);
	if (interface->has_master)
		tb_port_warn(side->warnings,
			     "%s is part of a bridge or a bond, which may carry its traffic unshaped; run `ip link set "
			     "%s nomaster`",
			     name, tb_interface_word(interface).text);
	side->mtu = interface->mtu;
	snprintf(side->claim, sizeof(side->claim), "%d", interface->index);
	return true;
}

/* Fails if AF_XDP was asked for by name. */
static bool do_without_xdp_sockets(struct tb_port_side *side, struct tb_error *error)
{
	side->kernel.uses_xdp_sockets = false;
	if (is_driver(side, "af_xdp")) {
		tb_error_prefix(error, "%s cannot use AF_XDP, so remove `driver` from [ports] or mend this: ",
				side->name.device);
		return false;
	}
	tb_port_warn(side->warnings, "%s uses the slower AF_PACKET: %s", side->name.device, error->text);
	return true;
}

static bool find(struct tb_port_side *side, struct tb_error *error)
{
	const struct tb_interface *interface = &side->kernel.interface;

	side->max_queues = TB_MAX_LANES;
	if (is_driver(side, "af_packet"))
		return true;
	if (!tb_interface_suits_af_xdp(interface, error))
		return do_without_xdp_sockets(side, error);
	side->kernel.uses_xdp_sockets = true;
	side->max_queues = RTE_MIN(interface->receive_queues, interface->send_queues);
	return true;
}

static void close_sockets(struct tb_port_side *side)
{
	tb_xdp_probe_close(side->kernel.probe);
	if (side->port)
		side->port->driver.close(side->port);
	side->kernel.probe = NULL;
	side->port = NULL;
}

static struct tb_xdp_probe *load_probe(struct tb_port_side *side, enum tb_xdp_program program, struct tb_error *error)
{
	const struct tb_bypass_handle *bypass = &side->kernel.bypass;

	return tb_xdp_probe_load(&side->kernel.interface, program, SLOT_SHIFT, bypass->state ? bypass->state_fd : -1,
				 error);
}

/* A veth hands tags over beside the frame if its peer offloads them, which cannot be seen from here. */
static struct tb_xdp_probe *load_for_sockets(struct tb_port_side *side, struct tb_error *error)
{
	if (side->kernel.interface.is_veth) {
		struct tb_xdp_probe *probe = load_probe(side, TB_XDP_RETAG, error);

		if (probe || !is_driver(side, "af_xdp"))
			return probe;
		tb_port_warn(side->warnings,
			     "%s loses VLAN tags on this kernel, unless its peer has `ethtool -K PEER txvlan off`",
			     side->name.device);
	}
	return load_probe(side, TB_XDP_TAKE, error);
}

/* A driver may turn on more receive queues when it gets an XDP program, as virtio does, so they are counted after. */
static bool open_xdp_sockets(struct tb_port_side *side, uint16_t queues, struct tb_error *error)
{
	side->kernel.probe = load_for_sockets(side, error);
	if (side->kernel.probe && tb_xdp_probe_start(side->kernel.probe, error)) {
		tb_interface_refresh(&side->kernel.interface);
		side->port = tb_af_xdp_open(&side->kernel.interface, queues, side->kernel.probe, &side->longest_bytes,
					    error);
	}
	if (!side->port)
		close_sockets(side);
	return side->port;
}

static bool open_packet_sockets(struct tb_port_side *side, uint16_t queues, struct tb_error *error)
{
	const struct tb_bypass_handle *bypass = &side->kernel.bypass;

	side->kernel.probe = load_probe(side, TB_XDP_PASS, error);
	if (!side->kernel.probe || !tb_xdp_probe_start(side->kernel.probe, error)) {
		tb_port_warn(side->warnings, "%s has no probe: %s", side->name.device, error->text);
		close_sockets(side);
		/* One that hands frames to AF_XDP may have stayed. */
		if (bypass->state)
			tb_xdp_probe_remove_lasting(side->kernel.interface.index);
	}
	side->port = tb_af_packet_open(&side->kernel.interface, queues, bypass->state ? bypass->socket_filter_fd : -1,
				       error);
	if (!side->port)
		tb_error_prefix(error, "%s: ", side->name.device);
	return side->port;
}

static bool open_side(struct tb_port_side *side, uint16_t queues, struct rte_mempool *pool, struct tb_error *error)
{
	const struct packet_mreq everything = { .mr_ifindex = side->kernel.interface.index,
						.mr_type = PACKET_MR_PROMISC };

	if (side->kernel.uses_xdp_sockets && !open_xdp_sockets(side, queues, error) &&
	    !do_without_xdp_sockets(side, error))
		return false;
	if (!side->port && !open_packet_sockets(side, queues, error))
		return false;
	side->port->pool = pool;
	if (side->kernel.bypass.state)
		side->port->lease_end_ns = (uint64_t *)&side->kernel.bypass.state->lease_end_ns;
	/* Unlike the interface's own flag, this is undone when the socket closes. */
	if (setsockopt(side->kernel.promiscuous_fd, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &everything, sizeof(everything)))
		return tb_fail(error, "%s: cannot receive others' frames: %s; use another interface", side->name.device,
			       strerror(errno));
	side->kernel.at_start = side->kernel.interface;
	tb_interface_refresh(&side->kernel.at_start);
	/* Any that came since the sockets were opened have none. */
	side->kernel.at_start.receive_queues = side->kernel.interface.receive_queues;
	return true;
}

static void discard_records(struct tb_xdp_probe *probe)
{
	struct tb_probe_record records[RECORD_BATCH];

	while (tb_xdp_probe_take(probe, records, RECORD_BATCH))
		continue;
}

static bool watch(struct tb_port_side *side, struct tb_error *error)
{
	const struct tb_interface *at_start = &side->kernel.at_start;
	struct tb_interface *interface = &side->kernel.interface;

	if (tb_interface_refresh(interface) == ENODEV)
		return tb_fail(error, "the interface %s has been removed", side->name.device);
	if (side->kernel.uses_xdp_sockets &&
	    (interface->receive_queues != at_start->receive_queues || (!interface->is_veth && interface->strips_tags)))
		return tb_fail(error, "%s has had its queues or its VLAN offload changed, and must be opened again",
			       side->name.device);
	side->mtu = interface->mtu;
	tb_side_note_link(side, interface->has_link);
	/* The kernel also counts flaps that are too short to be seen from here. */
	side->link_flaps = RTE_MAX(side->link_flaps, interface->link_losses - at_start->link_losses);
	if (side->kernel.probe)
		discard_records(side->kernel.probe);
	return true;
}

/* Some drivers clear their counters when they are reset. */
static uint64_t since(uint64_t now, uint64_t then)
{
	return now >= then ? now - then : now;
}

static void read_side(struct tb_port_side *side, struct tb_port_reading *reading)
{
	const struct tb_interface *now = &side->kernel.interface, *at_start = &side->kernel.at_start;
	const uint64_t missed_packets = since(now->missed_packets, at_start->missed_packets);
	const uint64_t damaged_packets = since(now->damaged_packets, at_start->damaged_packets);
	struct tb_port_counters *counters = &reading->state.counters;
	struct tb_xdp_totals totals;

	counters->missed_packets += missed_packets;
	counters->error_packets += damaged_packets;
	reading->nic_dropped_packets = missed_packets + damaged_packets;
	reading->nic_received_packets = now->received_packets;
	reading->nic_unsent_packets = now->unsent_packets;
	if (side->kernel.bypass.state)
		counters->bypassed_packets =
			__atomic_load_n(&side->kernel.bypass.state->bypassed_packets, __ATOMIC_RELAXED);
	if (!side->kernel.probe)
		return;
	tb_xdp_probe_totals(side->kernel.probe, &totals);
	reading->state.has_probe = true;
	reading->no_socket_packets = totals.no_socket_packets;
	counters->probe_packets = totals.packets;
	counters->probe_bytes = totals.bytes;
	counters->probe_lost_records = totals.lost_records;
}

static struct tb_line read_line(struct tb_port_side *side)
{
	return tb_interface_read_line(&side->kernel.interface);
}

static int set_link(struct tb_port_side *side, bool is_up)
{
	return tb_interface_set_flag(side->kernel.interface.index, IFF_UP, is_up);
}

static void close_side(struct tb_port_side *side)
{
	tb_bypass_release(&side->kernel.bypass);
	close_sockets(side);
	if (side->kernel.promiscuous_fd >= 0)
		close(side->kernel.promiscuous_fd);
}

const struct tb_side_steps tb_kernel_steps = { survey,    find,      open_side, watch,
					       read_side, read_line, set_link,  close_side };
