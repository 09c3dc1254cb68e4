#include "tests/unit/tuning/rig.h"

#include <criterion/criterion.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>

#include "ebpf/probe.h"

static const struct tb_plan_link *plan_of(const struct rig *rig)
{
	return &rig->config->plan.links[TB_LINK_UP];
}

static double now_s(const struct rig *rig)
{
	return 1e-9 * (double)rig->now_ns;
}

/* A name keeps its id across reloads. */
struct rig_class *rig_class(struct rig *rig, const char *name)
{
	struct rig_class *class = rig->classes;

	while (*class->name && strcmp(class->name, name) != 0)
		class ++;
	if (!*class->name)
		snprintf(class->name, sizeof(class->name), "%s", name);
	return class;
}

static uint32_t id_of(struct rig *rig, const char *name)
{
	return (uint32_t)(rig_class(rig, name) - rig->classes);
}

static void note_decision(const struct tb_decision *decision, void *context)
{
	struct rig *rig = context;
	struct rig_class *class = &rig->classes[rig->placements[decision->class_index].class_id];

	cr_assert_null(tb_settings_fault(&decision->settings));
	class->alone.delay_s = rig->config->links[TB_LINK_UP].classes[decision->class_index].delay_s;
	class->changes++;
	fifo_set_rate(&class->alone, now_s(rig), (double)decision->settings.reserved_bps);
}

static struct tb_counters counters_of(struct rig *rig, uint32_t id)
{
	struct tb_counters counters;

	tb_region_read_class(rig->region, TB_LINK_UP, &(struct tb_placement){ .class_id = id }, &counters);
	return counters;
}

/* What a class commits its parent to, or with TB_NO_CLASS the link: its own reservation, or its children's if more. */
static uint64_t committed_bps(struct rig *rig, uint32_t index)
{
	const struct tb_plan_link *plan = plan_of(rig);
	const uint64_t most_bps =
		index == TB_NO_CLASS ? plan->spec.rate_bps : plan->classes[index].spec.settings.service_high_bps;
	const uint64_t own_bps =
		index == TB_NO_CLASS ? 0 : rig->classes[rig->placements[index].class_id].in_force.reserved_bps;
	uint64_t sum_bps = 0;

	for (uint32_t i = 0; i < plan->class_count; i++)
		if (plan->classes[i].spec.parent == index)
			sum_bps += committed_bps(rig, i);
	if (sum_bps > most_bps)
		cr_assert_fail("%lu bit/s are reserved below class %d", sum_bps, (int)index);
	return sum_bps > own_bps ? sum_bps : own_bps;
}

/* During a reload the old reservations stand beside the new floors for a moment, and the engine scales them down. */
static void take_settings(struct rig *rig, bool is_reload)
{
	struct tb_settings settings;
	uint32_t id;

	while (tb_region_take_settings(rig->region, TB_LINK_UP, 0, &id, &settings)) {
		tb_engine_retune(rig->engine, id, &settings, rig->now_ns);
		rig->classes[id].in_force = settings;
		if (!is_reload)
			committed_bps(rig, TB_NO_CLASS);
	}
	committed_bps(rig, TB_NO_CLASS);
}

void rig_reload(struct rig *rig, const char *text)
{
	struct tb_config *old = rig->config;
	bool stays[RIG_CLASSES] = { false };
	struct tb_error error;

	rig->config = tb_config_parse(text, strlen(text), "rig.ini", &error);
	cr_assert_not_null(rig->config, "%s", error.text);
	tb_engine_set_link(rig->engine, &plan_of(rig)->spec);
	for (uint32_t i = 0; i < plan_of(rig)->class_count; i++) {
		const uint32_t id = id_of(rig, rig->config->links[TB_LINK_UP].classes[i].name);
		struct tb_class_spec spec = plan_of(rig)->classes[i].spec;

		rig->placements[i] = (struct tb_placement){ .class_id = id, .probe_id = id };
		rig->classes[id].slot_shift = plan_of(rig)->classes[i].slot_shift;
		if (spec.parent != TB_NO_CLASS)
			spec.parent = rig->placements[spec.parent].class_id;
		stays[id] = true;
		if (rig->classes[id].exists && !memcmp(&spec, &rig->classes[id].planned, sizeof(spec)))
			continue;
		tb_engine_set_class(rig->engine, id, &spec, rig->now_ns);
		rig->classes[id].planned = spec;
		rig->classes[id].in_force = spec.settings;
	}
	for (uint32_t id = 0; id < RIG_CLASSES; id++) {
		if (rig->classes[id].exists && !stays[id]) {
			tb_engine_remove_class(rig->engine, id, rig->now_ns);
			generator_stop(&rig->classes[id].generator);
		}
		rig->classes[id].exists = stays[id];
	}
	cr_assert(tb_controller_follow(rig->controller, rig->config, rig->region,
				       (struct tb_placement *[]){ rig->placements, NULL }, rig->now_ns));
	take_settings(rig, true);
	rig->tick_ns = rig->now_ns;
	tb_config_free(old);
}

