#include "controller/watch/metrics/families.h"

static bool has_probe(const void *port)
{
	return ((const struct tb_status_port *)port)->state.has_probe;
}

static bool has_speed(const void *port)
{
	return ((const struct tb_status_port *)port)->state.speed_bps;
}

static bool is_shaped(const void *link)
{
	return ((const struct tb_metrics_link *)link)->link.rate_bps > 0;
}

static bool has_objective(const void *class)
{
	return ((const struct tb_status_class *)class)->config.kind == TB_CLASS_OBJECTIVE;
}

static bool is_parent(const void *class)
{
	return ((const struct tb_status_class *)class)->config.kind == TB_CLASS_PARENT;
}

static bool is_tuned(const void *class)
{
	return has_objective(class) || ((const struct tb_status_class *)class)->config.kind == TB_CLASS_PENALTY;
}

static bool has_fit(const void *class)
{
	return has_objective(class) && ((const struct tb_status_class *)class)->decision.state != TB_STATE_LEARNING;
}

#define FAMILY(scope, type, name, shape, member, applies, help)                                                        \
	{                                                                                                              \
		name, help, TB_METRICS_##scope, TB_SHAPE_##shape, offsetof(struct type, member), applies               \
	}
#define INSTANCE(name, shape, member, help) FAMILY(INSTANCE, tb_status, name, shape, member, NULL, help)
#define PORT(name, ...) FAMILY(PORT, tb_status_port, "port_" name, __VA_ARGS__)
#define LINK(name, ...) FAMILY(LINK, tb_metrics_link, "link_" name, __VA_ARGS__)
#define CLASS(name, ...) FAMILY(CLASS, tb_status_class, "class_" name, __VA_ARGS__)

