#include "controller/tuning/link.h"

#include <stdlib.h>

#include "controller/tuning/bottleneck.h"

#define PERIOD_NS 100000000                     /* five delays of 20 ms: often enough to follow a surge, and cheap */
#define SLOTS_IN_A_PERIOD (TB_PERIOD_SLOTS / 2) /* at most, so that a short delay has a short period */
#define MOST_RING_SHARE                                                                                                \
	0.25 /* the period shrinks if it fills more of the ring, so that a late call loses no records                  \
	      */
#define LEAST_PERIOD_NS 10000000
#define IDLE_PERIOD_NS 1000000000 /* of a link with nothing to tune */
#define RETRY_NS 2000000          /* a lane takes up settings every millisecond */
#define REFIT_S 1.0               /* every class has its model fitted this often, and they take turns */
#define MOST_REFITS_PER_S 250     /* or less often: a fit takes about 0.1 ms, so fits take at most 3% of a core */

static struct tb_promises_scene scene_of(struct tb_link_tuning *link)
{
	return (struct tb_promises_scene){ &link->tree, &link->allocation, &link->roster, &link->records };
}

static struct tb_tuner *tuner_of(const struct tb_link_tuning *link, uint32_t class_index)
{
	return link->roster.members[class_index].tuner;
}

static void read_meter(struct tb_link_tuning *link, uint32_t class_index)
{
	struct tb_tuner *tuner = tuner_of(link, class_index);

	tuner->reading = tb_meter_read(&tuner->meter, link->outbox.region, link->outbox.link,
				       &link->outbox.placements[class_index]);
}

/* Goes through the old allocation from its leaves up, and resets the classes that hold no tracked class any more. */
static void reset_leavers(struct tb_link_tuning *link, uint64_t now_ns)
{
	struct tb_node *nodes = link->allocation.nodes;

	for (uint32_t node = link->allocation.count; node-- > 1;) {
		if (nodes[node].child_count || tuner_of(link, nodes[node].class_index))
			continue;
		nodes[nodes[node].parent].child_count--;
		tb_roster_free_pool(&link->roster, nodes[node].class_index);
		tb_outbox_reset(&link->outbox, nodes[node].class_index, now_ns);
	}
}

/* Builds the allocation around the tracked classes. If memory runs out there is none, and the next period tries again.
 */
static bool rebuild(struct tb_link_tuning *link, uint64_t now_ns)
{
	const struct tb_promises_scene scene = scene_of(link);

	reset_leavers(link, now_ns);
	link->roster.has_changed = !tb_allocation_build(&link->allocation, &link->tree, link->roster.tracked,
							link->roster.tracked_count) ||
				   !tb_promises_place_pools(&link->promises, &scene);
	if (link->roster.has_changed)
		link->allocation.count = 0;
	for (uint32_t index = 1; index < link->allocation.count; index++) {
		struct tb_node *node = &link->allocation.nodes[index];

		node->granted_bps = (double)link->outbox.decisions[node->class_index].settings.reserved_bps;
		link->outbox.is_allocated[node->class_index] = true;
	}
	return !link->roster.has_changed;
}

static void decide(struct tb_link_tuning *link, uint64_t now_ns)
{
	const struct tb_promises_scene scene = scene_of(link);
	struct tb_node *nodes = link->allocation.nodes;

	for (uint32_t node = 1; node < link->allocation.count; node++)
		if (!nodes[node].child_count)
			tb_tuner_ask(tuner_of(link, nodes[node].class_index), &link->tree, &nodes[node]);
	tb_allocation_solve(&link->allocation, &link->tree);
	tb_promises_add_up(&link->promises, &scene);
	for (uint32_t node = 1; node < link->allocation.count; node++) {
		struct tb_decision *decision = &link->outbox.decisions[nodes[node].class_index];
		const struct tb_load *load = &link->promises.loads[node];

		decision->time_ns = now_ns;
		if (!nodes[node].child_count) {
			tb_tuner_decide(tuner_of(link, nodes[node].class_index), &link->tree, &nodes[node],
					load->outlook, decision);
		} else {
			decision->settings.reserved_bps = (uint64_t)nodes[node].granted_bps;
			decision->promised_bps = load->promised_bps;
			decision->reason = "it covers its children";
		}
	}
}

