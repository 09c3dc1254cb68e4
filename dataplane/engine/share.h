/*
 * Sharing a link among engines. Each has every class and serves the packets that it was given; none waits for another.
 *
 * Rates: the link and each class have a shared clock for their ceiling, and a class one for its reservation. An engine
 * adds the time that it has used, a grain at once, and sends no more until the shared clock allows it.
 *
 * Limits: an engine holds a part of a leaf's limit and access interval, as large as its part of the leaf's service.
 *
 * Priority: an engine may send while the shared clock is ahead of the time by less than its head start, so the engine
 * with the largest head start goes first. That is largest for guaranteed traffic, next for urgent traffic near its
 * expiry, and least for a borrower that has had its turn (see fairness.h).
 */
#pragma once

#include "dataplane/engine/fairness.h"

/*
 * A node's bytes since they were last reviewed. The engine's `rooms` say how many more may come before the next review;
 * they stand apart so that they stay in the cache, and are all that sharing costs a packet that need not wait.
 */
struct tb_share_tally {
	uint32_t guaranteed_bytes, urgent_bytes;
	uint16_t granted_bytes : 15; /* what the room started at */
	uint16_t is_contended : 1;   /* other engines have pushed one of its clocks on */
	uint16_t surcharge_q10;      /* a copy of its tb_service's */
};

static inline uint32_t tb_share_surcharge_bytes(const struct tb_share_tally *tally, uint32_t bytes)
{
	return bytes * tally->surcharge_q10 >> 10;
}

/* What all engines write of a node. Every access is relaxed, since none guards other memory. */
struct tb_shared_node {
	_Atomic uint64_t ceil_ns, floor_ns;
	_Atomic uint64_t bulk_ns; /* when borrowers are next owed their share against urgent traffic */
	struct tb_shared_service service;
} __attribute__((aligned(64)));

/* A leaf's settings that measure its backlog, as they were given. A limit of 0: the node still has them. */
struct tb_whole_limits {
	uint64_t slope_q56;
	uint32_t limit, access_low, access_width;
};

/* What a child's review touches comes first. */
struct tb_share {
	uint32_t bulk_bytes; /* borrowed below it since it last settled */
	bool is_ceil_contended, is_floor_contended;
	struct tb_service service;
	uint64_t ceil_owed_q20, floor_owed_q20; /* time that is not yet on the shared clocks */
	union {
		struct tb_whole_limits whole; /* of a leaf */
		uint64_t link_cost_q20;       /* of the link, as last seen */
	};
} __attribute__((aligned(64)));

_Static_assert(sizeof(struct tb_share) == 128, "two cache lines");

/*
 * Counts a run for the node and each ancestor below `top`, after their own clocks have been charged. It was sent on the
 * node's reservation, or else in the tier of its leaf.
 */
void tb_share_run(struct tb_engine *engine, uint32_t index, uint32_t top, bool is_due, uint32_t bytes,
		  uint64_t time_ns);

/* For arrivals that have passed and been taken from the rooms: a bit for each that is urgent, or used a room up. */
void tb_share_passed(struct tb_engine *engine, const struct tb_arrival *arrivals, uint64_t noted, uint64_t time_ns);

/* Holds a contended node back as far as its shared clocks now demand. Call it when the node's timer fires. */
void tb_share_hold(struct tb_engine *engine, uint32_t index, uint64_t time_ns);

/* Sets when each tier of the link opens. Call it at the start of a poll and of an offer. */
void tb_share_open_link(struct tb_engine *engine, uint64_t time_ns);

/* Makes a removed node's state here that of a new one. */
void tb_share_forget(struct tb_engine *engine, uint32_t index);
