#include "dataplane/port/ports.h"

#include <unistd.h>

#include <rte_ether.h>

#include "dataplane/port/claim.h"
#include "dataplane/port/ethdev.h"
#include "dataplane/port/side.h"

/* Two workers may use each lane's pool, and so may the control thread. */
#define CACHES(lanes) (2 * (lanes) + 1)

struct tb_ports {
	struct tb_ports_options options; /* its texts may be read only while the ports are being opened */
	struct tb_port_side sides[TB_LINKS];
	struct rte_mempool *pools[TB_LINKS];
	int claims[TB_LINKS];
	uint32_t lanes;
	struct tb_port_warnings warnings;
};

static bool survey(struct tb_ports *ports, int index, struct tb_error *error)
{
	struct tb_port_side *side = &ports->sides[index];

	side->options = &ports->options;
	side->warnings = &ports->warnings;
	side->device.node = TB_ANY_NODE;
	side->longest_bytes = UINT32_MAX;
	if (!tb_port_name_read(ports->options.names[index], &side->name, error))
		return false;
	side->steps = side->name.kind == TB_PORT_INTERFACE ? &tb_kernel_steps : &tb_dpdk_steps;
	return side->steps->survey(side, error);
}

static void agree_on_mtus(struct tb_ports *ports)
{
	struct tb_port_side *sides = ports->sides;

	for (int i = 0; i < TB_LINKS; i++)
		if (!sides[i].mtu)
			sides[i].mtu = sides[!i].mtu ? sides[!i].mtu : RTE_ETHER_MTU;
	for (int i = 0; i < TB_LINKS; i++)
		if (sides[i].mtu < sides[!i].mtu && !sides[i].takes_any_length)
			tb_port_warn(&ports->warnings,
				     "%s has an MTU of %u, so longer packets from %s, whose MTU is %u, are dropped and "
				     "counted; give both the same MTU",
				     sides[i].name.device, sides[i].mtu, sides[!i].name.device, sides[!i].mtu);
}

static bool survey_both(struct tb_ports *ports, struct tb_error *error)
{
	const struct tb_port_side *sides = ports->sides;

	if (!survey(ports, 0, error) || !survey(ports, 1, error))
		return false;
	if (!strcmp(sides[0].name.device, sides[1].name.device) ||
	    (*sides[0].claim && !strcmp(sides[0].claim, sides[1].claim)))
		return tb_fail(error,
			       "%s is both the inside and the outside port; name two, such as eth1 and eth2, or "
			       "net_null0 and net_null1",
			       sides[0].name.device);
	agree_on_mtus(ports);
	return true;
}

static uint32_t pool_packets(const struct tb_ports *ports, int index)
{
	const struct tb_port_side *side = &ports->sides[index];

	return ports->options.packets[index] + side->stored_packets + CACHES(ports->lanes) * TB_POOL_CACHED_PACKETS +
	       ports->lanes * (side->receive_ring_packets + ports->sides[!index].send_ring_packets);
}

/* A NIC also counts the frame check sequence. */
static uint32_t pool_frame_bytes(const struct tb_ports *ports, int index)
{
	return ports->sides[index].mtu + TB_FRAMING_BYTES + RTE_ETHER_CRC_LEN;
}

