#include "tests/scenario/rig.h"

#include <stdlib.h>
#include <string.h>

#include "tests/scenario/invariants.h"

struct packet {
	struct source *source;
	uint64_t number, arrival_ns;
	uint16_t bytes;
};

struct rig rig_create(const struct tb_link_spec *link, struct tb_engine_options options)
{
	const size_t bytes = options.max_classes * sizeof(struct tb_counters);
	struct rig rig = { .counters = aligned_alloc(64, bytes), .now_ns = SECOND, .random = { 1, 2, 3 } };

	cr_assert_not_null(rig.counters);
	options.counters = memset(rig.counters, 0, bytes);
	rig.max_classes = options.max_classes;
	rig.engine = tb_engine_create(&options);
	cr_assert_not_null(rig.engine);
	cr_assert_null(tb_link_spec_fault(link));
	tb_engine_set_link(rig.engine, link);
	return rig;
}

struct rig rig_link(uint64_t rate_bps)
{
	return rig_create(&(struct tb_link_spec){ .rate_bps = rate_bps, .turn_packets = 2 },
			  (struct tb_engine_options){ .max_classes = 64, .max_packets = 200000, .seed = 7 });
}

void rig_close(struct rig *rig, uint32_t class_count)
{
	struct tb_outcome outcome;

	check_invariants(rig->engine, class_count);
	rig->on_departure = NULL;
	for (bool more = true; more; rig_collect(rig, &outcome))
		more = tb_engine_flush(rig->engine, rig->now_ns, &outcome);
	cr_assert_eq(tb_engine_queued_packets(rig->engine), 0);
	tb_engine_destroy(rig->engine);
	free(rig->counters);
}

struct tb_class_spec rig_spec(uint64_t reserved_bps, uint64_t ceil_bps, uint32_t limit_packets)
{
	return (struct tb_class_spec){
		.settings = { reserved_bps, ceil_bps, ceil_bps, limit_packets, limit_packets, limit_packets,
			      .access_in_packets = true, .limit_in_packets = true },
		.parent = TB_NO_CLASS,
	};
}

void rig_set(struct rig *rig, uint32_t class_id, struct tb_class_spec spec)
{
	cr_assert_null(tb_settings_fault(&spec.settings));
	tb_engine_set_class(rig->engine, class_id, &spec, rig->now_ns);
}

void rig_collect(struct rig *rig, const struct tb_outcome *outcome)
{
	for (uint32_t i = 0; i < outcome->marked_count; i++)
		((struct packet *)outcome->marked[i])->source->marked++;
	for (uint32_t i = 0; i < outcome->sent_count; i++) {
		struct packet *packet = outcome->sent[i];
		struct source *source = packet->source;
		const uint64_t delay_ns = rig->now_ns - packet->arrival_ns;

		source->sent++;
		source->sent_bytes += packet->bytes;
		if (packet->number >= source->ordered_from) {
			source->reordered += packet->number < source->last_sent;
			source->last_sent = packet->number;
		}
		source->last_departure_ns = rig->now_ns;
		source->delay_sum_ns += (double)delay_ns;
		source->max_delay_ns = delay_ns > source->max_delay_ns ? delay_ns : source->max_delay_ns;
		free(packet);
		if (rig->on_departure)
			rig->on_departure(rig, source);
	}
	for (uint32_t i = 0; i < outcome->dropped_count; i++) {
		((struct packet *)outcome->dropped[i])->source->dropped++;
		free(outcome->dropped[i]);
	}
}

static double exponential(struct rig *rig, double mean)
{
	return -mean * log(1 - erand48(rig->random));
}

static uint32_t flow_number(const struct source *source)
{
	return source->flows ? (uint32_t)(source->created / (source->flow_packets ?: 1) % source->flows) : 0;
}

static uint32_t flow_hash_of(const struct source *source)
{
	const uint32_t mixed = ((uint32_t)((uintptr_t)source / 8) * 7919 + flow_number(source)) * 0x9e3779b1U;

	return mixed ^ mixed >> 16;
}

static uint16_t host_of(const struct source *source)
{
	return (uint16_t)(source->host + (source->hosts ? flow_number(source) % source->hosts : 0));
}

void rig_offer(struct rig *rig, struct source *source, uint32_t count)
{
	while (count--) {
		struct packet *packet = malloc(sizeof(*packet));
		const double bytes =
			source->is_poisson ? fmax(round(exponential(rig, source->bytes)), 1) : source->bytes;
		struct tb_outcome outcome;

		if (!packet)
			abort();
		*packet = (struct packet){ source, source->created, rig->now_ns,
					   (uint16_t)fmin(bytes, TB_MAX_FRAME_BYTES) };
		source->offered++;
		tb_engine_offer(rig->engine,
				&(struct tb_arrival){ packet, source->class_id, flow_hash_of(source), host_of(source),
						      packet->bytes, source->flags },
				1, rig->now_ns, &outcome);
		source->created++;
		rig_collect(rig, &outcome);
	}
}

void rig_wait(struct rig *rig, uint64_t duration_ns)
{
	const uint64_t end_ns = rig->now_ns + duration_ns;

	do {
		const uint64_t next_ns =
			rig->poll_period_ns ? rig->now_ns + rig->poll_period_ns : tb_engine_next_ns(rig->engine);
		struct tb_outcome outcome;

		if (next_ns > rig->now_ns)
			rig->now_ns = next_ns < end_ns ? next_ns : end_ns;
		for (bool more = true; more; rig_collect(rig, &outcome))
			more = tb_engine_poll(rig->engine, rig->now_ns, &outcome);
	} while (rig->now_ns < end_ns);
}

void rig_run(struct rig *rig, struct source *sources, size_t count, uint64_t duration_ns)
{
	const uint64_t end_ns = rig->now_ns + duration_ns;

	for (;;) {
		struct source *first = sources;

		for (struct source *source = sources; source < sources + count; source++)
			if (source->next_ns < first->next_ns)
				first = source;
		first->next_ns = fmax(first->next_ns, (double)rig->now_ns);
		if (first->next_ns >= (double)end_ns)
			break;

		const double gap_ns = first->bytes * 8e9 / first->rate_bps;

		rig_wait(rig, (uint64_t)first->next_ns - rig->now_ns);
		rig_offer(rig, first, 1);
		first->next_ns += first->is_poisson ? exponential(rig, gap_ns) : gap_ns;
	}
	rig_wait(rig, end_ns - rig->now_ns);
}

void rig_restart(struct source *sources, size_t count)
{
	for (struct source *source = sources; source < sources + count; source++) {
		source->offered = source->sent = source->dropped = source->marked = source->sent_bytes = 0;
		source->max_delay_ns = 0;
		source->delay_sum_ns = 0;
	}
}

struct tb_counters rig_counters(const struct rig *rig, uint32_t class_id)
{
	struct tb_counters copy;

	tb_counters_read(tb_counter_table(rig->counters, rig->max_classes), class_id, &copy);
	return copy;
}

double rig_rate_bps(const struct source *source, uint64_t duration_ns)
{
	return (double)source->sent_bytes * 8e9 / (double)duration_ns;
}

double rig_mean_delay_ns(const struct source *source)
{
	return source->delay_sum_ns / (double)source->sent;
}
