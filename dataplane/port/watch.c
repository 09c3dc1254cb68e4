/* Follows the open ports: their links, MTUs and losses, and whether they suit the plan. */

#include <stdio.h>
#include <string.h>

#include "dataplane/port/line_rate.h"
#include "dataplane/port/pair.h"

/* Asking a NIC for its speed may take a call to its firmware, so it is asked only this often, and when its link moves.
 */
#define LINE_PERIOD_NS (5 * TB_SECOND_NS)
/* A fault that goes on is logged again this often. */
#define REPEAT_NS (60 * TB_SECOND_NS)

void tb_ports_follow_plan(struct tb_ports *ports, const struct tb_plan *plan)
{
	for (int link = 0; link < TB_LINKS; link++)
		ports->links[link] = plan->links[link].spec;
	tb_orientation_follow(&ports->orientation, plan);
}

/* Lets a port receive only what its buffers hold and the other port can send. */
static bool follow_mtus(struct tb_ports *ports, int index, struct tb_error *error)
{
	const struct tb_port_side *side = &ports->sides[index], *other = tb_ports_other_side(ports, index);
	const uint32_t room_bytes = rte_pktmbuf_data_room_size(ports->pools[index]) - RTE_PKTMBUF_HEADROOM;
	const uint32_t held_bytes = RTE_MIN(room_bytes, side->longest_bytes);
	const uint32_t sent_bytes =
		other->takes_any_length ? UINT32_MAX : RTE_MIN(other->mtu + TB_FRAMING_BYTES, other->longest_bytes);

	side->port->longest_bytes = RTE_MIN(held_bytes, sent_bytes);
	return side->mtu + TB_FRAMING_BYTES <= held_bytes ||
	       tb_fail(error, "%s now has an MTU of %u, and must be opened again with larger buffers",
		       side->name.device, side->mtu);
}

static void read_side(struct tb_port_side *side, struct tb_port_reading *reading)
{
	*reading = (struct tb_port_reading){ .state = { .counters.link_flaps = side->link_flaps,
							.link_up = side->link_up,
							.speed_bps = side->line.speed_bps,
							.obeys_pause = side->line.obeys_pause } };
	tb_port_read(side->port, reading);
	if (side->steps->read)
		side->steps->read(side, reading);
}

static void follow_losses(struct tb_ports *ports, struct tb_port_side *side, uint64_t now_ns)
{
	struct tb_port_reading reading;
	const struct tb_port_counters *counters = &reading.state.counters;

	read_side(side, &reading);
	tb_reconciler_update(&side->reconciler, &reading, now_ns);
	tb_reconciler_explain(&side->reconciler, &reading);

	const uint64_t lost_packets = counters->unaccounted_packets + counters->truncated_packets;

	if (lost_packets == side->logged_lost_packets || now_ns < side->next_loss_log_ns)
		return;
	tb_port_warn(&ports->warnings, "%s has lost at least %lu frames that no other counter shows; most likely %s",
		     side->name.device, (unsigned long)lost_packets, reading.state.loss_cause);
	side->logged_lost_packets = lost_packets;
	side->next_loss_log_ns = now_ns + REPEAT_NS;
}

static void sample_traffic(struct tb_ports *ports)
{
	struct tb_frame_sample frame;

	for (int port = 0; port < TB_LINKS && !tb_orientation_is_confirmed(&ports->orientation); port++)
		if (tb_port_take_sample(tb_ports_port(ports, port), &frame))
			tb_orientation_vote(&ports->orientation, port, &frame);
}

/* Leaves the gravest in `warning`, or nothing. */
static void find_warning(const struct tb_ports *ports, int index, struct tb_error *warning)
{
	const struct tb_port_side *side = &ports->sides[index];

	warning->text[0] = '\0';
	if (ports->propagation.is_held[index])
		tb_error_format(warning, "%s is held down while %s has no link, as propagate_link asks",
				side->name.device, tb_ports_other_side(ports, index)->name.device);
	else if (index == TB_LINK_UP && tb_orientation_looks_swapped(&ports->orientation))
		tb_error_format(warning, TB_SWAPPED_HINT);
	else if (!tb_line_rate_suffices(ports->links, index, ports->trunk, side->line.speed_bps, warning))
		tb_error_prefix(warning, "%s ", side->name.device);
	else if (side->line.obeys_pause && (ports->links[!index].rate_bps || ports->trunk))
		tb_error_format(warning, "%s " TB_PAUSE_WARNING "; see `tailbound doctor CONFIG`", side->name.device);
}

