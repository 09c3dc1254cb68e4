/*
 * Finds the frames that one stage of a port counted and the next did not: the NIC, the XDP probe, the workers.
 * The stages count at different moments, so each figure is a lower bound that frames in flight cannot raise.
 * It takes the time as an argument and does no I/O.
 */
#pragma once

#include <stdbool.h>

#include "dataplane/shared/port_state.h"

/* A gap counts once it has lasted this many samples: a second, far longer than a driver holds a frame. */
#define TB_RECONCILE_SAMPLES 10

/* A port's state, and the other counts that it is checked against. All count from about when the port was opened. */
struct tb_port_reading {
	struct tb_port_state state;
	uint64_t nic_received_packets;
	uint64_t nic_dropped_packets; /* of the state's missed and error packets, those that never reached the probe */
	uint64_t nic_unsent_packets;  /* that it took and failed to send */
	uint64_t no_socket_packets;   /* that the probe found no AF_XDP socket for */
	uint64_t waiting_packets;     /* in the receive rings now, at most */
};

struct tb_stage_gap {
	uint64_t last_count; /* of the earlier stage, as it was read */
	uint64_t entered;    /* its sum since counting began, as of the previous sample */
	uint64_t gaps[TB_RECONCILE_SAMPLES];
	uint64_t lost_packets;
};

/* Starts zeroed. */
struct tb_reconciler {
	uint64_t samples, next_sample_ns;
	uint64_t no_socket_at_start, bypassed_at_start;
	struct tb_stage_gap after_nic, after_probe, in_sending;
};

/* Call it once the port is open, and then ten times a second or more. */
void tb_reconciler_update(struct tb_reconciler *reconciler, const struct tb_port_reading *reading, uint64_t now_ns);

/* Fills in the unaccounted packets and the cause of loss in the reading's state. */
void tb_reconciler_explain(const struct tb_reconciler *reconciler, struct tb_port_reading *reading);
