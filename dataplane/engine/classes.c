/* Setting, changing and removing classes while packets wait. */

#include "dataplane/engine/accounting.h"
#include "dataplane/engine/floors.h"
#include "dataplane/engine/schedule.h"
#include "dataplane/engine/share.h"

/* The nodes, flows and counters of about so many classes fit in a first-level cache of 32 KB. */
#define CACHED_CLASSES 128

static void set_rates(struct tb_node *node, const struct tb_settings *settings, uint64_t now_ns)
{
	const uint64_t old_cost_q20 = node->cost_q20, old_guaranteed_cost_q20 = node->guaranteed_cost_q20;
	const bool is_ramped =
		!(node->flags & TB_NODE_PARENT) && settings->service_low_bps < settings->service_high_bps;

	tb_node_set_flag(node, TB_NODE_RAMPED, is_ramped);
	if (is_ramped) {
		node->low_speed_q40 = tb_speed_q40(settings->service_low_bps);
		node->slope_q56 =
			((tb_speed_q40(settings->service_high_bps) - node->low_speed_q40) << 16) / node->limit;
		tb_ramp_follow_backlog(node);
	} else {
		node->cost_q20 = tb_cost_q20(settings->service_high_bps);
	}
	tb_clock_repace(&node->paced, now_ns, old_cost_q20, node->cost_q20);
	node->guaranteed_cost_q20 = settings->reserved_bps ? tb_cost_q20(settings->reserved_bps) : 0;
	if (!old_guaranteed_cost_q20)
		node->guaranteed = (struct tb_clock){ .ns = now_ns };
	tb_clock_repace(&node->guaranteed, now_ns, old_guaranteed_cost_q20, node->guaranteed_cost_q20);
}

static void set_admission(struct tb_node *leaf, const struct tb_settings *settings)
{
	const bool has_one_unit = !settings->access_in_packets == !settings->limit_in_packets;

	tb_node_set_flag(leaf, TB_NODE_ACCESS_IN_PACKETS, settings->access_in_packets);
	tb_node_set_flag(leaf, TB_NODE_LIMIT_IN_PACKETS, settings->limit_in_packets);
	leaf->limit = settings->limit ? settings->limit : 1;
	leaf->access_low = settings->access_low;
	leaf->access_width = settings->access_high - settings->access_low;
	leaf->admit_below = has_one_unit ? (uint32_t)tb_min(leaf->access_low, leaf->limit) : 0;
	tb_node_set_flag(leaf, TB_NODE_TAIL_DROP, leaf->admit_below == leaf->limit);
}

static void set_waits(const struct tb_engine *engine, struct tb_node *leaf, const struct tb_settings *settings)
{
	/* A queue of less than a frame and a half cannot be told from none. */
	const uint64_t least_target_ns =
		tb_duration_ns(engine->link.full_bytes * 3 / 2, tb_cost_q20(settings->service_high_bps));
	uint64_t calm_ns = tb_min(leaf->deadline_ns, UINT32_MAX);

	leaf->target = 0;
	if (settings->target_ns) {
		leaf->target = tb_codel_time(tb_min(tb_max(settings->target_ns, least_target_ns), UINT32_MAX)) + 1;
		calm_ns = tb_min(calm_ns, (uint64_t)tb_codel_threshold(leaf->target) << TB_CODEL_SHIFT);
	}
	leaf->expiry_us = settings->expiry_us;
	tb_node_set_flag(leaf, TB_NODE_EXPIRES, settings->expiry_us);
	leaf->calm_ns = (uint32_t)(settings->expiry_us ? tb_min(calm_ns, settings->expiry_us * 1000ULL) : calm_ns);
}

/* The node must have been withdrawn from its parent's commitments. */
static void apply(struct tb_engine *engine, uint32_t index, const struct tb_settings *settings, uint64_t now_ns)
{
	struct tb_node *node = &engine->nodes[index];

	if (!(node->flags & TB_NODE_PARENT)) {
		set_admission(node, settings);
		if (engine->link.shared)
			engine->shares[index].whole.limit = 0;
		set_waits(engine, node, settings);
		if (settings->is_urgent)
			tb_urgent_set_usual(engine, index, settings->usual_bps, !(node->flags & TB_NODE_URGENT),
					    now_ns);
		tb_node_set_flag(node, TB_NODE_URGENT, settings->is_urgent);
	}
	set_rates(node, settings, now_ns);
	tb_floors_commit(engine, node);
	tb_count_set(&tb_totals(engine->counters, index - 1)->reserved_bps, settings->reserved_bps);
	if (node->work)
		tb_schedule_wake(engine, node, index, tb_max(engine->time_ns, now_ns));
}