static struct rig *start(const char *text, struct tb_controller_options options, bool has_real_clock)
{
	struct rig *rig = aligned_alloc(64, sizeof(*rig));
	struct tb_error error;

	memset(rig, 0, sizeof(*rig));
	options.on_decision = note_decision;
	options.context = rig;
	rig->controller = tb_controller_create(&options);
	rig->region = tb_region_create(&(struct tb_region_shape){ RIG_CLASSES, RIG_CLASSES, 1 }, &error);
	cr_assert_not_null(rig->region, "%s", error.text);
	rig->engine = tb_engine_create(&(struct tb_engine_options){
		.max_classes = RIG_CLASSES,
		.max_packets = 1 << 16,
		.lead_ns = has_real_clock ? 8000 : 0,
		.counters = tb_region_counters(rig->region, TB_LINK_UP),
	});
	rig->poll_step_ns = has_real_clock ? 200000 : 0;
	rig_reload(rig, text);
	return rig;
}

struct rig *rig_start(const char *text, struct tb_controller_options options)
{
	return start(text, options, false);
}

struct rig *rig_start_real_clock(const char *text)
{
	return start(text, (struct tb_controller_options){ 0 }, true);
}

void rig_append(char *text, const char *format, ...)
{
	const size_t used = strlen(text);
	va_list arguments;

	va_start(arguments, format);
	cr_assert_lt(used + (size_t)vsnprintf(text + used, RIG_TEXT_BYTES - used, format, arguments), RIG_TEXT_BYTES);
	va_end(arguments);
}

void rig_stop(struct rig *rig)
{
	for (uint32_t id = 0; id < RIG_CLASSES; id++)
		generator_stop(&rig->classes[id].generator);
	tb_controller_destroy(rig->controller);
	tb_engine_destroy(rig->engine);
	tb_region_close(rig->region);
	tb_config_free(rig->config);
	free(rig);
}

static void plan_next(struct rig_class *class)
{
	if (!generator_next(&class->generator, class->end_s))
		generator_stop(&class->generator);
}

void rig_send(struct rig *rig, const char *name, struct pattern pattern, double duration_s)
{
	struct rig_class *class = rig_class(rig, name);

	generator_stop(&class->generator);
	generator_start(&class->generator, &pattern, class->seed ?: 1 + id_of(rig, name) + rig->now_ns / 1000,
			now_s(rig));
	class->end_s = now_s(rig) + duration_s;
	plan_next(class);
}

static void expect_ack(struct reno *reno, double time_s)
{
	if (reno->round_trip_s > 0)
		reno->ack_s[(reno->first_ack + reno->ack_count++) % RIG_ACKS] = time_s + reno->round_trip_s;
}

void rig_send_reno(struct rig *rig, const char *name, double round_trip_s)
{
	struct reno *reno = &rig_class(rig, name)->reno;

	*reno = (struct reno){ .window = 2, .threshold = INFINITY, .round_trip_s = round_trip_s, .in_flight = 1 };
	expect_ack(reno, now_s(rig));
}

static void settle(struct rig *rig, const struct tb_outcome *outcome)
{
	struct tb_lane_counters *lane = tb_region_lane_counters(rig->region, TB_LINK_UP, 0);

	lane->sent_packets += outcome->sent_count;
	lane->sent_bytes += outcome->sent_bytes;
	lane->held_packets = tb_engine_queued_packets(rig->engine);
	for (uint32_t i = 0; i < outcome->sent_count; i++)
		expect_ack(&((struct rig_class *)outcome->sent[i])->reno, now_s(rig));
	for (uint32_t i = 0; i < outcome->dropped_count; i++) {
		struct reno *reno = &((struct rig_class *)outcome->dropped[i])->reno;

		expect_ack(reno, now_s(rig));
		if (now_s(rig) > reno->calm_after_s) {
			reno->window = reno->threshold = fmax(reno->window / 2, 2);
			reno->calm_after_s = now_s(rig) + 3 * reno->round_trip_s;
		}
	}
}

