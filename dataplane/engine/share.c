#include "dataplane/engine/share.h"

#include <math.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "dataplane/engine/charge.h"
#include "dataplane/engine/schedule.h"

/*
 * A class's grain is a full frame's time, within these bounds. The lower keeps the cache line of a busy site from
 * changing cores more than 10,000 times a second. The upper is the longest that a grain makes another engine wait.
 */
#define MIN_GRAIN_NS 100000
#define MAX_GRAIN_NS 1000000
/* A node is reviewed at least once in this many bytes, about a quantum, so that fairness sees each of its turns. */
#define REVIEW_BYTES 4000
/*
 * While a node has no backlog and no other engine holds it back, both are this many times as large, which
 * keeps reviews to a few percent of the CPU at 60 bytes. The grain's upper bound still holds.
 */
#define CALM_FACTOR 8
/*
 * Each tier's head starts span this much. It is well above the 50 us by which a sleeping worker may wake late, and the
 * largest head start, which is the longest queue past the shaper, stays below 1 ms.
 */
#define LINK_SPAN_NS 200000
#define GUARANTEED_SPANS 3UL
/* An urgent packet with this long to go gets half of its tier's span. Objectives lie on either side of it. */
#define USUAL_SLACK_NS 1e7F

struct tb_shared_link {
	uint32_t engines;
	void *allocation;
	struct tb_shared_node nodes[];
};

/* A large calloc() touches no page until it is used. */
struct tb_shared_link *tb_shared_link_create(uint32_t max_classes, uint32_t engines)
{
	const size_t alignment = _Alignof(struct tb_shared_link);
	char *allocation = calloc(1, alignment + sizeof(struct tb_shared_link) +
					     (max_classes + 2UL) * sizeof(struct tb_shared_node));

	if (!allocation)
		return NULL;

	struct tb_shared_link *shared = (struct tb_shared_link *)(allocation + -(uintptr_t)allocation % alignment);

	shared->engines = engines;
	shared->allocation = allocation;
	return shared;
}

void tb_shared_link_destroy(struct tb_shared_link *shared)
{
	if (shared)
		free(shared->allocation);
}

static uint64_t load(const _Atomic uint64_t *value)
{
	return atomic_load_explicit(value, memory_order_relaxed);
}

static struct tb_shared_node *shared_of(const struct tb_engine *engine, uint32_t index)
{
	return &engine->link.shared->nodes[index];
}

static uint64_t frame_ns(const struct tb_engine *engine, uint64_t cost_q20)
{
	return tb_duration_ns(engine->link.full_bytes, cost_q20);
}

static uint64_t grain_ns(const struct tb_engine *engine, uint64_t cost_q20)
{
	return tb_min(tb_max(frame_ns(engine, cost_q20), MIN_GRAIN_NS), MAX_GRAIN_NS);
}

/*
 * How far a shared clock can be ahead of an engine's own: by what the others make up after a pause, their head starts,
 * and a frame for each. Anything more is left from a lower rate, or from a removed class, and is forgotten.
 */
static uint64_t latest_ns(const struct tb_engine *engine, uint64_t own_ns, uint64_t cost_q20, uint64_t time_ns)
{
	return tb_max(own_ns, time_ns) + TB_MAX_LAG_NS +
	       (engine->link.shared->engines + 8) * frame_ns(engine, cost_q20);
}

/* Adds the time owed to a shared clock, which is then no earlier than the engine's own. Returns the new value. */
static uint64_t pay(_Atomic uint64_t *clock, uint64_t *owed_q20, uint64_t own_ns, uint64_t most_ns)
{
	const uint64_t owed_ns = *owed_q20 >> TB_FRACTION_BITS;
	uint64_t old_ns = load(clock), new_ns;

	do
		new_ns = tb_max(tb_min(old_ns, most_ns) + owed_ns, own_ns);
	while (!atomic_compare_exchange_weak_explicit(clock, &old_ns, new_ns, memory_order_relaxed,
						      memory_order_relaxed));
	*owed_q20 &= TB_FRACTION_MASK;
	return new_ns;
}

/* Reads a shared clock, and mends it if it is further ahead than it can be. */
static uint64_t read_clock(const struct tb_engine *engine, _Atomic uint64_t *clock, uint64_t own_ns, uint64_t cost_q20,
			   uint64_t time_ns)
{
	const uint64_t free_ns = load(clock), most_ns = latest_ns(engine, own_ns, cost_q20, time_ns);

	return free_ns <= most_ns ? free_ns : pay(clock, &(uint64_t){ 0 }, own_ns, most_ns);
}

