/* An arrival at a class that is nearly full: whether a packet is dropped, and whose. */

#include "dataplane/engine/admit.h"

#define ADMITTED TB_DROP_CAUSES
/* In the buffer's reserve, a class without a promise may hold what its reservation sends in this time. */
#define RESERVE_BACKLOG_NS 10000000
/* New flows are a storm if they hold most of the backlog, and no flow holds more than one part of theirs in this many.
 */
#define STORM_FLOWS 8
/* At most so many waiting packets make way for one arrival, which bounds the outcome. */
#define MAX_VICTIMS 2

/* Uniform on [0, 2^32): the top half of a 64-bit linear congruential generator. */
static uint32_t draw(struct tb_engine *engine)
{
	engine->random = engine->random * 6364136223846793005ULL + 1442695040888963407ULL;
	return (uint32_t)(engine->random >> 32);
}

static uint64_t backlog_of(const struct tb_node *leaf, bool in_packets, uint64_t now_ns)
{
	const bool is_serving = leaf->paced.ns > now_ns;

	if (in_packets)
		return leaf->work + is_serving;
	if (!is_serving)
		return leaf->queued_bytes;
	return leaf->queued_bytes + (tb_clock_work_q20(&leaf->paced, now_ns, leaf->cost_q20) >> TB_FRACTION_BITS);
}

static bool may_use_reserve(const struct tb_engine *engine, const struct tb_node *leaf)
{
	if (leaf->work / TB_BUFFER_SHARE >= engine->pool.free_count || leaf->queued_bytes >= TB_MAX_LIMIT)
		return false;
	if (leaf->flags & TB_NODE_URGENT)
		return true;
	return leaf->guaranteed_cost_q20 &&
	       tb_duration_ns(leaf->queued_bytes, leaf->guaranteed_cost_q20) <= RESERVE_BACKLOG_NS;
}

/* Returns the cause of a drop, or ADMITTED. An idle class takes a packet of any size. */
static enum tb_drop_cause find_cause(struct tb_engine *engine, const struct tb_node *leaf, uint64_t now_ns)
{
	const bool drops_at_tail = leaf->flags & TB_NODE_TAIL_DROP;

	if (drops_at_tail ? !tb_backlog_is_low(leaf, now_ns)
			  : backlog_of(leaf, leaf->flags & TB_NODE_LIMIT_IN_PACKETS, now_ns) >= leaf->limit)
		return TB_DROP_LIMIT;
	if (!tb_buffer_is_ample(engine, leaf) && !may_use_reserve(engine, leaf))
		return TB_DROP_BUFFER;
	if (drops_at_tail)
		return ADMITTED;

	const uint64_t backlog = backlog_of(leaf, leaf->flags & TB_NODE_ACCESS_IN_PACKETS, now_ns);

	if (backlog < leaf->access_low || !backlog)
		return ADMITTED;
	/* With probability (x - low) / (high - low): a draw on [0, high - low) falls below x - low. */
	if (!leaf->access_width || ((uint64_t)draw(engine) * leaf->access_width >> 32) < backlog - leaf->access_low)
		return TB_DROP_ACCESS;
	return ADMITTED;
}

static bool may_mark(const struct tb_node *leaf, enum tb_drop_cause cause, unsigned flags)
{
	return cause == TB_DROP_ACCESS && (leaf->flags & TB_NODE_ECN) && (flags & TB_ARRIVAL_ECN);
}

static struct tb_entry *first_entry(const struct tb_engine *engine, const struct tb_node *leaf,
				    const struct tb_place *place)
{
	return &engine->pool.entries[place->flow ? place->flow->queue.head : leaf->queue.head];
}

/* One arrival's view of one set of flows, or of hosts. */
struct contest {
	struct tb_flow_set *set;
	uint32_t set_bytes;
	const struct tb_flow *own; /* NULL if it has no entry, or is in another set */
	uint32_t bytes;            /* of the arrival */
	bool is_trusted;           /* it is no part of a storm of new flows in this set */
};

/*
 * The member of the set that should lose a packet in place of the arrival, or NULL: in a storm the first new flow, and
 * otherwise the longest.
 */
TB_INLINE struct tb_flow *find_victim(const struct tb_flow_table *table, const struct contest *contest)
{
	const struct tb_flow_set *set = contest->set;

	if (set->new_bytes > contest->set_bytes / 2 && set->longest_bytes <= set->new_bytes / STORM_FLOWS)
		return contest->is_trusted ? &table->flows[set->lists[TB_FLOWS_NEW].head] : NULL;
	if (tb_longest_should_pay(set, contest->set_bytes, contest->own ? contest->own->queued_bytes : 0,
				  contest->bytes))
		return &table->flows[set->longest];
	return NULL;
}

TB_INLINE struct contest make_contest(struct tb_flow_table *table, struct tb_flow_set *set, uint32_t set_bytes,
				      struct tb_flow *own, const struct tb_arrival *arrival, uint32_t bytes,
				      uint32_t now)
{
	if (own)
		tb_flow_note_length(table, set, own);
	return (struct contest){ set, set_bytes, own, bytes,
				 set->new_bytes && ((own && now - own->born >= TB_FLOW_MATURE) ||
						    tb_flow_storm_is_elsewhere(table, set, arrival->host_hash)) };
}

