/*
 * Equal shares for borrowers whose packets are spread over several engines.
 *
 * Each engine keeps a virtual time for each node, as in start-time fair queueing: the bytes that its best-served child,
 * or flow, has borrowed there. The latest of all the engines' virtual times is shared. An engine that lags behind it
 * gets a larger head start, so all engines' round robins turn at one pace.
 *
 * A class that is busy in several engines would then get a quantum in each. So an engine works out which part of the
 * class's busy children or flows it has, and gives the class only that part of a quantum.
 */
#pragma once

#include "dataplane/engine/state.h"

struct tb_shared_service {
	_Atomic uint64_t virtual_bytes; /* the latest virtual time */
	_Atomic uint64_t step_bytes;    /* the most by which one exchange has lately moved it */
	_Atomic uint64_t served_bytes;  /* by all the engines */
};

/* Bytes served and the virtual time that they took, both decaying. Their ratio is the number of busy children. */
struct tb_service_rate {
	float bytes, virtual_bytes;
};

struct tb_service {
	uint64_t virtual_bytes;
	uint64_t
		skipped_bytes; /* added to it for comparing with other engines, so that an idle one saves up no turns */
	uint64_t finish_bytes; /* where its own borrowing ends, in its parent's virtual time */
	uint64_t seen_virtual_bytes, seen_served_bytes; /* the shared values after the last exchange */
	uint32_t new_bytes, new_virtual_bytes;          /* this engine's since then */
	struct tb_service_rate own, all;
	float surcharge;         /* on each byte that it borrows: 1 / (its part of a quantum) - 1 */
	uint16_t flows, reviews; /* of a leaf: its busy flows, and the reviews since they were counted */
};

/* Accounts for what a class has sent, of which it borrowed a part from its parent. */
void tb_fairness_count(const struct tb_engine *engine, uint32_t index, struct tb_service *own,
		       struct tb_service *parent, uint32_t bytes, uint32_t borrowed_bytes);

/* Publishes this engine's service of a node, and learns of the others'. */
void tb_fairness_exchange(const struct tb_engine *engine, struct tb_service *own, struct tb_shared_service *shared);

/* From 0, for the engine that leads, to 1 for one that is as far behind as is remembered. */
float tb_fairness_lag(const struct tb_engine *engine, const struct tb_service *own,
		      const struct tb_shared_service *shared);

/* The part of a leaf's bytes that this engine has lately sent. */
static inline float tb_fairness_own_part(const struct tb_service *own)
{
	return own->own.bytes < own->all.bytes ? own->own.bytes / own->all.bytes : 1;
}