/* Pays for the ceiling of a class or the rate of the link, and exchanges what fairness needs. */
static uint64_t settle(struct tb_engine *engine, uint32_t index, uint64_t own_ns, uint64_t cost_q20, uint64_t time_ns)
{
	struct tb_share *share = &engine->shares[index];
	struct tb_shared_node *shared = shared_of(engine, index);

	if (share->bulk_bytes) {
		const uint64_t pause_ns = TB_BULK_SHARE * tb_duration_ns(share->bulk_bytes, cost_q20);

		atomic_store_explicit(&shared->bulk_ns,
				      tb_min(tb_max(load(&shared->bulk_ns), time_ns), time_ns + pause_ns) + pause_ns,
				      memory_order_relaxed);
		share->bulk_bytes = 0;
	}
	tb_fairness_exchange(engine, &share->service, &shared->service);
	return pay(&shared->ceil_ns, &share->ceil_owed_q20, own_ns, latest_ns(engine, own_ns, cost_q20, time_ns));
}

/* From 1.25 spans for a distant expiry to 2.25 for one that is here. */
static uint64_t urgent_head_ns(const struct tb_engine *engine, uint32_t index, uint64_t span_ns, uint64_t time_ns)
{
	const struct tb_node *node = &engine->nodes[index];
	const uint64_t key_ns = engine->urgencies[node->flags & TB_NODE_PARENT ? node->most_urgent : index].key_ns;

	return (uint64_t)((float)span_ns *
			  (1.25F + USUAL_SLACK_NS / (USUAL_SLACK_NS + (float)tb_less(key_ns, time_ns))));
}

static uint64_t greatest_head_ns(uint64_t span_ns)
{
	return span_ns * 5 / 2;
}

/* A borrower has up to one span, by how far it is behind. Once it is owed its share, it goes before urgent traffic. */
static uint64_t bulk_open_ns(const struct tb_engine *engine, uint32_t index, uint64_t free_ns, uint64_t span_ns)
{
	const struct tb_shared_node *shared = shared_of(engine, index);
	const float lag = tb_fairness_lag(engine, &engine->shares[index].service, &shared->service);
	const uint64_t owed_ns = engine->nodes[index].flags & TB_NODE_PARENT ? load(&shared->bulk_ns) : TB_NEVER;

	return tb_min(tb_less(free_ns, (uint64_t)((float)span_ns * lag)),
		      tb_max(tb_less(free_ns, greatest_head_ns(span_ns)), owed_ns));
}

void tb_share_open_link(struct tb_engine *engine, uint64_t time_ns)
{
	struct tb_link *link = &engine->link;

	if (engine->is_stalled)
		return;
	/* When the rate rises, the frames that were charged at the old rate are sent at the new. */
	if (link->cost_q20 < engine->shares[0].link_cost_q20)
		pay(&shared_of(engine, 0)->ceil_ns, &(uint64_t){ 0 }, 0,
		    tb_max(link->clock.ns, time_ns) + GUARANTEED_SPANS * LINK_SPAN_NS +
			    frame_ns(engine, link->cost_q20));
	engine->shares[0].link_cost_q20 = link->cost_q20;

	const uint64_t free_ns =
		read_clock(engine, &shared_of(engine, 0)->ceil_ns, link->clock.ns, link->cost_q20, time_ns);
	const uint64_t bulk_ns = bulk_open_ns(engine, 0, free_ns, LINK_SPAN_NS);
	const uint64_t head_ns = engine->nodes[0].most_urgent ? urgent_head_ns(engine, 0, LINK_SPAN_NS, time_ns)
							      : greatest_head_ns(LINK_SPAN_NS);

	link->open_ns[TB_TIER_BORROWING] = bulk_ns;
	link->open_ns[TB_TIER_URGENT] =
		tb_min(tb_less(free_ns, head_ns), engine->nodes[0].borrowers.head ? bulk_ns : TB_NEVER);
	link->open_ns[TB_TIER_GUARANTEED] = tb_less(free_ns, GUARANTEED_SPANS * LINK_SPAN_NS);
}

void tb_link_settle(struct tb_link *link, uint64_t time_ns)
{
	struct tb_engine *engine = (struct tb_engine *)((char *)link - offsetof(struct tb_engine, link));

	engine->shares[0].ceil_owed_q20 += link->unpaid_q20;
	link->unpaid_q20 = 0;
	settle(engine, 0, link->clock.ns, link->cost_q20, time_ns);
	tb_share_open_link(engine, time_ns);
}

/* A class's shared clock moves a grain or a frame at a time, so its head starts must span more than that. */
static uint64_t class_span_ns(const struct tb_engine *engine, uint64_t cost_q20)
{
	return 2 * tb_max(frame_ns(engine, cost_q20), MIN_GRAIN_NS);
}

