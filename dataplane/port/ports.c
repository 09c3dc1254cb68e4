#include "dataplane/port/ports.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <rte_ether.h>

#include "dataplane/port/claim.h"
#include "dataplane/port/ethdev.h"
#include "dataplane/port/pair.h"
#include "dataplane/runtime/versions.h"

/* Two workers may use each lane's pool, and so may the control thread. */
#define CACHES(lanes) (2 * (lanes) + 1)

static bool survey(struct tb_ports *ports, int index, struct tb_error *error)
{
	struct tb_port_side *side = &ports->sides[index];

	side->options = &ports->options;
	side->warnings = &ports->warnings;
	side->device.node = TB_ANY_NODE;
	side->longest_bytes = UINT32_MAX;
	side->steps = side->name.kind == TB_PORT_INTERFACE ? &tb_kernel_steps : &tb_dpdk_steps;
	return side->steps->survey(side, error);
}

static void agree_on_mtus(struct tb_ports *ports)
{
	struct tb_port_side *sides = ports->sides;

	for (int i = 0; i < ports->side_count; i++)
		if (!sides[i].mtu)
			sides[i].mtu = sides[!i].mtu ? sides[!i].mtu : RTE_ETHER_MTU;
	for (int i = 0; i < TB_LINKS; i++)
		if (ports->side_count == TB_LINKS && sides[i].mtu < sides[!i].mtu && !sides[i].takes_any_length)
			tb_port_warn(&ports->warnings,
				     "%s has an MTU of %u, so longer packets from %s, whose MTU is %u, are dropped and "
				     "counted; give both the same MTU",
				     sides[i].name.device, sides[i].mtu, sides[!i].name.device, sides[!i].mtu);
}

static bool survey_both(struct tb_ports *ports, struct tb_error *error)
{
	const struct tb_ports_options *options = &ports->options;
	struct tb_port_side *sides = ports->sides;

	if (!tb_port_name_read(options->names[0], &sides[0].name, error) ||
	    !tb_port_name_read(options->names[1], &sides[1].name, error) ||
	    !tb_port_names_check(&sides[0].name, &sides[1].name, options->fails_open, options->propagates_link, error))
		return false;
	if (options->is_looped && sides[0].name.vlan)
		return tb_fail(error, "%s: a VLAN cannot be tested alone; name two whole ports", sides[0].name.device);
	ports->side_count = sides[0].name.vlan ? 1 : TB_LINKS;
	for (int i = 0; i < ports->side_count; i++)
		if (!survey(ports, i, error))
			return false;
	/* An interface may have several names. */
	if (*sides[0].claim && !strcmp(sides[0].claim, sides[1].claim))
		return tb_fail(error, TB_SAME_PORT_ERROR, sides[0].name.device);
	agree_on_mtus(ports);
	return true;
}

static uint32_t pool_packets(const struct tb_ports *ports, int index)
{
	const struct tb_port_side *side = &ports->sides[index];
	const uint32_t for_outside = ports->options.packets[1] + ports->lanes * TB_LINKS * TB_TRUNK_HELD_PACKETS;

	return ports->options.packets[index] + (ports->side_count == 1 ? for_outside : 0) + side->stored_packets +
	       CACHES(ports->lanes) * TB_POOL_CACHED_PACKETS +
	       ports->lanes * (side->receive_ring_packets + tb_ports_other_side(ports, index)->send_ring_packets);
}

/* A NIC also counts the frame check sequence, and its driver may add room for tags to an MTU that already has it. */
static uint32_t pool_frame_bytes(const struct tb_ports *ports, int index)
{
	return ports->sides[index].mtu + TB_FRAMING_BYTES + RTE_ETHER_CRC_LEN + 2 * TB_TAG_BYTES;
}

static void state_needs(const struct tb_ports *ports, struct tb_runtime_needs *needs)
{
	const bool for_pci = ports->sides[0].device.pci || ports->sides[1].device.pci;

	*needs = (struct tb_runtime_needs){ .heap_bytes = ports->options.heap_bytes, .devices[1].node = TB_ANY_NODE };
	for (int i = 0; i < ports->side_count; i++) {
		needs->devices[i] = ports->sides[i].device;
		needs->devices[i].pool_bytes =
			tb_runtime_pool_bytes(pool_packets(ports, i), pool_frame_bytes(ports, i), for_pci);
	}
}

size_t tb_ports_memory_bytes(const struct tb_ports_options *options, uint32_t mtu, bool for_pci)
{
	const struct tb_port_side side = { .mtu = mtu,
					   .receive_ring_packets = TB_ETHDEV_RECEIVE_RING,
					   .send_ring_packets = TB_ETHDEV_SEND_RING,
					   .device.pci = for_pci ? "" : NULL };
	const struct tb_ports ports = {
		.options = *options, .sides = { side, side }, .side_count = TB_LINKS, .lanes = options->lanes
	};
	struct tb_runtime_needs needs;

	state_needs(&ports, &needs);
	return tb_runtime_total_bytes(&needs);
}

static bool claim_both(struct tb_ports *ports, struct tb_error *error)
{
	for (int i = 0; i < TB_LINKS; i++) {
		if (*ports->sides[i].claim && !tb_port_claim(ports->sides[i].claim, &ports->claims[i], error)) {
			tb_error_prefix(error, "%s: ", ports->sides[i].name.device);
			return false;
		}
	}
	return true;
}