static void schedule_refits(struct tb_link_tuning *link, double elapsed_s)
{
	const uint32_t count = link->roster.tracked_count;

	link->refits_owed += fmin(count / REFIT_S, MOST_REFITS_PER_S) * fmin(elapsed_s, REFIT_S / 4);
	while (count && link->refits_owed >= 1) {
		link->refits_owed--;
		link->next_refit = (link->next_refit + 1) % count;
		tuner_of(link, link->roster.tracked[link->next_refit])->is_refit_due = true;
	}
}

/* A newcomer's counters hold its earlier life too, so they are read once to start from. */
static void track_senders(struct tb_link_tuning *link)
{
	tb_roster_drop_absent(&link->roster);
	for (uint32_t i = 0; i < link->records.sender_count; i++)
		if (tb_roster_track(&link->roster, &link->tree, link->records.senders[i]))
			read_meter(link, link->records.senders[i]);
}

static void learn(struct tb_link_tuning *link, double elapsed_s)
{
	const struct tb_promises_scene scene = scene_of(link);
	struct tb_lane_counters counters;

	tb_region_read_link(link->outbox.region, link->outbox.link, &counters);
	link->contention.link.rate_bps = (uint64_t)link->allocation.nodes[0].ceil_bps;
	tb_contention_update(&link->contention, &counters, link->allocation.nodes[0].granted_bps, elapsed_s);
	schedule_refits(link, elapsed_s);
	for (uint32_t index = 1; index < link->allocation.count; index++) {
		const struct tb_node *node = &link->allocation.nodes[index];

		if (node->child_count)
			continue;

		const struct tb_batch batch = tb_records_of(&link->records, node->class_index, elapsed_s);

		read_meter(link, node->class_index);
		tb_tuner_learn(tuner_of(link, node->class_index), &batch, &link->contention, node);
	}
	tb_promises_add_up(&link->promises, &scene);
	tb_promises_learn(&link->promises, &scene, elapsed_s);
	tb_bottlenecks_watch(&link->promises, &scene, elapsed_s);
}

static void survey(struct tb_link_tuning *link, double elapsed_s)
{
	if (link->promises.bands.count)
		tb_survey_advance(&link->survey,
				  &(struct tb_survey_scene){ &link->allocation, &link->roster, &link->promises.bands,
							     link->records.end_ns },
				  elapsed_s);
}

static void run_period(struct tb_link_tuning *link, uint64_t now_ns)
{
	const double elapsed_s = 1e-9 * (double)(now_ns - link->last_ns);
	const double reserved_bps = link->allocation.count ? link->allocation.nodes[0].granted_bps : 0;

	tb_records_take(&link->records, now_ns);
	track_senders(link);
	if (!link->roster.has_changed || rebuild(link, now_ns)) {
		link->allocation.nodes[0].granted_bps = reserved_bps;
		tb_allocation_read_rates(&link->allocation, &link->tree);
		learn(link, elapsed_s);
		survey(link, elapsed_s);
		decide(link, now_ns);
	}

	const double ring_ns = 1e9 * elapsed_s * MOST_RING_SHARE / fmax(link->records.ring_share, 1e-9);

	link->last_ns = now_ns;
	link->due_ns = now_ns + (uint64_t)fmin((double)link->period_ns, fmax(ring_ns, LEAST_PERIOD_NS));
}

uint64_t tb_link_tuning_tick(struct tb_link_tuning *link, uint64_t now_ns)
{
	if (now_ns >= link->due_ns)
		run_period(link, now_ns);
	return tb_outbox_flush(&link->outbox, &link->allocation) ? link->due_ns : now_ns + RETRY_NS;
}

static uint64_t period_ns_of(const struct tb_plan_link *plan)
{
	uint64_t period_ns = IDLE_PERIOD_NS;

	for (uint32_t i = 0; i < plan->class_count; i++) {
		const uint64_t slots_ns = (uint64_t)SLOTS_IN_A_PERIOD << plan->classes[i].slot_shift;

		if (plan->classes[i].slot_shift)
			period_ns = (uint64_t)fmin((double)period_ns, fmin((double)slots_ns, PERIOD_NS));
	}
	return period_ns;
}

