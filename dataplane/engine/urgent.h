/*
 * The urgent tier: earliest deadline first, through every level of the tree. Each parent keeps a pairing heap of its
 * children that have urgent packets and are within their ceiling. A leaf's key is the expiry of its oldest packet,
 * plus a penalty for greed. A parent's key is that of its most urgent child.
 *
 * A key that falls is updated at once. One that rises, as when the guaranteed tier has sent the oldest packet, is put
 * right when it reaches the top.
 */
#pragma once

#include "dataplane/engine/state.h"

struct tb_urgency {
	uint64_t key_ns;
	uint32_t child, sibling;
	uint32_t before; /* the sibling before it or, for the first, the one above */

	/* A leaf's greed, as of `measured_ns`. */
	uint32_t penalty_ns;
	uint64_t measured_ns;
	uint64_t offered_bytes, dropped_bytes; /* its counters then */
	float usual_speed;                     /* in bytes a nanosecond */
	float excess_bytes;                    /* offered above the usual speed, over about the last second */
	float lost_bytes;                      /* dropped over the same time */
} __attribute__((aligned(64)));

/* The key that a node with urgent packets should have now. */
uint64_t tb_urgent_key_ns(struct tb_engine *engine, uint32_t index, uint64_t time_ns);

/* Puts the node in its parent's heap, or brings its key down. Returns true if that makes the parent more urgent. */
bool tb_urgent_join(struct tb_engine *engine, uint32_t index, uint64_t time_ns);

/* The node must be in its parent's heap. */
void tb_urgent_leave(struct tb_engine *engine, uint32_t index);

/* Sets the rate above which a leaf is greedy. One that was not urgent before starts with a clean record. */
void tb_urgent_set_usual(struct tb_engine *engine, uint32_t index, uint64_t usual_bps, bool is_new, uint64_t now_ns);