void tb_engine_retune(struct tb_engine *engine, uint32_t class_id, const struct tb_settings *settings, uint64_t now_ns)
{
	tb_floors_withdraw(engine, &engine->nodes[class_id + 1]);
	apply(engine, class_id + 1, settings, now_ns);
}

void tb_engine_set_class(struct tb_engine *engine, uint32_t class_id, const struct tb_class_spec *spec, uint64_t now_ns)
{
	struct tb_node *node = &engine->nodes[class_id + 1];
	const uint32_t parent = spec->parent + 1; /* TB_NO_CLASS wraps to the link */
	const uint32_t flows = spec->is_parent || spec->flows == TB_FLOWS_FIFO ? 0
			       : spec->flows == TB_FLOWS_HOSTS                 ? TB_NODE_ISOLATES | TB_NODE_BY_HOST
									       : TB_NODE_ISOLATES;

	engine->is_large |= class_id >= CACHED_CLASSES;
	engine->has_parents |= spec->is_parent;
	tb_floors_withdraw(engine, node);
	if (node->parent != parent) {
		tb_schedule_detach(engine, class_id + 1);
		node->parent = parent;
	}
	if (flows != (node->flags & (TB_NODE_ISOLATES | TB_NODE_BY_HOST))) {
		tb_flow_merge(&engine->flows, &engine->pool, &node->flows, &node->queue);
		node->flags = (node->flags & ~(TB_NODE_ISOLATES | TB_NODE_BY_HOST)) | flows;
	}
	tb_node_set_flag(node, TB_NODE_PARENT, spec->is_parent);
	tb_node_set_flag(node, TB_NODE_ECN, spec->ecn);
	if (!spec->is_parent)
		node->deadline_ns = spec->deadline_ns ? spec->deadline_ns : TB_NEVER;
	apply(engine, class_id + 1, &spec->settings, now_ns);
}

/* Gives a leaf's waiting packets to the drain, which borrows from the link like any class. They count as sent. */
static void hand_to_drain(struct tb_engine *engine, uint32_t class_id, uint64_t now_ns)
{
	struct tb_node *leaf = &engine->nodes[class_id + 1], *drain = &engine->nodes[engine->drain];

	drain->flags |= TB_NODE_DRAIN;
	tb_flow_merge(&engine->flows, &engine->pool, &leaf->flows, &leaf->queue);
	tb_queue_splice(&engine->pool, &drain->queue, &leaf->queue);
	tb_account_sent(tb_totals(engine->counters, class_id), leaf->work, leaf->queued_bytes);
	drain->work += leaf->work;
	leaf->work = leaf->queued_bytes = 0;
	tb_schedule_wake(engine, drain, engine->drain, tb_max(engine->time_ns, now_ns));
}

void tb_engine_remove_class(struct tb_engine *engine, uint32_t class_id, uint64_t now_ns)
{
	struct tb_node *node = &engine->nodes[class_id + 1];

	if (node->flags & TB_NODE_PARENT) {
		while (node->borrowers.head)
			tb_borrowers_leave(engine, &engine->nodes[node->borrowers.head]);
		while (node->most_urgent)
			tb_urgent_leave(engine, node->most_urgent);
	} else if (node->work) {
		hand_to_drain(engine, class_id, now_ns);
	}
	tb_floors_withdraw(engine, node);
	tb_schedule_detach(engine, class_id + 1);
	engine->overbooked_count -= !!(node->flags & TB_NODE_OVERBOOKED);
	if (engine->link.shared)
		tb_share_forget(engine, class_id + 1);
	/* A due queue lets go of a node only when its turn comes. */
	*node = (struct tb_node){ .flags = node->flags & TB_NODE_IN_DUE };
}

bool tb_engine_flush(struct tb_engine *engine, uint64_t now_ns, struct tb_outcome *outcome)
{
	struct tb_node *drain = &engine->nodes[engine->drain];

	tb_outcome_reset(outcome);
	if (!tb_engine_queued_packets(engine))
		return false;
	for (uint32_t index = 1; drain->work < tb_engine_queued_packets(engine); index++)
		if (!(engine->nodes[index].flags & TB_NODE_PARENT) && engine->nodes[index].work)
			hand_to_drain(engine, index - 1, now_ns);
	while (drain->work && outcome->sent_count < TB_BURST)
		tb_account_drained(engine, drain, outcome);
	return drain->work;
}
