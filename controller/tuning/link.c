#include "controller/tuning/link.h"

#include <stdlib.h>
#include <string.h>

#define PERIOD_NS 100000000
#define SLOTS_IN_A_PERIOD (TB_RECORD_RING_SIZE / 4) /* at most, so that a late call loses no records */
#define IDLE_PERIOD_NS 1000000000                   /* of a link with nothing to tune */
#define RETRY_NS 2000000
#define REFIT_S 1.0

static const char as_configured[] = "set by the configuration";

static void report(const struct tb_decision *decision, const struct tb_controller_options *options)
{
	if (options->on_decision)
		options->on_decision(decision, options->context);
}

static struct tb_decision *decision_of(const struct tb_link_tuning *link, uint32_t node)
{
	return &link->decisions[link->allocation.nodes[node].class_index];
}

static void allocate(struct tb_link_tuning *link, uint64_t now_ns)
{
	struct tb_share *nodes = link->allocation.nodes;

	for (uint32_t node = 1; node < link->allocation.count; node++)
		if (link->seats[node].tuner)
			tb_tuner_ask(link->seats[node].tuner, &nodes[node]);
	tb_allocation_solve(&link->allocation);
	for (uint32_t node = 1; node < link->allocation.count; node++) {
		struct tb_decision *decision = decision_of(link, node);

		decision->time_ns = now_ns;
		if (link->seats[node].tuner) {
			tb_tuner_decide(link->seats[node].tuner, &nodes[node], &link->contention, decision);
		} else {
			decision->settings.reserved_bps = (uint64_t)nodes[node].granted_bps;
			decision->promised_bps = nodes[node].need_bps;
			decision->reason = "it covers its children";
		}
	}
}

static bool publish_node(struct tb_link_tuning *link, uint32_t node, const struct tb_controller_options *options)
{
	const struct tb_decision *decision = decision_of(link, node);
	struct tb_seat *seat = &link->seats[node];
	const bool has_changed = memcmp(&seat->published, &decision->settings, sizeof(seat->published)) != 0;

	if (has_changed && !options->observe &&
	    !tb_region_publish(link->tap.region, link->tap.link, &link->placements[decision->class_index],
			       &decision->settings))
		return false;
	if (has_changed || seat->reported != decision->state)
		report(decision, options);
	seat->published = decision->settings;
	seat->reported = decision->state;
	return true;
}

/* Cuts go first, children before parents, so that what is reserved fits at every step. False if a lane is behind. */
static bool publish(struct tb_link_tuning *link, const struct tb_controller_options *options)
{
	for (uint32_t node = link->allocation.count; node-- > 1;)
		if (decision_of(link, node)->settings.reserved_bps < link->seats[node].published.reserved_bps &&
		    !publish_node(link, node, options))
			return false;
	for (uint32_t node = 1; node < link->allocation.count; node++)
		if (!publish_node(link, node, options))
			return false;
	return true;
}

/* Every class has its model fitted once in REFIT_S, and they take turns. */
static void schedule_refits(struct tb_link_tuning *link, double elapsed_s)
{
	link->refits_owed += link->allocation.count * fmin(elapsed_s / REFIT_S, 0.25);
	while (link->refits_owed >= 1) {
		link->refits_owed--;
		link->next_refit = (link->next_refit + 1) % link->allocation.count;
		if (link->seats[link->next_refit].tuner)
			link->seats[link->next_refit].tuner->is_refit_due = true;
	}
}

static void learn(struct tb_link_tuning *link, enum tb_method method, uint64_t now_ns)
{
	const struct tb_period period = { now_ns, 1e-9 * (double)(now_ns - link->last_ns), &link->contention, method };
	struct tb_lane_counters counters;

	tb_region_read_link(link->tap.region, link->tap.link, &counters);
	tb_contention_update(&link->contention, &counters, link->allocation.nodes[0].granted_bps, period.elapsed_s);
	schedule_refits(link, period.elapsed_s);
	for (uint32_t node = 1; node < link->allocation.count; node++) {
		struct tb_tuner *tuner = link->seats[node].tuner;

		if (!tuner)
			continue;

		const struct tb_reading reading = tb_meter_read(&tuner->meter, &link->tap, now_ns, period.elapsed_s);

		tb_tuner_learn(tuner, &reading, &period, &link->allocation.nodes[node]);
	}
	link->last_ns = now_ns;
}

uint64_t tb_link_tuning_tick(struct tb_link_tuning *link, const struct tb_controller_options *options, uint64_t now_ns)
{
	if (link->allocation.count < 2)
		return now_ns + IDLE_PERIOD_NS;
	if (now_ns >= link->due_ns) {
		learn(link, options->method, now_ns);
		allocate(link, now_ns);
		link->due_ns = now_ns + link->period_ns;
	}
	return publish(link, options) ? link->due_ns : now_ns + RETRY_NS;
}

