#include "controller/daemon/carry.h"

#include "controller/path/paths.h"

struct tb_port_counters tb_carry_port_total(const struct tb_session *session, enum tb_link_id port)
{
	struct tb_port_counters total = session->identity.history.ports[port];

	tb_port_counters_add(&total, &session->report.ports[port].counters);
	return total;
}

static uint64_t excess(uint64_t whole, uint64_t part)
{
	return whole > part ? whole - part : 0;
}

/* Returns the packets that the class lost. */
static uint64_t write_off_queue(struct tb_counters *counters)
{
	const uint64_t lost = excess(counters->offered_packets, counters->sent_packets + tb_counters_dropped(counters));

	counters->dropped_packets[TB_DROP_BUFFER] += lost;
	counters->dropped_bytes += excess(counters->offered_bytes, counters->sent_bytes + counters->dropped_bytes);
	counters->queued_packets = counters->queued_bytes = 0;
	return lost;
}

void tb_carry_counters(const struct tb_session *dead, struct tb_session *next, const struct tb_plan *plan)
{
	for (int link = 0; link < TB_LINKS; link++) {
		struct tb_lane_counters lanes;
		uint64_t lost = 0;

		for (uint32_t i = 0; i < plan->links[link].class_count; i++) {
			struct tb_counters counters;

			tb_region_read_class(dead->region, link, &dead->placements[link][i], &counters);
			if (!counters.offered_packets)
				continue;
			lost += write_off_queue(&counters);
			tb_region_write_class(next->region, link, &next->placements[link][i], &counters);
		}
		tb_region_read_link(dead->region, link, &lanes);
		lanes.port_dropped_packets += excess(lanes.held_packets, lost);

		struct tb_path_counters path = tb_path_counters_read(dead->region, link);

		lanes.port_dropped_packets += path.queued_packets;
		path.queued_packets = 0;
		tb_region_path(next->region, link).lanes[0].counters = path;
		lanes.held_packets = lanes.heartbeat_ns = 0;
		*tb_region_lane_counters(next->region, link, 0) = lanes;
	}
}
