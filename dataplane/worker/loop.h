/* One lane's forwarding loop: receive, classify, probe, admit, schedule, send. It takes the time as an argument. */
#pragma once

#include "dataplane/port/port.h"
#include "dataplane/shaper/shaper.h"

/* The packets that a loop may hold outside its engine. */
#define TB_LOOP_PACKETS (4 * TB_BURST)

struct tb_loop {
	/* Set by the owner, with the rest zeroed. */
	struct tb_lane *lane;
	struct tb_port *from, *to;
	uint16_t queue; /* also the lane's index */

	uint64_t synced_ns;
	uint64_t refused_since_ns;
	uint32_t refused_count; /* packets that the port has yet to take */
	struct rte_mbuf *refused[2 * TB_BURST];
} __attribute__((aligned(64)));

/* Does a bounded amount of work, and returns whether there was any. */
bool tb_loop_turn(struct tb_loop *loop, uint64_t now_ns);

/* Returns when the loop must run again if no packet comes. Call it last before sleeping. */
uint64_t tb_loop_prepare_to_sleep(struct tb_loop *loop, uint64_t now_ns);

/* Sends an outcome from outside the loop, and waits a little for a port that is slow to take it. */
void tb_loop_deliver(struct tb_loop *loop, const struct tb_outcome *outcome);

/* Gives up what the port has not taken, and brings the counters up to date. */
void tb_loop_finish(struct tb_loop *loop);