static void hold_floor(struct tb_engine *engine, uint32_t index, uint64_t free_ns)
{
	struct tb_node *node = &engine->nodes[index];
	const uint64_t cost_q20 = node->guaranteed_cost_q20;
	const float lag = tb_fairness_lag(engine, &engine->shares[index].service, &shared_of(engine, index)->service);

	tb_clock_raise(&node->guaranteed,
		       tb_less(free_ns,
			       grain_ns(engine, cost_q20) + (uint64_t)((float)class_span_ns(engine, cost_q20) * lag)));
}

static void hold_ceil(struct tb_engine *engine, uint32_t index, uint64_t free_ns, uint64_t time_ns)
{
	struct tb_node *node = &engine->nodes[index];
	const uint64_t span_ns = class_span_ns(engine, node->cost_q20);

	free_ns = tb_less(free_ns, grain_ns(engine, node->cost_q20));

	uint64_t open_ns =
		tb_node_has_urgent(node) ? tb_less(free_ns, urgent_head_ns(engine, index, span_ns, time_ns)) : TB_NEVER;

	if (open_ns == TB_NEVER || tb_node_has_bulk(node))
		open_ns = tb_min(open_ns, bulk_open_ns(engine, index, free_ns, span_ns));
	tb_clock_raise(&node->paced, open_ns);
}

void tb_share_hold(struct tb_engine *engine, uint32_t index, uint64_t time_ns)
{
	const struct tb_node *node = &engine->nodes[index];
	struct tb_shared_node *shared = shared_of(engine, index);

	if (engine->shares[index].is_ceil_contended)
		hold_ceil(engine, index, read_clock(engine, &shared->ceil_ns, node->paced.ns, node->cost_q20, time_ns),
			  time_ns);
	if (engine->shares[index].is_floor_contended && node->guaranteed_cost_q20)
		hold_floor(
			engine, index,
			read_clock(engine, &shared->floor_ns, node->guaranteed.ns, node->guaranteed_cost_q20, time_ns));
}

static void review_floor(struct tb_engine *engine, uint32_t index, uint32_t bytes, uint64_t time_ns)
{
	struct tb_node *node = &engine->nodes[index];
	struct tb_share *share = &engine->shares[index];
	const uint64_t cost_q20 = node->guaranteed_cost_q20, own_ns = node->guaranteed.ns;

	share->floor_owed_q20 += bytes * cost_q20;
	if (engine->overbooked_count)
		share->floor_owed_q20 += tb_floor_stretch_ns(engine, node, bytes) << TB_FRACTION_BITS;
	if (share->floor_owed_q20 >> TB_FRACTION_BITS < grain_ns(engine, cost_q20))
		return;

	const uint64_t free_ns = pay(&shared_of(engine, index)->floor_ns, &share->floor_owed_q20, own_ns,
				     latest_ns(engine, own_ns, cost_q20, time_ns));

	share->is_floor_contended = free_ns > own_ns + 1;
	if (share->is_floor_contended)
		hold_floor(engine, index, free_ns);
}

/* Even a small part holds two frames, so that a packet can wait while one is served. */
static void divide_limits(const struct tb_engine *engine, struct tb_node *leaf, struct tb_share *share)
{
	struct tb_whole_limits *whole = &share->whole;

	if (!whole->limit)
		*whole = (struct tb_whole_limits){ leaf->slope_q56, leaf->limit, leaf->access_low, leaf->access_width };

	const uint32_t least = leaf->flags & TB_NODE_LIMIT_IN_PACKETS ? 2 : 2 * engine->link.full_bytes;
	const double part = fmin(fmax(1 / (1.0 + share->service.surcharge), (double)least / whole->limit), 1);

	leaf->limit = (uint32_t)ceil(whole->limit * part);
	leaf->access_low = (uint32_t)ceil(whole->access_low * part);
	leaf->access_width = (uint32_t)(whole->access_width * part);
	leaf->admit_below = leaf->admit_below ? (uint32_t)tb_min(leaf->access_low, leaf->limit) : 0;
	if (leaf->flags & TB_NODE_RAMPED)
		leaf->slope_q56 = (uint64_t)((double)whole->slope_q56 * whole->limit / leaf->limit);
}

/* The bytes until the next review. A surcharge makes virtual time run faster, so it calls for more reviews. */
static uint16_t room_for(const struct tb_node *node, const struct tb_share *share, uint64_t grain_q20)
{
	const bool is_calm = !node->work && !share->is_ceil_contended && !share->is_floor_contended;
	const float most_bytes = is_calm ? CALM_FACTOR * REVIEW_BYTES : REVIEW_BYTES / (1 + share->service.surcharge);

	if (is_calm)
		grain_q20 = tb_min(CALM_FACTOR * grain_q20, (uint64_t)MAX_GRAIN_NS << TB_FRACTION_BITS);

	/* The drain has no cost. */
	const float bytes = (float)(grain_q20 - share->ceil_owed_q20) / (float)tb_max(node->cost_q20, 1);

	return (uint16_t)(bytes < most_bytes ? bytes : most_bytes);
}

