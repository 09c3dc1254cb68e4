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
	const struct tb_link_spec *spec = &plan->links[link].spec;
	const uint64_t packets_per_s = spec->rate_bps / TYPICAL_PACKET_BITS;
	const uint64_t wanted = tb_max(packets_per_s / BUFFERS_PER_S,
				       packets_per_s * (spec->path.delay_ns + spec->path.jitter_ns) / 1000000000);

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
		/* An emulated path may hold as many packets as the queues. */
		options.packets[link] =
			(plan->links[link].spec.path.delay_ns ? 2 : 1) * tb_sizing_buffer_packets(setup, plan, link) +
			tb_workers_spare_packets(options.lanes);
		/* During a reload the old tables and the new stand side by side. */
		options.heap_bytes += 2 * tb_classifier_heap_bytes(&plan->links[link]);
	}
	return options;
}
