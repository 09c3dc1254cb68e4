/* Making an engine, and what concerns its whole link. */

#include <sys/mman.h>

#include "dataplane/engine/floors.h"
#include "dataplane/engine/share.h"
#include "dataplane/engine/urgent.h"

#define HUGE_PAGE_BYTES (2UL << 20)
/* The flow table has a hashed entry for each packet that may wait, within these bounds. The most take 32 MB. */
#define MIN_HASHED_FLOWS 1024
#define MAX_HASHED_FLOWS (1U << 19)

static size_t reserve(size_t *bytes, size_t count, size_t size)
{
	const size_t offset = *bytes;

	*bytes += (count * size + HUGE_PAGE_BYTES - 1) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES;
	return offset;
}

static uint32_t power_of_two_from(uint32_t least)
{
	return least > 1 ? 1U << (32 - __builtin_clz(least - 1)) : 1;
}

/* One mapping holds everything. Its pages come zeroed and only when touched, and zero is every part's empty state. */
struct tb_engine *tb_engine_create(const struct tb_engine_options *options)
{
	const uint32_t nodes = options->max_classes + 2; /* with the link and the drain */
	const uint32_t due_places = power_of_two_from(nodes);
	const uint32_t hashed_flows =
		power_of_two_from((uint32_t)tb_min(tb_max(options->max_packets, MIN_HASHED_FLOWS), MAX_HASHED_FLOWS));
	const uint32_t last_flow = hashed_flows + tb_flow_spare_entries(options->max_packets);
	size_t bytes = 0;

	reserve(&bytes, 1, sizeof(struct tb_engine));

	const size_t due_at = reserve(&bytes, TB_DUE_QUEUES * (size_t)due_places, sizeof(uint32_t));
	const size_t urgencies_at = reserve(&bytes, nodes, sizeof(struct tb_urgency));
	const size_t hosts_at = reserve(&bytes, last_flow + 1UL, sizeof(struct tb_flow_set));
	const size_t nodes_at = reserve(&bytes, nodes, sizeof(struct tb_node));
	const size_t rooms_at = reserve(&bytes, nodes, sizeof(int32_t));
	const size_t tallies_at = reserve(&bytes, nodes, sizeof(struct tb_share_tally));
	const size_t shares_at = reserve(&bytes, nodes, sizeof(struct tb_share));
	const size_t timers_at = reserve(&bytes, nodes, sizeof(uint32_t));
	const size_t chunks_at = reserve(&bytes, nodes, TB_CHUNK_WORDS * sizeof(uint32_t));
	const size_t entries_at =
		reserve(&bytes, options->max_packets + 1UL, TB_BLOCK_ENTRIES * sizeof(struct tb_entry));
	const size_t next_at = reserve(&bytes, options->max_packets + 1UL, sizeof(uint32_t));
	const size_t freed_at = reserve(&bytes, options->max_packets, sizeof(uint32_t));
	const size_t flows_at = reserve(&bytes, last_flow + 1UL, sizeof(struct tb_flow));
	char *base = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	if (base == MAP_FAILED)
		return NULL;
	/* Large tables are read at random, and miss the TLB less on huge pages. */
	madvise(base + nodes_at, bytes - nodes_at, MADV_HUGEPAGE);

	struct tb_engine *engine = (struct tb_engine *)base;

	engine->nodes = (struct tb_node *)(base + nodes_at);
	engine->nodes[0].flags = TB_NODE_PARENT;
	engine->urgencies = (struct tb_urgency *)(base + urgencies_at);
	engine->counters = tb_counter_table(options->counters, options->max_classes);
	engine->lead_ns = options->lead_ns;
	engine->due_mask = due_places - 1;
	for (size_t queue = 0; queue < TB_DUE_QUEUES; queue++)
		engine->due[queue].indices = (uint32_t *)(base + due_at) + queue * due_places;
	engine->link.shared = options->shared_link;
	engine->rooms = (int32_t *)(base + rooms_at);
	engine->tallies = (struct tb_share_tally *)(base + tallies_at);
	engine->shares = (struct tb_share *)(base + shares_at);
	engine->pool = (struct tb_entry_pool){
		.entries = (struct tb_entry *)(base + entries_at),
		.next = (uint32_t *)(base + next_at),
		.freed = (uint32_t *)(base + freed_at),
		.free_count = options->max_packets,
	};
	engine->flows = (struct tb_flow_table){
		.flows = (struct tb_flow *)(base + flows_at),
		.host_flows = (struct tb_flow_set *)(base + hosts_at),
		.mask = hashed_flows - 1,
		.touched = hashed_flows,
		.last = last_flow,
	};
	engine->random = options->seed;
	engine->max_packets = options->max_packets;
	engine->drain = nodes - 1;
	engine->mapped_bytes = bytes;
	engine->wheel.places = (uint32_t *)(base + timers_at);
	engine->wheel.words = (uint32_t *)(base + chunks_at);
	engine->wheel.next_ns = TB_NEVER;
	engine->wheel.tick_shift = options->lead_ns ? TB_COARSE_TICK_SHIFT : TB_FINE_TICK_SHIFT;
	tb_engine_set_link(engine, &(struct tb_link_spec){ 0 });
	return engine;
}

void tb_engine_destroy(struct tb_engine *engine)
{
	if (engine)
		munmap(engine, engine->mapped_bytes);
}

void tb_engine_set_link(struct tb_engine *engine, const struct tb_link_spec *spec)
{
	tb_link_set(&engine->link, spec, engine->lead_ns, engine->time_ns);
	tb_floors_review(engine, engine->nodes);
}

void tb_engine_set_stalled(struct tb_engine *engine, bool stalled, uint64_t now_ns)
{
	engine->is_stalled = stalled;
	for (int tier = 0; tier < TB_TIERS; tier++)
		engine->link.open_ns[tier] = stalled ? TB_NEVER : 0;
	if (!stalled)
		engine->time_ns = engine->resumed_ns = tb_max(engine->time_ns, now_ns);
}

uint32_t tb_engine_queued_packets(const struct tb_engine *engine)
{
	return engine->max_packets - engine->pool.free_count;
}