/* A flow or a host can be taken out of its list only at the head, so elsewhere it must keep a packet. */
static bool can_lose(const struct tb_flow_table *table, const struct tb_flow_set *set, const struct tb_flow *flow,
		     uint32_t bytes)
{
	return flow->queued_bytes > bytes || set->lists[flow->group].head == tb_flow_index(table, flow);
}

/* Under `flows = hosts`: a flow of the host that should pay or, failing that, another flow of the arrival's own host.
 */
static struct tb_place find_victim_by_host(struct tb_engine *engine, struct tb_node *leaf,
					   const struct tb_arrival *arrival, uint32_t bytes, uint32_t now)
{
	struct tb_flow_table *table = &engine->flows;
	const uint32_t owner = arrival->class_id + 1;
	struct tb_flow *own_host = tb_flow_find(table, owner | TB_OWNER_HOST, tb_host_key(arrival), arrival->host_hash);
	struct contest contest = make_contest(table, &leaf->flows, leaf->queued_bytes, own_host, arrival, bytes, now);
	struct tb_flow *host = find_victim(table, &contest) ?: own_host;

	if (!host || !host->queued_bytes)
		return (struct tb_place){ 0 };

	struct tb_flow_set *set = tb_host_flows(table, host);

	if (host == own_host) {
		contest = make_contest(table, set, host->queued_bytes,
				       tb_flow_find(table, owner, arrival->flow_hash, arrival->host_hash), arrival,
				       bytes, now);
		return (struct tb_place){ set, find_victim(table, &contest), host };
	}
	contest = (struct contest){ set, host->queued_bytes, NULL, bytes, true };
	return (struct tb_place){ set,
				  find_victim(table, &contest) ?: tb_flow_next(table, set, engine->link.full_bytes),
				  host };
}

/* The flow that should lose a packet in place of the arrival. It is NULL if there is none. */
TB_INLINE struct tb_place find_victim_place(struct tb_engine *engine, struct tb_node *leaf,
					    const struct tb_arrival *arrival, uint32_t bytes, uint32_t now)
{
	struct tb_flow_table *table = &engine->flows;
	struct tb_place place = { .set = &leaf->flows };

	if (leaf->flags & TB_NODE_BY_HOST) {
		place = find_victim_by_host(engine, leaf, arrival, bytes, now);
	} else {
		const struct contest contest =
			make_contest(table, place.set, leaf->queued_bytes,
				     tb_flow_find(table, arrival->class_id + 1, arrival->flow_hash, arrival->host_hash),
				     arrival, bytes, now);

		place.flow = find_victim(table, &contest);
	}
	if (!place.flow)
		return place;

	const uint32_t victim_bytes = first_entry(engine, leaf, &place)->bytes;

	if (!can_lose(table, place.set, place.flow, victim_bytes) ||
	    (place.host && !can_lose(table, &leaf->flows, place.host, victim_bytes)))
		place.flow = NULL;
	return place;
}

/* Drops or marks in the flows that hold the backlog, so that a light flow is not punished. Returns whether it did. */
TB_INLINE bool push_out(struct tb_engine *engine, struct tb_node *leaf, const struct tb_arrival *arrival,
			uint32_t bytes, enum tb_drop_cause cause, uint64_t now_ns, struct tb_outcome *outcome)
{
	const uint32_t wanted_bytes = leaf->flags & TB_NODE_LIMIT_IN_PACKETS ? 1 : bytes;
	uint32_t freed_bytes = 0;

	for (int victims = 0; victims < MAX_VICTIMS && freed_bytes < wanted_bytes; victims++) {
		const struct tb_place place = find_victim_place(engine, leaf, arrival, bytes, tb_codel_time(now_ns));

		if (!place.flow)
			break;

		struct tb_entry *victim = first_entry(engine, leaf, &place);

		if (may_mark(leaf, cause, victim->flags)) {
			victim->flags |= TB_ENTRY_MARKED;
			return true;
		}
		freed_bytes += tb_account_drop_first(engine, leaf, &place, cause, outcome);
	}
	return freed_bytes;
}

enum tb_verdict tb_judge_arrival(struct tb_engine *engine, const struct tb_arrival *arrival, uint32_t bytes,
				 uint64_t now_ns, struct tb_outcome *outcome)
{
	struct tb_node *leaf = &engine->nodes[arrival->class_id + 1];
	const enum tb_drop_cause cause = find_cause(engine, leaf, now_ns);

	if (cause == ADMITTED ||
	    ((leaf->flags & TB_NODE_ISOLATES) && push_out(engine, leaf, arrival, bytes, cause, now_ns, outcome)))
		return TB_VERDICT_ADMIT;
	if (may_mark(leaf, cause, arrival->flags))
		return TB_VERDICT_MARK;
	tb_account_dropped(tb_totals(engine->counters, arrival->class_id), arrival->packet, bytes, cause, outcome);
	return TB_VERDICT_DROP;
}
