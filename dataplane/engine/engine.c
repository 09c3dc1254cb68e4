/* Making an engine, and changing its link and classes while packets wait. */

#include <stdatomic.h>
#include <sys/mman.h>

#include "dataplane/engine/rings.h"
#include "dataplane/shared/count.h"

#define HUGE_PAGE_BYTES (2UL << 20)
#define CACHED_CLASSES 128
#define MAX_HASHED_FLOWS (1U << 18)
/* Engines that share a link tell each other of their sending at least this far apart. */
#define SHARED_GRAIN_NS 4000
/* Reserved traffic takes a shared link without waiting, but never runs further ahead of it than this. */
#define SHARED_OVERDRAFT_NS 10000000
/* Control frames may take a fiftieth of the link, and on a slow one this much, up to half of it. */
#define CONTROL_LEAST_BPS 16000

static size_t reserve(size_t *bytes, size_t count, size_t size)
{
	const size_t offset = *bytes;

	*bytes += (count * size + HUGE_PAGE_BYTES - 1) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES;
	return offset;
}

/* One mapping holds everything. Its pages come zeroed and only when touched, and zero is every part's empty state. */
struct tb_engine *tb_engine_create(const struct tb_engine_options *options)
{
	uint32_t hashed_flows = 1024;
	size_t bytes = 0;

	while (hashed_flows < options->max_packets / 2 && hashed_flows < MAX_HASHED_FLOWS)
		hashed_flows *= 2;
	reserve(&bytes, 1, sizeof(struct tb_engine));

	const size_t hosts_at = reserve(&bytes, TB_HOST_SLOTS, sizeof(uint32_t));
	const size_t nodes_at = reserve(&bytes, options->max_classes + 1UL, sizeof(struct tb_node));
	const size_t timers_at = reserve(&bytes, options->max_classes + 1UL, sizeof(uint32_t));
	const size_t chunks_at = reserve(&bytes, options->max_classes + 1UL, TB_CHUNK_WORDS * sizeof(uint32_t));
	const size_t entries_at = reserve(&bytes, options->max_packets + 1UL, sizeof(struct tb_entry));
	const size_t freed_at = reserve(&bytes, options->max_packets, sizeof(uint32_t));
	const size_t flows_at = reserve(&bytes, 1UL + hashed_flows + options->max_packets, sizeof(struct tb_flow));
	char *base = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	if (base == MAP_FAILED)
		return NULL;
	/* Large tables are read at random, and miss the TLB less on huge pages. */
	madvise(base + nodes_at, bytes - nodes_at, MADV_HUGEPAGE);

	struct tb_engine *engine = (struct tb_engine *)base;

	engine->nodes = (struct tb_node *)(base + nodes_at);
	engine->counters = tb_counter_table(options->counters, options->max_classes);
	engine->lead_ns = options->lead_ns;
	engine->link.shared = options->shared_link;
	engine->pool = (struct tb_entry_pool){
		.entries = (struct tb_entry *)(base + entries_at),
		.freed = (uint32_t *)(base + freed_at),
		.free_count = options->max_packets,
	};
	engine->flows = (struct tb_flow_table){
		.flows = (struct tb_flow *)(base + flows_at),
		.host_flows = (uint32_t *)(base + hosts_at),
		.mask = hashed_flows - 1,
		.touched = hashed_flows,
		.last = hashed_flows + options->max_packets,
	};
	engine->random = options->seed;
	engine->max_packets = options->max_packets;
	engine->mapped_bytes = bytes;
	engine->wheel.places = (uint32_t *)(base + timers_at);
	engine->wheel.words = (uint32_t *)(base + chunks_at);
	engine->wheel.next_ns = TB_NEVER;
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
	struct tb_link *link = &engine->link;
	const uint64_t rate_bps = spec->rate_bps;

