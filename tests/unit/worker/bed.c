#include "tests/unit/worker/bed.h"

#include <rte_ether.h>
#include <rte_ip.h>
#include <rte_mbuf.h>
#include <rte_udp.h>

#include "dataplane/runtime/runtime.h"

#define POOL_PACKETS 8191

struct __attribute__((packed, aligned(2))) frame {
	uint8_t stations[12];
	rte_be16_t type;
	struct rte_ipv4_hdr ip;
	struct rte_udp_hdr udp;
	uint32_t flow, number;
};

struct bed bed;

uint16_t tb_port_receive(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t capacity)
{
	return port->arriving[queue] ? rte_ring_dequeue_burst(port->arriving[queue], (void **)packets, capacity, NULL)
				     : 0;
}

uint16_t tb_port_send(struct tb_port *port, uint16_t queue __rte_unused, struct rte_mbuf **packets, uint16_t count)
{
	count = RTE_MIN(count, (uint32_t)port->burst_limit);
	for (uint16_t i = 0; i < count; i++) {
		const struct frame *frame = rte_pktmbuf_mtod(packets[i], const struct frame *);

		port->reordered += frame->number <= port->last_numbers[frame->flow];
		port->last_numbers[frame->flow] = frame->number;
		port->marked += (frame->ip.type_of_service & 3) == 3;
		rte_pktmbuf_free(packets[i]);
		port->sent++;
	}
	return count;
}

bool tb_port_flush(struct tb_port *port __rte_unused, uint16_t queue __rte_unused)
{
	return true;
}

int tb_port_wait_fd(const struct tb_port *port __rte_unused, uint16_t queue __rte_unused)
{
	return -1;
}

void bed_open(uint64_t link_bps)
{
	cr_assert(tb_runtime_start_offline(0, &bed.error), "%s", bed.error.text);
	bed.pool = rte_pktmbuf_pool_create("bed", POOL_PACKETS, 0, 0, RTE_PKTMBUF_HEADROOM + 1024, SOCKET_ID_ANY);
	bed.inside.arriving[0] = rte_ring_create("first", POOL_PACKETS + 1, SOCKET_ID_ANY, 0);
	bed.inside.arriving[1] = rte_ring_create("second", POOL_PACKETS + 1, SOCKET_ID_ANY, 0);
	cr_assert(bed.pool && bed.inside.arriving[0] && bed.inside.arriving[1]);
	bed.outside.burst_limit = UINT16_MAX;
	bed.placements[TB_LINK_UP] = bed.places;
	bed.plan.links[TB_LINK_UP] = (struct tb_plan_link){
		.spec = { .rate_bps = link_bps, .turn_packets = 2 },
		.classes = bed.classes,
		.rules = bed.rules,
	};
}

static void deliver(void *context __rte_unused, enum tb_link_id link __rte_unused, uint32_t lane __rte_unused,
		    const struct tb_outcome *outcome)
{
	tb_loop_deliver(&bed.loop, outcome);
}

void bed_close(void)
{
	/* Workers that ran have done this themselves. */
	if (tb_shaper_lane_count(bed.shaper) == 1) {
		tb_shaper_flush(bed.shaper, bed.now_ns, &(struct tb_change_sink){ deliver, NULL });
		tb_loop_finish(&bed.loop);
	}

	const struct tb_lane_counters link = bed_link();
	uint64_t dropped = link.port_dropped_packets;

	for (uint32_t i = 0; i < bed.plan.links[TB_LINK_UP].class_count; i++) {
		const struct tb_counters counters = bed_class(i);

		dropped += tb_counters_dropped(&counters);
	}
	cr_assert_eq(link.received_packets, bed.offered);
	cr_assert_eq(link.sent_packets, bed.outside.sent);
	cr_assert_eq(link.sent_bytes, 1000 * link.sent_packets);
	cr_assert_eq(link.sent_packets + dropped, bed.offered);
	cr_assert_eq(link.held_packets, 0);
	cr_assert_eq(rte_mempool_avail_count(bed.pool), POOL_PACKETS);
	tb_shaper_destroy(bed.shaper);
	tb_region_close(bed.region);
}