/* Seats without a tuner come last. */
static int by_key(const void *a, const void *b)
{
	const struct tb_tuner *first = ((const struct tb_seat *)a)->tuner, *second = ((const struct tb_seat *)b)->tuner;

	if (!first || !second)
		return !first - !second;
	return (first->key > second->key) - (first->key < second->key);
}

/* The old seats are sorted, and `keys` keeps their order while they are being emptied. */
static struct tb_tuner *take_tuner(struct tb_link_tuning *old, const uint64_t *keys, uint32_t count, uint64_t key)
{
	uint32_t low = 0, high = count;

	while (low < high) {
		const uint32_t middle = low + (high - low) / 2;

		if (keys[middle] < key)
			low = middle + 1;
		else
			high = middle;
	}
	if (low == count || keys[low] != key)
		return tb_tuner_create(key);

	struct tb_tuner *tuner = old->seats[low].tuner;

	old->seats[low].tuner = NULL;
	return tuner;
}

static bool seat_tuners(struct tb_link_tuning *link, struct tb_link_tuning *old, const struct tb_link_config *config,
			const struct tb_plan_link *plan)
{
	uint64_t *keys = calloc(old->allocation.count + 1, sizeof(*keys));
	uint32_t count = 0, node = 1;

	if (!keys)
		return false;
	if (old->seats)
		qsort(old->seats, old->allocation.count, sizeof(*old->seats), by_key);
	for (; old->seats && count < old->allocation.count && old->seats[count].tuner; count++)
		keys[count] = old->seats[count].tuner->key;
	for (; node < link->allocation.count; node++) {
		const uint32_t index = link->allocation.nodes[node].class_index;
		const struct tb_plan_class *planned = &plan->classes[index];

		if (!tb_class_is_tuned(&config->classes[index]))
			continue;

		struct tb_tuner *tuner = link->seats[node].tuner = take_tuner(old, keys, count, planned->key);

		if (!tuner)
			break;
		tb_tuner_configure(tuner, &config->classes[index]);
		tb_meter_start(&tuner->meter, &link->tap, &link->placements[index], planned->slot_shift);
		if ((uint64_t)SLOTS_IN_A_PERIOD << planned->slot_shift < link->period_ns)
			link->period_ns = (uint64_t)SLOTS_IN_A_PERIOD << planned->slot_shift;
	}
	free(keys);
	return node >= link->allocation.count;
}

static void start_decisions(struct tb_link_tuning *link, const struct tb_plan_link *plan, uint64_t now_ns)
{
	for (uint32_t i = 0; i < link->class_count; i++)
		link->decisions[i] = (struct tb_decision){
			.time_ns = now_ns,
			.link = link->tap.link,
			.class_index = i,
			.state = TB_STATE_FIXED,
			.settings = plan->classes[i].spec.settings,
			.reason = as_configured,
			TB_DECISION_UNKNOWNS,
			.model_fits = true,
		};
}

bool tb_link_tuning_start(struct tb_link_tuning *link, struct tb_link_tuning *old, const struct tb_config *config,
			  const struct tb_controller_options *options, uint64_t now_ns)
{
	const struct tb_link_config *classes = &config->links[link->tap.link];
	const struct tb_plan_link *plan = &config->plan.links[link->tap.link];
	struct tb_lane_counters counters;

	if (!classes->class_count)
		return true;
	link->class_count = classes->class_count;
	link->period_ns = PERIOD_NS;
	link->decisions = calloc(link->class_count, sizeof(*link->decisions));
	if (!link->decisions || !tb_allocation_init(&link->allocation, classes, plan))
		return false;
	link->seats = calloc(link->allocation.count, sizeof(*link->seats));
	if (!link->seats || !seat_tuners(link, old, classes, plan))
		return false;
	tb_region_read_link(link->tap.region, link->tap.link, &counters);
	tb_contention_init(&link->contention, &plan->spec, link->allocation.nodes[0].leaves, &counters);
	link->last_ns = now_ns;
	link->due_ns = now_ns + link->period_ns;
	start_decisions(link, plan, now_ns);
	allocate(link, now_ns);
	for (uint32_t i = 0; i < link->class_count; i++)
		if (link->decisions[i].reason == as_configured)
			report(&link->decisions[i], options);
	publish(link, options);
	return true;
}

void tb_link_tuning_free(struct tb_link_tuning *link)
{
	for (uint32_t node = 0; link->seats && node < link->allocation.count; node++)
		free(link->seats[node].tuner);
	free(link->seats);
	free(link->decisions);
	tb_allocation_free(&link->allocation);
}