const struct tb_metrics_family tb_metrics_families[] = {
	INSTANCE("build_info", VERSION, live, "Always 1; its label gives the release."),
	INSTANCE("uptime_seconds", NUMBER, uptime_s, "Time since the counters were zero."),
	INSTANCE("dataplane_up", PROCESS, instance.dataplane_pid, "1 while the data plane runs."),
	INSTANCE("observing", FLAG, instance.observe, "1 if the controller decides but publishes nothing."),
	INSTANCE("reloads_total", COUNT, instance.reloads, "Configurations put in force by a reload."),
	INSTANCE("refused_reloads_total", COUNT, instance.refused_reloads,
		 "Reloads that changed nothing, for an error."),
	INSTANCE("dataplane_restarts_total", COUNT, instance.dataplane_restarts, "Restarts after it died or stalled."),
	INSTANCE("dataplane_stalls_total", COUNT, instance.dataplane_stalls, "Times that a worker stalled."),
	INSTANCE("pool_packets", COUNT, instance.pool_packets, "Packet buffers in all."),
	INSTANCE("pool_used_packets", COUNT, instance.pool_used_packets, "Packet buffers in queues and in rings."),

	PORT("up", FLAG, state.link_up, NULL, "1 while the port has a link."),
	PORT("flaps_total", COUNT, state.counters.link_flaps, NULL, "Times that the port lost its link."),
	PORT("received_packets_total", COUNT, state.counters.received_packets, NULL, "Packets received."),
	PORT("sent_packets_total", COUNT, state.counters.sent_packets, NULL, "Packets sent."),
	PORT("missed_packets_total", COUNT, state.counters.missed_packets, NULL,
	     "Arrivals dropped by the NIC or the kernel."),
	PORT("no_buffer_packets_total", COUNT, state.counters.no_buffer_packets, NULL,
	     "Arrivals that found no packet buffer."),
	PORT("error_packets_total", COUNT, state.counters.error_packets, NULL,
	     "Packets damaged, too long, or failed in sending."),
	PORT("truncated_packets_total", COUNT, state.counters.truncated_packets, NULL,
	     "Arrivals cut short by the driver."),
	PORT("unaccounted_packets_total", COUNT, state.counters.unaccounted_packets, NULL,
	     "Packets that the NIC or the probe counted, and nothing after it."),
	PORT("other_vlan_packets_total", COUNT, state.counters.other_vlan_packets, NULL,
	     "Arrivals in neither VLAN of a shared port."),
	PORT("bypassed_packets_total", COUNT, state.counters.bypassed_packets, NULL,
	     "Arrivals that crossed unshaped, under fail_open."),
	PORT("speed_bytes_per_second", RATE, state.speed_bps, has_speed, "The speed of the port's link."),
	PORT("probe_packets_total", COUNT, state.counters.probe_packets, has_probe,
	     "Packets counted by the XDP probe."),
	PORT("probe_bytes_total", COUNT, state.counters.probe_bytes, has_probe, "Bytes counted by the XDP probe."),
	PORT("probe_lost_records_total", COUNT, state.counters.probe_lost_records, has_probe,
	     "Records lost by the XDP probe."),

	LINK("rate_bytes_per_second", RATE, link.rate_bps, is_shaped, "The configured rate."),
	LINK("reserved_bytes_per_second", RATE, leaves.reserved_bps, is_shaped, "The leaves' reservations together."),
	LINK("promised_bytes_per_second", ESTIMATED_RATE, link.promised_bps, is_shaped,
	     "The rate that the link's promises need together."),
	LINK("received_packets_total", COUNT, link.counters.received_packets, NULL, "Packets received."),
	LINK("sent_packets_total", COUNT, link.counters.sent_packets, NULL, "Packets taken by the port."),
	LINK("sent_bytes_total", COUNT, link.counters.sent_bytes, NULL, "Bytes taken by the port, with overhead."),
	LINK("queued_packets", COUNT, link.counters.held_packets, NULL, "Packets waiting now."),
	LINK("port_dropped_packets_total", COUNT, link.counters.port_dropped_packets, NULL,
	     "Packets the port refused."),
	LINK("handoff_dropped_packets_total", COUNT, link.counters.handoff_dropped_packets, NULL,
	     "Packets dropped between workers."),
	LINK("refused_settings_total", COUNT, link.counters.refused_settings, NULL, "Settings found faulty."),
	LINK("dropped_packets_total", CAUSES, leaves.dropped_packets, is_shaped, "Packets dropped by the classes."),
	LINK("marked_packets_total", COUNT, leaves.marked_packets, is_shaped, "Packets marked by the classes."),
	LINK("late_packets_total", COUNT, leaves.late_packets, is_shaped, "Packets later than their class's delay."),
	LINK("delay_seconds", HISTOGRAM, leaves, is_shaped, "Delay of the packets sent by the classes."),
	LINK("current_rate_bytes_per_second", RATE, link.path.current_bps, is_shaped, "The rate in force."),
	LINK("path_lost_packets_total", COUNT, link.path_counters.lost_packets, is_shaped,
	     "Packets lost on the emulated path."),
	LINK("path_overflow_packets_total", COUNT, link.path_counters.overflow_packets, is_shaped,
	     "Packets that found the emulated path full."),
	LINK("path_queued_packets", COUNT, link.path_counters.queued_packets, is_shaped,
	     "Packets on the emulated path now."),
	LINK("unlogged_packets_total", COUNT, link.path_counters.unlogged_packets, NULL,
	     "Packets missing from the packet log."),
	LINK("inside_rtt_seconds", NUMBER, link.path.rtt[TB_HALF_INSIDE].median_s, is_shaped,
	     "TCP's recent median round trip to the inside."),
	LINK("outside_rtt_seconds", NUMBER, link.path.rtt[TB_HALF_OUTSIDE].median_s, is_shaped,
	     "TCP's recent median round trip to the outside."),
	LINK("tcp_segments_total", COUNT, link.path.tcp_segments, is_shaped, "TCP segments looked at."),
	LINK("tcp_retransmitted_segments_total", COUNT, link.path.tcp_retransmitted_segments, is_shaped,
	     "Retransmissions among them."),
	LINK("classes", STATE_COUNTS, states, is_shaped, "Classes in each state."),
	LINK("omitted_classes", COUNT, omitted_classes, is_shaped, "Classes without series, for max_classes."),

	CLASS("info", CLASS_INFO, config, NULL, "Always 1; its labels give the kind and the parent."),
	CLASS("floor_bytes_per_second", RATE, config.rate_bps, NULL, "The least reservation."),
	CLASS("ceil_bytes_per_second", RATE, config.ceil_bps, NULL, "The greatest rate."),
	CLASS("reserved_bytes_per_second", RATE, counters.reserved_bps, NULL, "The reservation in force."),
	CLASS("promised_bytes_per_second", ESTIMATED_RATE, decision.promised_bps, is_parent,
	      "The rate that the promises below a parent need together."),
	CLASS("offered_packets_total", COUNT, counters.offered_packets, NULL, "Packets that arrived."),
	CLASS("offered_bytes_total", COUNT, counters.offered_bytes, NULL, "Bytes that arrived, with overhead."),
	CLASS("sent_packets_total", COUNT, counters.sent_packets, NULL, "Packets sent."),
	CLASS("sent_bytes_total", COUNT, counters.sent_bytes, NULL, "Bytes sent, with overhead."),
	CLASS("dropped_packets_total", CAUSES, counters.dropped_packets, NULL, "Packets dropped."),
	CLASS("marked_packets_total", COUNT, counters.marked_packets, NULL, "Packets marked with ECN."),
	CLASS("queued_packets", COUNT, counters.queued_packets, NULL, "Packets waiting now."),
	CLASS("queued_bytes", COUNT, counters.queued_bytes, NULL, "Bytes waiting now."),
	CLASS("delay_seconds", HISTOGRAM, counters, NULL, "Delay of the packets sent."),
	CLASS("current_ceil_bytes_per_second", RATE, path.current_bps, NULL, "The ceil in force."),
	CLASS("inside_rtt_seconds", NUMBER, path.rtt[TB_HALF_INSIDE].median_s, NULL,
	      "TCP's recent median round trip to the inside."),
	CLASS("outside_rtt_seconds", NUMBER, path.rtt[TB_HALF_OUTSIDE].median_s, NULL,
	      "TCP's recent median round trip to the outside."),
	CLASS("tcp_segments_total", COUNT, path.tcp_segments, NULL, "TCP segments looked at."),
	CLASS("tcp_retransmitted_segments_total", COUNT, path.tcp_retransmitted_segments, NULL,
	      "Retransmissions among them."),

	CLASS("state", STATE, decision.state, is_tuned, "1 for the state that the class is in."),
	CLASS("decided_bytes_per_second", RATE, decision.settings.reserved_bps, is_tuned, "The controller's choice."),
	CLASS("bound_bytes_per_second", ESTIMATED_RATE, decision.bound_bps, is_tuned, "What the model alone asks for."),
	CLASS("needed_bytes_per_second", ESTIMATED_RATE, decision.needed_bps, is_tuned, "What it asked of the link."),
	CLASS("probe_lost_records_total", COUNT, lost_records, is_tuned, "Records lost by the class's probe."),
	CLASS("late_packets_total", COUNT, counters.late_packets, has_objective, "Packets sent later than the delay."),
	CLASS("objective_delay_seconds", NUMBER, config.delay_s, has_objective, "The objective's delay."),
	CLASS("objective_violation_ratio", NUMBER, config.violation, has_objective, "The share allowed late or lost."),
	CLASS("promised_violation_ratio", NUMBER, decision.promised_violation, has_objective,
	      "The controller's estimate of that share."),
	CLASS("measured_violation_ratio", NUMBER, decision.measured_violation, has_objective,
	      "The share lately late or lost."),
	CLASS("model_fits", FLAG, decision.model_fits, has_fit, "1 while the model describes the traffic."),
	{ 0 },
};