static void review(struct tb_engine *engine, uint32_t index, uint64_t time_ns)
{
	struct tb_node *node = &engine->nodes[index];
	struct tb_share_tally *tally = &engine->tallies[index];
	struct tb_share *share = &engine->shares[index], *above = &engine->shares[node->parent];
	const uint32_t bytes = (uint32_t)(tally->granted_bytes - engine->rooms[index]);
	const uint32_t borrowed_bytes = bytes - tally->guaranteed_bytes - tally->urgent_bytes;
	const uint64_t grain_q20 = grain_ns(engine, node->cost_q20) << TB_FRACTION_BITS;

	tb_fairness_count(engine, index, &share->service, &above->service, bytes, borrowed_bytes);
	above->bulk_bytes += borrowed_bytes;
	if (tally->guaranteed_bytes && node->guaranteed_cost_q20)
		review_floor(engine, index, tally->guaranteed_bytes, time_ns);
	share->ceil_owed_q20 += bytes * node->cost_q20;
	if (share->ceil_owed_q20 >= grain_q20) {
		/* Without a backlog, the time was used long ago, and the engine's own grain is no sign of others. */
		const uint64_t owed_ns = share->ceil_owed_q20 >> TB_FRACTION_BITS;
		const uint64_t free_ns = settle(engine, index, node->paced.ns, node->cost_q20, time_ns);

		share->is_ceil_contended = free_ns > node->paced.ns + (node->work ? 1 : owed_ns);
		if (share->is_ceil_contended)
			hold_ceil(engine, index, free_ns, time_ns);
		if (!(node->flags & (TB_NODE_PARENT | TB_NODE_DRAIN)) && (node->work || share->whole.limit))
			divide_limits(engine, node, share);
	}

	tally->is_contended = share->is_ceil_contended || share->is_floor_contended;
	engine->rooms[index] = tally->granted_bytes = room_for(node, share, grain_q20);
	tally->guaranteed_bytes = tally->urgent_bytes = 0;
	tally->surcharge_q10 = (uint16_t)(share->service.surcharge * 1024);
}

void tb_share_run(struct tb_engine *engine, uint32_t index, uint32_t top, bool is_due, uint32_t bytes, uint64_t time_ns)
{
	if (!(engine->nodes[index].flags & TB_NODE_PARENT))
		engine->was_urgent = engine->nodes[index].flags & TB_NODE_URGENT;
	for (; index != top; index = engine->nodes[index].parent) {
		if (is_due)
			engine->tallies[index].guaranteed_bytes += bytes;
		else if (engine->was_urgent)
			engine->tallies[index].urgent_bytes += bytes;
		engine->rooms[index] -= (int32_t)bytes;
		if (engine->rooms[index] < 0)
			review(engine, index, time_ns);
	}
}

/* Reviews are too far apart for their state to stay in the cache. Asking for all of it at once overlaps the misses. */
static void prefetch_review(const struct tb_engine *engine, uint32_t index)
{
	for (size_t offset = 0; offset < sizeof(struct tb_share); offset += _Alignof(struct tb_share))
		tb_prefetch((const char *)&engine->shares[index] + offset);
	tb_prefetch(&engine->tallies[index]);
	tb_prefetch(&engine->shares[engine->nodes[index].parent]);
	tb_prefetch_to_own(shared_of(engine, index));
}

/* The urgent bytes are counted first, since a review takes all other bytes for borrowed. */
void tb_share_passed(struct tb_engine *engine, const struct tb_arrival *arrivals, uint64_t noted, uint64_t time_ns)
{
	const struct tb_node *nodes = engine->nodes;

	for (uint64_t left = noted; left; left &= left - 1) {
		const struct tb_arrival *arrival = &arrivals[__builtin_ctzll(left)];
		const bool is_urgent = nodes[arrival->class_id + 1].flags & TB_NODE_URGENT;

		for (uint32_t index = arrival->class_id + 1; index; index = nodes[index].parent) {
			if (is_urgent)
				engine->tallies[index].urgent_bytes +=
					tb_link_wire_bytes(&engine->link.spec, arrival->frame_bytes);
			if (engine->rooms[index] < 0)
				prefetch_review(engine, index);
		}
	}
	for (; noted; noted &= noted - 1)
		for (uint32_t index = arrivals[__builtin_ctzll(noted)].class_id + 1; index; index = nodes[index].parent)
			if (engine->rooms[index] < 0)
				review(engine, index, time_ns);
}

void tb_share_forget(struct tb_engine *engine, uint32_t index)
{
	engine->rooms[index] = 0;
	engine->tallies[index] = (struct tb_share_tally){ 0 };
	engine->shares[index] = (struct tb_share){ 0 };
}