/*
 * Every class is published, so that none keeps what an earlier configuration or controller gave it. The pools start
 * from the profiles that the tuners have kept.
 */
static bool start(struct tb_link_tuning *link, uint64_t now_ns)
{
	const struct tb_promises_scene scene = scene_of(link);
	struct tb_lane_counters counters;

	tb_region_read_link(link->outbox.region, link->outbox.link, &counters);
	tb_contention_init(&link->contention, &link->tree.plan->spec, link->tree.classes[link->tree.link].leaves,
			   &counters);
	link->period_ns = period_ns_of(link->tree.plan);
	link->last_ns = now_ns;
	link->due_ns = now_ns + link->period_ns;
	for (uint32_t depth = 1; depth <= TB_MAX_DEPTH; depth++)
		for (uint32_t i = 0; i < link->tree.link; i++)
			if (link->tree.classes[i].depth == depth)
				tb_outbox_reset(&link->outbox, i, now_ns);
	for (uint32_t i = 0; i < link->roster.tracked_count; i++)
		read_meter(link, link->roster.tracked[i]);
	if (!rebuild(link, now_ns))
		return false;
	tb_allocation_read_rates(&link->allocation, &link->tree);
	tb_promises_add_up(&link->promises, &scene);
	survey(link, INFINITY);
	decide(link, now_ns);
	tb_outbox_flush(&link->outbox, &link->allocation);
	return true;
}

struct tb_link_tuning *tb_link_tuning_create(const struct tb_link_source *source, struct tb_link_tuning *old,
					     uint64_t now_ns)
{
	const struct tb_plan_link *plan = &source->config->plan.links[source->link];
	struct tb_link_tuning *link = calloc(1, sizeof(*link));

	if (!link)
		return NULL;
	link->outbox = (struct tb_outbox){ .options = source->options,
					   .tree = &link->tree,
					   .region = source->region,
					   .link = source->link,
					   .placements = source->placements };
	if (tb_tree_init(&link->tree, &source->config->links[source->link], plan) && tb_outbox_init(&link->outbox) &&
	    tb_roster_init(&link->roster, old ? &old->roster : &(struct tb_roster){ 0 }, &link->tree) &&
	    tb_records_init(&link->records, source->region, source->link, plan, source->placements, now_ns) &&
	    tb_promises_init(&link->promises, &link->tree, now_ns) && start(link, now_ns))
		return link;
	tb_link_tuning_destroy(link);
	return NULL;
}

void tb_link_tuning_destroy(struct tb_link_tuning *link)
{
	if (!link)
		return;
	tb_outbox_release(&link->outbox);
	tb_survey_release(&link->survey);
	tb_promises_release(&link->promises);
	tb_records_release(&link->records);
	tb_roster_release(&link->roster);
	free(link->allocation.nodes);
	free(link->tree.classes);
	free(link);
}

void tb_link_tuning_set_rate(struct tb_link_tuning *link, uint32_t index, uint64_t rate_bps)
{
	const double ceil_bps = fmin(fmax((double)rate_bps, TB_MIN_RATE_BPS), TB_MAX_RATE_BPS);

	if (link->tree.classes[index].ceil_bps == ceil_bps)
		return;
	link->tree.classes[index].ceil_bps = ceil_bps;
	if (index != link->tree.link)
		tb_outbox_update_ceil(&link->outbox, index);
}

/* A class in the allocation keeps its decision, which the next period brings up to date. */
void tb_link_tuning_refresh(struct tb_link_tuning *link, uint32_t index)
{
	tb_tree_refresh(&link->tree, index);
	if (index == link->tree.link)
		return;
	if (tuner_of(link, index))
		tb_tuner_configure(tuner_of(link, index), &link->tree.config->classes[index]);
	if (link->outbox.is_allocated[index])
		tb_outbox_update_ceil(&link->outbox, index);
	else
		tb_outbox_reset(&link->outbox, index, link->last_ns);
}
