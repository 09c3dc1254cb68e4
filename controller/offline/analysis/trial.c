#include "controller/offline/analysis/trial.h"

#include <math.h>

#include "dataplane/engine/engine.h"

/* The engine's buffer. It starts small, since its address space is taken at once, and grows if it proves too small. */
#define FIRST_BUFFER_PACKETS (1U << 20)
#define LAST_BUFFER_PACKETS (1U << 29)
#define BUFFER_GROWTH 8

/* The engine never looks behind a packet's pointer, so the pointer is the time of arrival, made non-null. */
static void *packet_at(uint64_t time_ns)
{
	return (void *)(uintptr_t)(time_ns + 1);
}

static void count_sent(struct tb_trial *trial, const struct tb_outcome *outcome, uint64_t now_ns)
{
	for (uint32_t i = 0; i < outcome->sent_count; i++)
		tb_delay_tail_add(&trial->tail, now_ns - ((uintptr_t)outcome->sent[i] - 1));
}

/* Lets go of everything that is due up to `until_ns`, each packet at its own time. */
static void drain(struct tb_engine *engine, uint64_t now_ns, uint64_t until_ns, struct tb_trial *trial)
{
	struct tb_outcome outcome;
	uint64_t due_ns;

	while ((due_ns = tb_engine_next_ns(engine)) <= until_ns) {
		now_ns = due_ns > now_ns ? due_ns : now_ns;
		tb_engine_poll(engine, now_ns, &outcome);
		count_sent(trial, &outcome, now_ns);
	}
}

static void feed(struct tb_engine *engine, const struct tb_trace *trace, struct tb_trial *trial)
{
	struct tb_trace_cursor cursor = tb_trace_cursor(trace, 0, trace->row_count);
	struct tb_outcome outcome;
	struct tb_trace_packet packet;
	uint64_t now_ns = 0;

	while (tb_trace_next(&cursor, &packet)) {
		const struct tb_arrival arrival = { .packet = packet_at(packet.time_ns), .frame_bytes = packet.bytes };

		drain(engine, now_ns, packet.time_ns, trial);
		now_ns = packet.time_ns;
		tb_engine_offer(engine, &arrival, 1, now_ns, &outcome);
		count_sent(trial, &outcome, now_ns);
	}
	drain(engine, now_ns, TB_NEVER - 1, trial);
}

static struct tb_engine *make_engine(uint64_t rate_bps, double delay_s, uint32_t buffer_packets,
				     struct tb_counters *counters)
{
	const struct tb_class_spec class = {
		.settings = { .reserved_bps = rate_bps,
			      .service_low_bps = rate_bps,
			      .service_high_bps = rate_bps,
			      .access_low = TB_MAX_LIMIT,
			      .access_high = TB_MAX_LIMIT,
			      .limit = TB_MAX_LIMIT,
			      .access_in_packets = true,
			      .limit_in_packets = true },
		.deadline_ns = llround(delay_s * 1e9),
		.parent = TB_NO_CLASS,
	};
	struct tb_engine *engine = tb_engine_create(
		&(struct tb_engine_options){ .max_classes = 1, .max_packets = buffer_packets, .counters = counters });

	if (engine) {
		tb_engine_set_link(engine, &(struct tb_link_spec){ .rate_bps = TB_MAX_RATE_BPS, .turn_packets = 2 });
		tb_engine_set_class(engine, 0, &class, 0);
	}
	return engine;
}

bool tb_trial_run(const struct tb_trace *trace, uint64_t rate_bps, double delay_s, struct tb_trial *trial)
{
	for (uint32_t buffer_packets = FIRST_BUFFER_PACKETS;; buffer_packets *= BUFFER_GROWTH) {
		struct tb_counters counters = { 0 };
		struct tb_engine *engine = make_engine(rate_bps, delay_s, buffer_packets, &counters);

		if (!engine)
			return false;
		*trial = (struct tb_trial){ 0 };
		feed(engine, trace, trial);
		tb_engine_destroy(engine);
		trial->missed_packets = counters.late_packets + tb_counters_dropped(&counters);
		trial->mean_delay_s = tb_counters_mean_delay_s(&counters);
		if (!counters.dropped_packets[TB_DROP_BUFFER] || buffer_packets == LAST_BUFFER_PACKETS)
			return true;
	}
}