static void follow_warning(struct tb_ports *ports, int index)
{
	struct tb_port_side *side = &ports->sides[index];
	struct tb_error warning;

	find_warning(ports, index, &warning);
	if (*warning.text && strcmp(warning.text, side->warning.text) != 0)
		tb_port_warn(&ports->warnings, "%s", warning.text);
	side->warning = warning;
}

static void propagate_links(struct tb_ports *ports, uint64_t now_ns)
{
	const struct tb_propagation before = ports->propagation;

	tb_propagation_update(&ports->propagation, (bool[]){ ports->sides[0].link_up, ports->sides[1].link_up },
			      now_ns);
	for (int i = 0; i < TB_LINKS; i++) {
		const bool is_held = ports->propagation.is_held[i];
		const int failure =
			is_held == before.is_held[i] ? 0 : ports->sides[i].steps->set_link(&ports->sides[i], !is_held);

		if (!failure)
			continue;
		tb_port_warn(&ports->warnings, "%s: propagate_link cannot set its link %s: %s",
			     ports->sides[i].name.device, is_held ? "down" : "up", strerror(failure));
		ports->propagation = before;
		ports->next_propagation_ns = now_ns + REPEAT_NS;
	}
}

bool tb_ports_watch(struct tb_ports *ports, struct tb_error *error)
{
	const uint64_t now_ns = tb_clock_ns();

	for (struct tb_port_side *side = ports->sides; side < ports->sides + ports->side_count; side++) {
		const bool was_up = side->link_up;

		if (!side->steps->watch(side, error))
			return false;
		if (side->link_up != was_up || now_ns >= side->next_line_ns) {
			side->line = side->link_up ? side->steps->read_line(side) : (struct tb_line){ 0 };
			side->next_line_ns = now_ns + LINE_PERIOD_NS;
		}
		follow_losses(ports, side, now_ns);
	}
	if (ports->options.propagates_link && now_ns >= ports->next_propagation_ns)
		propagate_links(ports, now_ns);
	sample_traffic(ports);
	for (int i = 0; i < ports->side_count; i++) {
		follow_warning(ports, i);
		if (!follow_mtus(ports, i, error))
			return false;
	}
	return true;
}

/* What the physical port counts belongs to neither VLAN, and is shown once: with the inside. */
static void narrow_to_vlan(struct tb_ports *ports, enum tb_link_id index, struct tb_port_state *state)
{
	struct tb_port_reading vlan = { 0 };

	if (index != TB_LINK_UP) {
		state->counters = (struct tb_port_counters){ .link_flaps = state->counters.link_flaps };
		state->has_probe = false;
		state->loss_cause[0] = state->warning[0] = '\0';
	}
	state->counters.received_packets = state->counters.sent_packets = 0;
	tb_port_read(tb_trunk_port(ports->trunk, index), &vlan);
	tb_port_counters_add(&state->counters, &vlan.state.counters);
}

void tb_ports_read(struct tb_ports *ports, enum tb_link_id index, struct tb_port_state *state)
{
	struct tb_port_side *side = &ports->sides[ports->trunk ? 0 : index];
	struct tb_port_reading reading;

	read_side(side, &reading);
	tb_reconciler_explain(&side->reconciler, &reading);
	*state = reading.state;
	snprintf(state->warning, sizeof(state->warning), "%.*s", (int)sizeof(state->warning) - 1, side->warning.text);
	if (ports->trunk)
		narrow_to_vlan(ports, index, state);
}

void tb_ports_read_pools(const struct tb_ports *ports, uint64_t *packets, uint64_t *used_packets)
{
	*packets = *used_packets = 0;
	for (int i = 0; i < ports->side_count; i++) {
		*packets += ports->pools[i]->size;
		*used_packets += rte_mempool_in_use_count(ports->pools[i]);
	}
}

bool tb_ports_take_warning(struct tb_ports *ports, struct tb_error *warning)
{
	struct tb_port_warnings *warnings = &ports->warnings;

	if (!warnings->count)
		return false;
	*warning = warnings->sentences[0];
	memmove(warnings->sentences, warnings->sentences + 1, --warnings->count * sizeof(*warning));
	return true;
}