struct tb_plan_class *bed_add_class(uint64_t rate_bps)
{
	const uint32_t index = bed.plan.links[TB_LINK_UP].class_count++;

	bed.classes[index] = (struct tb_plan_class){
		.spec.settings = { 0, rate_bps, rate_bps, 1000, 1000, 1000, .access_in_packets = true,
				   .limit_in_packets = true },
		.spec.parent = TB_NO_CLASS,
		.key = 100 + index,
	};
	return &bed.classes[index];
}

void bed_complete_plan(void)
{
	struct tb_plan_link *link = &bed.plan.links[TB_LINK_UP];

	link->rule_count = 0;
	for (uint32_t i = 0; i < link->class_count; i++)
		if (!bed.classes[i].spec.is_parent)
			bed.rules[link->rule_count++] =
				(struct tb_rule){ .class_index = i, .dport = { i, i }, .fields = TB_RULE_DPORT };
}

void bed_load(uint32_t lanes)
{
	bed_complete_plan();
	bed.region = tb_region_create(&(struct tb_region_shape){ 2 * BED_CLASSES, BED_CLASSES, lanes }, &bed.error);
	cr_assert_not_null(bed.region, "%s", bed.error.text);
	bed.shaper = tb_shaper_create(&(struct tb_shaper_options){ bed.region, { POOL_PACKETS, 1 }, 0, 1 }, &bed.error);
	cr_assert(bed.shaper && tb_shaper_load(bed.shaper, &bed.plan, bed.placements, 0, &bed.error), "%s",
		  bed.error.text);
	bed.loop = (struct tb_loop){
		.lane = tb_shaper_lane(bed.shaper, TB_LINK_UP, 0),
		.from = &bed.inside,
		.to = &bed.outside,
	};
}

bool bed_reload(void)
{
	bed_complete_plan();

	struct tb_change *change = tb_change_prepare(bed.shaper, &bed.plan, bed.placements, &bed.error);

	if (!change)
		return false;
	tb_change_apply(change, bed.now_ns);
	tb_change_free(change);
	return true;
}

void bed_offer(uint32_t class_index, uint32_t flow, uint32_t count)
{
	for (; count; count--, bed.offered++) {
		struct rte_mbuf *packet = rte_pktmbuf_alloc(bed.pool);

		if (!packet)
			cr_assert_fail("the pool is empty");
		*(struct frame *)rte_pktmbuf_append(packet, 1000) = (struct frame){
			.type = RTE_BE16(RTE_ETHER_TYPE_IPV4),
			.ip = { .version_ihl = RTE_IPV4_VHL_DEF,
				.type_of_service = 2,
				.total_length = RTE_BE16(986),
				.next_proto_id = IPPROTO_UDP },
			.udp = { htons(flow), htons(class_index), RTE_BE16(966), 0 },
			.flow = flow,
			.number = ++bed.numbers[flow],
		};
		rte_ring_enqueue(bed.inside.arriving[flow % tb_shaper_lane_count(bed.shaper)], packet);
	}
}

void bed_run(uint64_t duration_ns)
{
	for (const uint64_t end_ns = bed.now_ns + duration_ns; bed.now_ns < end_ns; bed.now_ns += MS / 10)
		while (tb_loop_turn(&bed.loop, bed.now_ns))
			;
}

struct tb_counters bed_class(uint32_t class_index)
{
	struct tb_counters counters;

	tb_region_read_class(bed.region, TB_LINK_UP, &bed.places[class_index], &counters);
	return counters;
}

struct tb_lane_counters bed_link(void)
{
	struct tb_lane_counters counters;

	tb_region_read_link(bed.region, TB_LINK_UP, &counters);
	return counters;
}
