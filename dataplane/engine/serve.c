/*
 * Departures. The link's schedule is played in its own time, event by event, up to the caller's clock. It is therefore
 * the same schedule whether the engine is polled tightly or rarely.
 */

#include "dataplane/engine/charge.h"
#include "dataplane/engine/descend.h"
#include "dataplane/engine/prefetch.h"
#include "dataplane/engine/run.h"
#include "dataplane/engine/schedule.h"
#include "dataplane/engine/share.h"

/* Sends a run for a node that needs no turn in its parent: on its reservation, or because nobody else is waiting. */
TB_INLINE void serve_directly(struct tb_engine *engine, struct tb_node *node, uint32_t index, bool is_due,
			      uint64_t time_ns, struct tb_departures *departures)
{
	uint32_t bytes;

	if (node->flags & TB_NODE_PARENT) {
		bytes = tb_serve_below(engine, node, true, time_ns, departures);
	} else {
		bytes = tb_run_send(engine, node, index, is_due ? node->guaranteed_cost_q20 : 0, time_ns, departures);
		tb_link_charge(&engine->link, bytes, time_ns);
	}
	if (is_due) {
		tb_charge_guaranteed(engine, node, bytes, time_ns);
	} else {
		tb_charge_ceiling(engine, node, bytes, time_ns);
		tb_charge_idle_ancestors(engine->nodes, node, bytes, time_ns);
	}
	if (__builtin_expect(!!engine->link.shared, 0))
		tb_share_run(engine, index, 0, is_due, bytes, time_ns);
}

/* The guaranteed tier. Goes on while it is sure to be next: until a timer fires, or the link is booked past `end_ns`.
 */
TB_OUT_OF_LINE uint64_t serve_due(struct tb_engine *engine, uint64_t time_ns, uint64_t end_ns,
				  struct tb_departures *departures)
{
	for (;;) {
		const uint32_t index = tb_due_pop(engine);
		struct tb_node *node = &engine->nodes[index];

		if (tb_node_may_send(node, time_ns) && tb_node_is_due(node, time_ns))
			serve_directly(engine, node, index, true, time_ns, departures);

		const uint64_t next_ns = tb_max(time_ns, engine->link.clock.ns);

		if (node->work)
			tb_schedule_wake(engine, node, index, next_ns);
		if (!engine->due_count || next_ns > end_ns || next_ns >= engine->wheel.next_ns ||
		    next_ns < engine->link.open_ns[TB_TIER_GUARANTEED] || tb_outcome_is_full(departures->outcome))
			return time_ns;
		time_ns = next_ns;
	}
}

/*
 * Places the nodes whose timers have fired. On a real clock, one that has nobody to take turns with is served at once,
 * until the outcome is full.
 */
TB_OUT_OF_LINE void serve_fired(struct tb_engine *engine, uint64_t time_ns, struct tb_departures *departures)
{
	const uint64_t horizon_ns = time_ns + engine->lead_ns;
	struct tb_fired *fired = &engine->fired;

	for (; fired->next < fired->count; fired->next++) {
		const uint32_t index = fired->indices[fired->next];
		struct tb_node *node = &engine->nodes[index];

		if (__builtin_expect(!!engine->link.shared, 0) && engine->tallies[index].is_contended)
			tb_share_hold(engine, index, time_ns);
		while (engine->lead_ns && tb_engine_is_idle(engine, horizon_ns) && tb_node_may_send(node, time_ns)) {
			const bool is_due = tb_node_is_due(node, time_ns);

			if (!is_due && !tb_ancestors_are_idle(engine->nodes, node, horizon_ns))
				break;
			if (tb_outcome_is_full(departures->outcome))
				return;
			serve_directly(engine, node, index, is_due, time_ns, departures);
		}
		if (node->work)
			tb_schedule_wake(engine, node, index, time_ns);
	}
}

/* When the first tier that has something to send opens, whatever the link is doing. */
static inline uint64_t ready_ns(const struct tb_engine *engine)
{
	const uint64_t *open_ns = engine->link.open_ns;

	if (engine->due_count)
		return open_ns[TB_TIER_GUARANTEED];
	if (engine->nodes[0].most_urgent)
		return open_ns[TB_TIER_URGENT];
	return engine->nodes[0].borrowers.head ? open_ns[TB_TIER_BORROWING] : TB_NEVER;
}

/* The caller's time at which the schedule can go on. The link runs a lead ahead of it; timers do not. */
static inline uint64_t playable_ns(const struct tb_engine *engine)
{
	return tb_max(tb_less(engine->link.clock.ns, engine->lead_ns),
		      tb_min(engine->wheel.next_ns, tb_less(ready_ns(engine), engine->lead_ns)));
}

static inline void fire_timers(struct tb_engine *engine, uint64_t time_ns)
{
	engine->fired.next = 0;
	engine->fired.count = tb_wheel_fire(&engine->wheel, time_ns, engine->fired.indices, TB_BURST);
	if (engine->is_large)
		tb_prefetch_fired(engine, time_ns);
}

bool tb_engine_poll(struct tb_engine *engine, uint64_t now_ns, struct tb_outcome *outcome)
{
	uint64_t time_ns = tb_max(engine->time_ns, tb_less(now_ns, TB_MAX_LAG_NS));
	struct tb_departures departures;
	bool has_more = false;

	tb_departures_begin(&departures, outcome, now_ns);
	if (engine->is_stalled)
		return false;
	if (engine->link.shared)
		tb_share_open_link(engine, now_ns);
	while (engine->fired.next < engine->fired.count || playable_ns(engine) <= now_ns) {
		has_more = tb_outcome_is_full(outcome);
		if (has_more)
			break;
		if (engine->fired.next < engine->fired.count) {
			serve_fired(engine, time_ns, &departures);
			continue;
		}
		time_ns =
			tb_max(tb_max(time_ns, engine->link.clock.ns), tb_min(engine->wheel.next_ns, ready_ns(engine)));
		tb_wheel_turn(&engine->wheel, time_ns);
		if (engine->wheel.next_ns <= time_ns)
			fire_timers(engine, time_ns);
		else if (engine->due_count)
			time_ns = serve_due(engine, time_ns, now_ns + engine->lead_ns, &departures);
		else
			tb_serve_below(engine, engine->nodes, engine->link.open_ns[TB_TIER_BORROWING] <= time_ns,
				       time_ns, &departures);
	}
	engine->time_ns = has_more ? time_ns : tb_max(time_ns, now_ns);
	tb_wheel_turn(&engine->wheel, engine->time_ns);
	tb_departures_end(&departures);
	if (engine->link.spec.is_ingress)
		tb_link_charge_drops(&engine->link, outcome, time_ns);
	return has_more;
}

uint64_t tb_engine_next_ns(const struct tb_engine *engine)
{
	if (engine->is_stalled || !tb_engine_queued_packets(engine))
		return TB_NEVER;

	const uint64_t played_ns = tb_less(engine->time_ns, engine->lead_ns);

	return engine->fired.next < engine->fired.count ? played_ns : tb_max(played_ns, playable_ns(engine));
}