	link->spec = rate_bps ? *spec : (struct tb_link_spec){ .turn_packets = 2 };
	link->cost_q20 = rate_bps ? tb_cost_q20(rate_bps) : 0;
	link->speed_q40 = tb_speed_q40(rate_bps ? rate_bps : TB_MAX_RATE_BPS);
	link->full_bytes = tb_link_wire_bytes(&link->spec, TB_FULL_FRAME_BYTES);
	link->turn_bytes = link->spec.turn_packets * link->full_bytes;
	link->run_bytes = (uint32_t)tb_min(tb_bytes_in(engine->lead_ns, link->speed_q40), link->full_bytes);
	link->grain_q20 = tb_max((uint64_t)SHARED_GRAIN_NS << TB_FRACTION_BITS, link->full_bytes * link->cost_q20);
	link->control_cost_q20 = tb_cost_q20(tb_max(rate_bps / 50, tb_min(CONTROL_LEAST_BPS, rate_bps / 2)));
}

void tb_link_settle(struct tb_link *link)
{
	const uint64_t owed_ns = link->unpaid_q20 >> TB_FRACTION_BITS;
	/* Relaxed: the clock guards no other memory. */
	uint64_t free_ns = atomic_load_explicit(&link->shared->free_ns, memory_order_relaxed);
	uint64_t later_ns;

	do
		later_ns = tb_max(free_ns + owed_ns, link->clock.ns);
	while (!atomic_compare_exchange_weak_explicit(&link->shared->free_ns, &free_ns, later_ns, memory_order_relaxed,
						      memory_order_relaxed));
	link->unpaid_q20 &= TB_FRACTION_MASK;
	link->open_ns = later_ns;
	tb_clock_raise(&link->clock, tb_less(later_ns, SHARED_OVERDRAFT_NS));
}

static void set_flag(struct tb_node *node, enum tb_node_flag flag, bool is_set)
{
	node->flags = is_set ? node->flags | flag : node->flags & ~flag;
}

static void set_service(struct tb_node *node, const struct tb_settings *settings, uint64_t now_ns)
{
	const uint64_t old_speed_q40 = node->speed_q40;
	const uint64_t high_speed_q40 = tb_speed_q40(settings->service_high_bps);
	const bool is_ramped =
		!(node->flags & TB_NODE_PARENT) && settings->service_low_bps < settings->service_high_bps;

	set_flag(node, TB_NODE_RAMPED, is_ramped);
	if (is_ramped) {
		node->low_speed_q40 = tb_speed_q40(settings->service_low_bps);
		node->slope_q56 = ((high_speed_q40 - node->low_speed_q40) << 16) / node->limit;
		tb_node_follow_backlog(node);
	} else {
		node->speed_q40 = high_speed_q40;
		node->cost_q20 = tb_cost_q20(settings->service_high_bps);
	}
	if (node->speed_q40 != old_speed_q40)
		tb_clock_repace(&node->paced, now_ns, old_speed_q40, node->cost_q20);
}

static void set_reservation(struct tb_node *node, uint64_t reserved_bps, uint64_t now_ns)
{
	const uint64_t old_cost_q20 = node->guaranteed_cost_q20;

	node->guaranteed_cost_q20 = reserved_bps ? tb_cost_q20(reserved_bps) : 0;
	if (!old_cost_q20)
		node->guaranteed = (struct tb_clock){ .ns = now_ns };
	else if (node->guaranteed_cost_q20 != old_cost_q20)
		tb_clock_repace(&node->guaranteed, now_ns, (1ULL << 60) / old_cost_q20, node->guaranteed_cost_q20);
}

void tb_engine_retune(struct tb_engine *engine, uint32_t class_id, const struct tb_settings *settings, uint64_t now_ns)
{
	struct tb_node *node = &engine->nodes[class_id + 1];
	/* A queue of less than a frame and a half cannot be told from none. */
	const uint64_t least_target_ns =
		tb_duration_ns(engine->link.full_bytes * 3 / 2, tb_cost_q20(settings->service_high_bps));

	set_flag(node, TB_NODE_ACCESS_IN_PACKETS, settings->access_in_packets);
	set_flag(node, TB_NODE_LIMIT_IN_PACKETS, settings->limit_in_packets);
	node->limit = settings->limit ? settings->limit : 1;
	node->access_low = settings->access_low;
	node->free_below = !settings->access_in_packets == !settings->limit_in_packets ? settings->access_low : 0;
	node->access_width = settings->access_high - settings->access_low;
	node->target = 0;
	if (settings->target_ns)
		node->target = (uint32_t)(tb_min(tb_max(settings->target_ns, least_target_ns), UINT32_MAX) >>
					  TB_STANDING_SHIFT) +
			       1;
	set_service(node, settings, now_ns);
	set_reservation(node, settings->reserved_bps, now_ns);
	tb_count_set(&tb_totals(engine->counters, class_id)->reserved_bps, settings->reserved_bps);
	if (node->work)
		tb_ring_wake(engine, class_id + 1, tb_max(engine->time_ns, now_ns));
}