static void state_needs(const struct tb_ports *ports, struct tb_runtime_needs *needs)
{
	const bool for_pci = ports->sides[0].device.pci || ports->sides[1].device.pci;

	needs->heap_bytes = ports->options.heap_bytes;
	for (int i = 0; i < TB_LINKS; i++) {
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
	const struct tb_ports ports = { .options = *options, .sides = { side, side }, .lanes = options->lanes };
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

static bool find_both(struct tb_ports *ports, struct tb_error *error)
{
	struct tb_runtime_needs needs;

	state_needs(ports, &needs);
	if (!tb_runtime_start_live(&needs, error))
		return false;
	for (int i = 0; i < TB_LINKS; i++) {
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
	for (int i = 0; i < TB_LINKS; i++) {
		ports->pools[i] = tb_runtime_pool(pool_packets(ports, i), pool_frame_bytes(ports, i),
						  ports->sides[i].device.node, error);
		if (!ports->pools[i])
			return false;
	}
	for (int i = 0; i < TB_LINKS; i++)
		if (!ports->sides[i].steps->open(&ports->sides[i], ports->lanes, ports->pools[i], error))
			return false;
	return true;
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
	if (survey_both(ports, error) && claim_both(ports, error) && find_both(ports, error) &&
	    open_both(ports, error) && tb_ports_watch(ports, error))
		return ports;
	tb_ports_close(ports);
	return NULL;
}

/* A port's send rings hold the other's mbufs, so both close before either pool. */
uint32_t tb_ports_close(struct tb_ports *ports)
{
	const bool are_own = ports->sides[0].steps == &tb_kernel_steps && ports->sides[1].steps == &tb_kernel_steps;
	uint32_t missing = 0;

	for (int i = 0; i < TB_LINKS; i++)
		if (ports->sides[i].steps)
			ports->sides[i].steps->close(&ports->sides[i]);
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
	return ports->sides[side].port;
}

uint32_t tb_ports_lanes(const struct tb_ports *ports)
{
	return ports->lanes;
}

const char *tb_ports_warning(const struct tb_ports *ports, uint32_t index)
{
	return index < ports->warnings.count ? ports->warnings.sentences[index].text : NULL;
}

uint64_t tb_ports_capabilities(const struct tb_ports *ports)
{
	return ports->sides[0].capabilities | ports->sides[1].capabilities;
}

/* Lets a port receive only what its buffers hold and the other port can send. */
static bool follow_mtus(struct tb_ports *ports, int index, struct tb_error *error)
{
	const struct tb_port_side *side = &ports->sides[index], *other = &ports->sides[!index];
	const uint32_t room_bytes = rte_pktmbuf_data_room_size(ports->pools[index]) - RTE_PKTMBUF_HEADROOM;
	const uint32_t held_bytes = RTE_MIN(room_bytes, side->longest_bytes);
	const uint32_t sent_bytes =
		other->takes_any_length ? UINT32_MAX : RTE_MIN(other->mtu + TB_FRAMING_BYTES, other->longest_bytes);

	side->port->longest_bytes = RTE_MIN(held_bytes, sent_bytes);
	return side->mtu + TB_FRAMING_BYTES <= held_bytes ||
	       tb_fail(error, "%s now has an MTU of %u, and must be opened again with larger buffers",
		       side->name.device, side->mtu);
}

bool tb_ports_watch(struct tb_ports *ports, struct tb_error *error)
{
	for (int i = 0; i < TB_LINKS; i++) {
		struct tb_port_side *side = &ports->sides[i];

		if (!side->steps->watch(side, error))
			return false;
		/* Some of the counters behind it are narrow, and wrap unless they are read. */
		side->port->driver.read(side->port, &(struct tb_port_state){ 0 });
	}
	return follow_mtus(ports, 0, error) && follow_mtus(ports, 1, error);
}

static void add_tally(struct tb_port_state *state, const struct tb_queue_counters *live, uint64_t *packets)
{
	struct tb_queue_counters tally;

	tb_count_copy(&tally, live, sizeof(tally));
	*packets += tally.packets;
	state->missed_packets += tally.missed_packets;
	state->no_buffer_packets += tally.no_buffer_packets;
	state->error_packets += tally.error_packets;
}

void tb_ports_read(struct tb_ports *ports, enum tb_link_id index, struct tb_port_state *state)
{
	struct tb_port_side *side = &ports->sides[index];

	*state = (struct tb_port_state){
		.driver = "",
		.link_up = side->link_up,
		.link_flaps = side->link_flaps,
		.pool_packets = ports->pools[index]->size,
		.pool_used_packets = rte_mempool_in_use_count(ports->pools[index]),
	};
	for (uint32_t queue = 0; queue < ports->lanes; queue++) {
		add_tally(state, &side->port->received[queue], &state->received_packets);
		add_tally(state, &side->port->sent[queue], &state->sent_packets);
	}
	side->port->driver.read(side->port, state);
	if (side->steps->read)
		side->steps->read(side, state);
}
