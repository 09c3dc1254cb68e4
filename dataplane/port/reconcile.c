#include "dataplane/port/reconcile.h"

#include <stdio.h>

#include "dataplane/shared/clock.h"

/* A little under the callers' 100 ms, so that none of their calls is skipped. */
#define SAMPLE_PERIOD_NS (90 * TB_MILLISECOND_NS)
/* Drivers refresh a NIC's counters as seldom as every 2 s, so for that long they still add frames from before. */
#define NIC_SETTLING_SAMPLES 25

/* `count` is the earlier stage's, which a reset of the NIC may clear, and `explained` the later one's. */
static void compare(struct tb_stage_gap *stage, uint64_t sample, bool is_counting, uint64_t count, uint64_t explained)
{
	uint64_t lasting = UINT64_MAX;

	stage->gaps[sample % TB_RECONCILE_SAMPLES] = stage->entered > explained ? stage->entered - explained : 0;
	for (int i = 0; i < TB_RECONCILE_SAMPLES; i++)
		if (stage->gaps[i] < lasting)
			lasting = stage->gaps[i];
	if (lasting > stage->lost_packets)
		stage->lost_packets = lasting;
	if (is_counting && count > stage->last_count)
		stage->entered += count - stage->last_count;
	stage->last_count = count;
}

void tb_reconciler_update(struct tb_reconciler *reconciler, const struct tb_port_reading *reading, uint64_t now_ns)
{
	const struct tb_port_counters *counters = &reading->state.counters;

	if (now_ns < reconciler->next_sample_ns)
		return;
	reconciler->next_sample_ns = now_ns + SAMPLE_PERIOD_NS;

	const uint64_t sample = reconciler->samples++;

	if (!sample) {
		reconciler->no_socket_at_start = reading->no_socket_packets;
		reconciler->bypassed_at_start = counters->bypassed_packets;
	}

	const uint64_t dropped = counters->missed_packets + counters->no_buffer_packets + counters->error_packets;
	const uint64_t after_probe = counters->received_packets + reading->waiting_packets + dropped -
				     reading->nic_dropped_packets + counters->bypassed_packets -
				     reconciler->bypassed_at_start;
	/* Some NICs count a frame that they drop as received too. */
	const uint64_t after_nic =
		reading->nic_dropped_packets + (reading->state.has_probe ? counters->probe_packets : after_probe);

	compare(&reconciler->after_nic, sample, sample > NIC_SETTLING_SAMPLES, reading->nic_received_packets,
		after_nic);
	compare(&reconciler->after_probe, sample, sample > 0, counters->probe_packets, after_probe);
	compare(&reconciler->in_sending, sample, sample > 0, reading->nic_unsent_packets, counters->error_packets);
}

static const char *likely_cause(const struct tb_reconciler *reconciler, const struct tb_port_reading *reading)
{
	if (reading->state.counters.truncated_packets)
		return "the driver cuts long frames at the end of AF_XDP's buffers; set driver = af_packet in [ports]";
	if (reconciler->after_probe.lost_packets && reading->no_socket_packets > reconciler->no_socket_at_start)
		return "frames arrive on a receive queue that has no AF_XDP socket; set driver = af_packet in [ports]";
	if (reconciler->after_probe.lost_packets)
		return "the kernel drops frames between the probe and the sockets; see `ethtool -S` and the kernel's "
		       "log, or try the other driver in [ports]";
	if (reconciler->after_nic.lost_packets)
		return "the NIC counts frames that its driver does not deliver, as when a filter or another XDP "
		       "program "
		       "drops them or a queue is not read; see the NIC's own counters";
	if (reconciler->in_sending.lost_packets)
		return "the NIC drops frames that it took to send, as when its link is down; see `ip -s -s link`";
	return "";
}

void tb_reconciler_explain(const struct tb_reconciler *reconciler, struct tb_port_reading *reading)
{
	struct tb_port_state *state = &reading->state;

	state->counters.unaccounted_packets = reconciler->after_nic.lost_packets +
					      reconciler->after_probe.lost_packets +
					      reconciler->in_sending.lost_packets;
	snprintf(state->loss_cause, sizeof(state->loss_cause), "%s", likely_cause(reconciler, reading));
}
