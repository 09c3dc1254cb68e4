#include "dataplane/control/sizing.h"

#include "dataplane/engine/pace.h"
#include "dataplane/worker/workers.h"

/* The buffer holds 250 ms, above the longest default limit, of packets smaller than the Internet's mean. */
#define TYPICAL_PACKET_BITS (500 * 8)
#define BUFFERS_PER_S 4
/* What the lookup tables of a later plan may take beyond those of the first. */
#define GROWTH_BYTES (256UL << 20)

static uint32_t lanes_of(const struct tb_setup *setup)
{
	return setup->core_count ? setup->core_count : 1;
}

uint32_t tb_sizing_buffer_packets(const struct tb_setup *setup, const struct tb_plan *plan, enum tb_link_id link)
{
	const uint64_t least = (uint64_t)TB_MIN_BUFFER_PACKETS * lanes_of(setup);
	const uint64_t wanted = plan->links[link].spec.rate_bps / TYPICAL_PACKET_BITS / BUFFERS_PER_S;

	return setup->buffer_packets ?: tb_min(tb_max(wanted, least), TB_MAX_BUFFER_PACKETS);
}

struct tb_ports_options tb_sizing_ports(const struct tb_setup *setup, const struct tb_plan *plan)
{
	struct tb_ports_options options = { .driver = setup->driver,
					    .lanes = lanes_of(setup),
					    .heap_bytes = GROWTH_BYTES,
					    .fails_open = setup->fail_open,
					    .propagates_link = setup->propagate_link };

	for (int link = 0; link < TB_LINKS; link++) {
		options.names[link] = setup->ports[link];
		options.packets[link] =
			tb_sizing_buffer_packets(setup, plan, link) + tb_workers_spare_packets(options.lanes);
		/* During a reload the old tables and the new stand side by side. */
		options.heap_bytes += 2 * tb_classifier_heap_bytes(&plan->links[link]);
	}
	return options;
}