static void offer(struct rig *rig, struct rig_class *class, uint32_t bytes)
{
	const uint32_t id = (uint32_t)(class - rig->classes);
	const struct tb_arrival arrival = { .packet = class, .class_id = id, .frame_bytes = (uint16_t)bytes };
	struct tb_probe_record closed;
	struct tb_outcome outcome;

	if (class->slot_shift && tb_probe_count(&class->open, rig->now_ns >> class->slot_shift, bytes, &closed))
		tb_region_put_record(rig->region, TB_LINK_UP, 0, id, &closed);
	fifo_offer(&class->alone, now_s(rig), bytes);
	tb_engine_offer(rig->engine, &arrival, 1, rig->now_ns, &outcome);
	settle(rig, &outcome);
}

static uint64_t next_event_ns(const struct rig_class *class)
{
	if (class->reno.ack_count)
		return (uint64_t)(1e9 * class->reno.ack_s[class->reno.first_ack % RIG_ACKS]);
	return class->generator.random ? (uint64_t)(1e9 * class->generator.time_s) : TB_NEVER;
}

static void act(struct rig *rig, struct rig_class *class)
{
	struct reno *reno = &class->reno;

	if (!reno->ack_count) {
		offer(rig, class, class->generator.pattern.packet_bytes);
		plan_next(class);
		return;
	}
	reno->first_ack++;
	reno->ack_count--;
	reno->window = fmin(reno->window + (reno->window < reno->threshold ? 1 : 1 / reno->window), RIG_ACKS - 1);
	for (reno->in_flight--; reno->in_flight < reno->window; reno->in_flight++)
		offer(rig, class, TB_FULL_FRAME_BYTES);
}

static void tick(struct rig *rig)
{
	for (uint32_t id = 0; id < RIG_CLASSES; id++) {
		struct rig_class *class = &rig->classes[id];

		if (class->open.packets && class->open.slot < rig->now_ns >> class->slot_shift) {
			tb_region_put_record(rig->region, TB_LINK_UP, 0, id, &class->open);
			class->open = (struct tb_probe_record){ 0 };
		}
	}
	rig->tick_ns = tb_controller_tick(rig->controller, rig->now_ns);
	take_settings(rig, false);
}

static uint64_t earlier(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

void rig_run(struct rig *rig, double duration_s)
{
	const uint64_t end_ns = rig->now_ns + (uint64_t)(1e9 * duration_s);
	struct tb_outcome outcome;

	while (rig->now_ns < end_ns) {
		uint64_t next_ns = earlier(end_ns, tb_engine_next_ns(rig->engine));

		if (next_ns < end_ns && next_ns < rig->now_ns + rig->poll_step_ns)
			next_ns = rig->now_ns + rig->poll_step_ns;
		if (!rig->is_stalled)
			next_ns = earlier(next_ns, rig->tick_ns);
		for (const struct rig_class *class = rig->classes; *class->name; class ++)
			next_ns = earlier(next_ns, next_event_ns(class));
		if (next_ns > rig->now_ns)
			rig->now_ns = next_ns;
		for (bool more = true; more; settle(rig, &outcome))
			more = tb_engine_poll(rig->engine, rig->now_ns, &outcome);
		if (!rig->is_stalled && rig->tick_ns <= rig->now_ns)
			tick(rig);
		for (struct rig_class *class = rig->classes; *class->name; class ++)
			if (next_event_ns(class) <= rig->now_ns)
				act(rig, class);
	}
}

const struct tb_decision *rig_decision(struct rig *rig, const char *name)
{
	uint32_t index = 0;

	while (rig->placements[index].class_id != id_of(rig, name))
		index++;
	return tb_controller_decision(rig->controller, TB_LINK_UP, index);
}

double rig_reserved_bps(struct rig *rig, const char *name)
{
	return (double)counters_of(rig, id_of(rig, name)).reserved_bps;
}

double rig_promised_bps(struct rig *rig)
{
	return tb_controller_promised_bps(rig->controller, TB_LINK_UP);
}

void rig_mark(struct rig *rig)
{
	for (uint32_t id = 0; id < RIG_CLASSES; id++) {
		struct rig_class *class = &rig->classes[id];

		class->marked = counters_of(rig, id);
		class->alone.offered = class->alone.lost[0] = class->alone.lost[1] = 0;
		class->changes = 0;
	}
}

struct rig_figures rig_figures(struct rig *rig, const char *name)
{
	const struct tb_counters *then = &rig_class(rig, name)->marked, now = counters_of(rig, id_of(rig, name));
	const double offered = (double)(now.offered_packets - then->offered_packets);
	const double late = (double)(now.late_packets - then->late_packets);

	return (struct rig_figures){
		.sent_bits = 8 * (double)(now.sent_bytes - then->sent_bytes),
		.late_share = late / offered,
		.failed_share = (late + (double)(tb_counters_dropped(&now) - tb_counters_dropped(then))) / offered,
	};
}