/* Takes a node out of its parent's rings, from wherever it stands in them. */
static void detach(struct tb_engine *engine, uint32_t index)
{
	struct tb_node *node = &engine->nodes[index];
	struct tb_node *parent = &engine->nodes[node->parent];

	for (int ring = 0; ring < TB_RINGS; ring++) {
		struct tb_list *list = &parent->rings[ring];
		uint32_t before = 0, *link = &list->head;

		if (!(node->flags & (1U << ring)))
			continue;
		while (*link != index) {
			before = *link;
			link = &engine->nodes[before].next_in_ring[ring];
		}
		*link = node->next_in_ring[ring];
		if (list->tail == index)
			list->tail = before;
		node->flags &= ~(1U << ring);
		parent->work--;
	}
	tb_wheel_stop(&engine->wheel, index);
}

static void splice(struct tb_entry_pool *pool, struct tb_list *front, const struct tb_list *back)
{
	if (!back->head)
		return;
	if (front->head)
		pool->entries[front->tail].next = back->head;
	else
		front->head = back->head;
	front->tail = back->tail;
}

/* Makes one FIFO of a leaf's flows, each in its own order. */
static void merge_flows(struct tb_engine *engine, struct tb_node *leaf)
{
	const uint32_t heads[] = { leaf->turns.sparse.head, leaf->turns.bulk.head };

	for (int list = 0; list < 2; list++) {
		for (uint32_t index = heads[list]; index; index = engine->flows.flows[index].next_turn) {
			struct tb_flow *flow = &engine->flows.flows[index];

			splice(&engine->pool, &leaf->queue, &flow->queue);
			flow->queue.head = flow->queued_bytes = 0;
		}
	}
	tb_flow_end_all(&engine->flows, &leaf->turns);
}

void tb_engine_set_class(struct tb_engine *engine, uint32_t class_id, const struct tb_class_spec *spec, uint64_t now_ns)
{
	struct tb_node *node = &engine->nodes[class_id + 1];
	const uint32_t parent = spec->parent + 1; /* TB_NO_CLASS wraps to the link */
	const bool isolates = !spec->is_parent && spec->flows != TB_FLOWS_FIFO;

	engine->is_large |= class_id >= CACHED_CLASSES;
	engine->has_flows |= isolates;
	engine->has_parents |= spec->is_parent;
	if (node->parent != parent) {
		detach(engine, class_id + 1);
		node->parent = parent;
	}
	if (!isolates && (node->flags & TB_NODE_ISOLATES))
		merge_flows(engine, node);
	set_flag(node, TB_NODE_PARENT, spec->is_parent);
	set_flag(node, TB_NODE_ISOLATES, isolates);
	set_flag(node, TB_NODE_BY_HOST, spec->flows == TB_FLOWS_HOSTS);
	set_flag(node, TB_NODE_ECN, spec->ecn);
	node->deadline_ns = spec->deadline_ns ? spec->deadline_ns : TB_NEVER;
	tb_engine_retune(engine, class_id, &spec->settings, now_ns);
}

void tb_engine_remove_class(struct tb_engine *engine, uint32_t class_id)
{
	struct tb_node *node = &engine->nodes[class_id + 1];

	for (int ring = 0; ring < TB_RINGS; ring++)
		while (node->rings[ring].head)
			tb_ring_leave(engine, &engine->nodes[node->rings[ring].head], ring);
	detach(engine, class_id + 1);
	*node = (struct tb_node){ 0 };
}

void tb_engine_set_stalled(struct tb_engine *engine, bool stalled, uint64_t now_ns)
{
	engine->is_stalled = stalled;
	engine->link.open_ns = stalled ? TB_NEVER : 0;
	if (!stalled)
		engine->time_ns = tb_max(engine->time_ns, now_ns);
}

uint32_t tb_engine_queued_packets(const struct tb_engine *engine)
{
	return engine->max_packets - engine->pool.free_count;
}
