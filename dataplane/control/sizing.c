#include "dataplane/control/sizing.h"

#include "dataplane/engine/pace.h"

#define TYPICAL_PACKET_BITS (500 * 8)
#define BUFFERS_PER_S 4
#define PACKETS_PER_CLASS 4

uint32_t tb_sizing_buffer_packets(const struct tb_setup *setup, const struct tb_plan *plan)
{
	uint64_t packets = TB_MIN_BUFFER_PACKETS;

	if (setup->buffer_packets)
		return setup->buffer_packets;
	for (const struct tb_plan_link *link = plan->links; link < plan->links + TB_LINKS; link++) {
		packets = tb_max(packets, link->spec.rate_bps / TYPICAL_PACKET_BITS / BUFFERS_PER_S);
		packets = tb_max(packets, (uint64_t)link->class_count * PACKETS_PER_CLASS);
	}
	return tb_min(packets, TB_MAX_BUFFER_PACKETS);
}