/* It comes before the slow steps, so that the kernel carries the traffic meanwhile. */
static bool set_up_bypass(struct tb_ports *ports, struct tb_error *error)
{
	const uint16_t vlans[] = { ports->sides[0].name.vlan, ports->sides[1].name.vlan };

	for (int i = 0; i < ports->side_count; i++) {
		struct tb_port_side *side = &ports->sides[i];

		if (side->name.kind != TB_PORT_INTERFACE)
			continue;
		if (ports->options.is_looped && tb_bypass_is_installed(side->kernel.interface.index))
			return tb_fail(error,
				       "%s has a bypass, which may be carrying traffic; see `tailbound bypass --help`",
				       side->name.device);
		if (ports->options.fails_open
			    ? !tb_bypass_install(&side->kernel.bypass, &side->kernel.interface,
						 tb_ports_other_side(ports, i)->kernel.interface.index, vlans, error)
			    : !tb_bypass_remove(&side->kernel.interface, error))
			return false;
	}
	return true;
}

static bool find_both(struct tb_ports *ports, struct tb_error *error)
{
	struct tb_runtime_needs needs;

	state_needs(ports, &needs);
	if (!tb_runtime_start_live(&needs, error))
		return false;
	for (int i = 0; i < ports->side_count; i++) {
		struct tb_port_side *side = &ports->sides[i];

		if (!side->steps->find(side, error))
			return false;
		if (side->max_queues >= ports->lanes)
			continue;
		tb_port_warn(
			&ports->warnings,
			"%s has only %u of the %u queues that the cores could serve; see `tailbound doctor CONFIG`",
			side->name.device, side->max_queues, ports->lanes);
		ports->lanes = side->max_queues;
	}
	return true;
}

/* Frames begin to wait in a port's rings once it is open, so the slow work comes first. */
static bool open_both(struct tb_ports *ports, struct tb_error *error)
{
	for (int i = 0; i < ports->side_count; i++) {
		ports->pools[i] = tb_runtime_pool(pool_packets(ports, i), pool_frame_bytes(ports, i),
						  ports->sides[i].device.node, error);
		if (!ports->pools[i])
			return false;
	}
	for (int i = 0; i < ports->side_count; i++)
		if (!ports->sides[i].steps->open(&ports->sides[i], ports->lanes, ports->pools[i], error))
			return false;
	tb_propagation_start(&ports->propagation, tb_clock_ns());
	if (ports->side_count == TB_LINKS)
		return true;
	ports->trunk = tb_trunk_open(ports->sides[0].port,
				     (uint16_t[]){ ports->sides[0].name.vlan, ports->sides[1].name.vlan });
	return ports->trunk || tb_fail(error, "%s: cannot share it between two VLANs: %s; check `ulimit -n`",
				       ports->sides[0].name.device, strerror(errno));
}

struct tb_ports *tb_ports_open(const struct tb_ports_options *options, struct tb_error *error)
{
	struct tb_ports *ports = calloc(1, sizeof(*ports));

	if (!ports) {
		tb_error_format(error, "out of memory for the ports");
		return NULL;
	}
	ports->options = *options;
	ports->lanes = RTE_MAX(RTE_MIN(options->lanes, (uint32_t)TB_MAX_LANES), 1U);
	ports->claims[0] = ports->claims[1] = -1;
	if (tb_kernel_is_supported("", error) && survey_both(ports, error) && claim_both(ports, error) &&
	    set_up_bypass(ports, error) && find_both(ports, error) && open_both(ports, error) &&
	    tb_ports_watch(ports, error))
		return ports;
	tb_ports_close(ports);
	return NULL;
}

/* A port's send rings hold the other's mbufs, so both close before either pool. */
uint32_t tb_ports_close(struct tb_ports *ports)
{
	const bool are_own = ports->sides[0].steps != &tb_dpdk_steps && ports->sides[1].steps != &tb_dpdk_steps;
	uint32_t missing = 0;

	tb_trunk_close(ports->trunk);
	tb_orientation_release(&ports->orientation);
	for (int i = 0; i < TB_LINKS; i++) {
		if (ports->propagation.is_held[i])
			ports->sides[i].steps->set_link(&ports->sides[i], true);
		if (ports->sides[i].steps)
			ports->sides[i].steps->close(&ports->sides[i]);
	}
	for (int i = 0; i < TB_LINKS; i++) {
		if (ports->claims[i] >= 0)
			close(ports->claims[i]);
		if (are_own && ports->pools[i])
			missing += rte_mempool_in_use_count(ports->pools[i]);
		rte_mempool_free(ports->pools[i]);
	}
	free(ports);
	return missing;
}

struct tb_port *tb_ports_port(const struct tb_ports *ports, enum tb_link_id side)
{
	return ports->trunk ? tb_trunk_port(ports->trunk, side) : ports->sides[side].port;
}

uint32_t tb_ports_mtu(const struct tb_ports *ports)
{
	return RTE_MIN(ports->sides[0].mtu, tb_ports_other_side(ports, 0)->mtu);
}

uint32_t tb_ports_lanes(const struct tb_ports *ports)
{
	return ports->lanes;
}

uint64_t tb_ports_capabilities(const struct tb_ports *ports)
{
	return ports->sides[0].capabilities | ports->sides[1].capabilities;
}
