#include "dataplane/engine/fairness.h"

#include <stdatomic.h>

/* The children in one round robin are never further apart than this many quanta, with a review's bytes on top. */
#define ROUND_QUANTA 8
/* An engine is remembered to be this many rounds behind at most, or this many exchanges if those are longer. */
#define LAG_ROUNDS 4
/* A long exchange is forgotten over this many times its length. */
#define STEP_MEMORY 16
/* The number of busy children is averaged over this many times the remembered lag, to smooth out the engines' turns. */
#define AVERAGED_LAGS 8
/* A class keeps this part of a quantum in any engine, so that a flow that starts there is soon served. */
#define MIN_PART (1.0F / 32)
/* A leaf's flows are counted once in this many reviews, up to this many, which costs a few steps for each frame. */
#define REVIEWS_PER_COUNT 32
#define MAX_COUNTED_FLOWS 256

static uint16_t count_flows(const struct tb_engine *engine, const struct tb_node *leaf)
{
	uint16_t count = 0;

	for (int group = 0; group < TB_FLOW_GROUPS; group++)
		for (uint32_t index = leaf->flows.lists[group].head; index && count < MAX_COUNTED_FLOWS;
		     index = engine->flows.flows[index].next)
			count++;
	return count;
}

static void advance(struct tb_service *service, uint32_t bytes, uint64_t virtual_bytes)
{
	service->new_bytes += bytes;
	service->new_virtual_bytes += (uint32_t)tb_less(virtual_bytes, service->virtual_bytes);
	service->virtual_bytes = tb_max(service->virtual_bytes, virtual_bytes);
}

void tb_fairness_count(const struct tb_engine *engine, uint32_t index, struct tb_service *own,
		       struct tb_service *parent, uint32_t bytes, uint32_t borrowed_bytes)
{
	const struct tb_node *node = &engine->nodes[index];

	if (!(node->flags & TB_NODE_PARENT)) {
		if (own->surcharge > 0 && own->reviews++ % REVIEWS_PER_COUNT == 0)
			own->flows = count_flows(engine, node);
		advance(own, bytes, own->virtual_bytes + (own->flows > 1 ? bytes / own->flows + 1 : bytes));
	}
	if (!borrowed_bytes)
		return;

	const uint32_t extra_bytes = (uint32_t)((float)borrowed_bytes * own->surcharge);
	const uint64_t start_bytes = tb_max(
		own->finish_bytes, tb_less(parent->virtual_bytes, (uint64_t)ROUND_QUANTA * engine->link.quantum_bytes));

	own->finish_bytes = start_bytes + borrowed_bytes + extra_bytes;
	advance(parent, borrowed_bytes, start_bytes);
}

static float remembered_lag_bytes(const struct tb_engine *engine, const struct tb_shared_service *shared)
{
	return LAG_ROUNDS * (float)tb_max(atomic_load_explicit(&shared->step_bytes, memory_order_relaxed),
					  engine->link.quantum_bytes);
}

/* Should another engine's later values be overwritten here, it writes them again at its next exchange. */
static uint64_t publish_virtual_time(const struct tb_service *own, struct tb_shared_service *shared)
{
	const uint64_t old_bytes = atomic_load_explicit(&shared->virtual_bytes, memory_order_relaxed);
	const uint64_t step_bytes = atomic_load_explicit(&shared->step_bytes, memory_order_relaxed);
	const uint64_t latest_bytes =
		tb_max(tb_max(old_bytes, own->virtual_bytes + own->skipped_bytes), own->seen_virtual_bytes);

	atomic_store_explicit(&shared->virtual_bytes, latest_bytes, memory_order_relaxed);
	atomic_store_explicit(
		&shared->step_bytes,
		tb_max(tb_less(step_bytes, (latest_bytes - old_bytes) / STEP_MEMORY), own->new_virtual_bytes),
		memory_order_relaxed);
	return latest_bytes;
}

static void average(struct tb_service_rate *rate, float kept, uint64_t bytes, uint64_t virtual_bytes)
{
	rate->bytes = rate->bytes * kept + (float)bytes;
	rate->virtual_bytes = rate->virtual_bytes * kept + (float)virtual_bytes;
}

/* part = (own bytes / own virtual time) / (all bytes / shared virtual time) */
static float surcharge_of(const struct tb_service *own)
{
	const float own_weight = own->own.bytes * own->all.virtual_bytes,
		    all_weight = own->all.bytes * own->own.virtual_bytes;

	if (own_weight >= all_weight || own->own.bytes >= own->all.bytes)
		return 0;
	return (own_weight > MIN_PART * all_weight ? all_weight / own_weight : 1 / MIN_PART) - 1;
}

void tb_fairness_exchange(const struct tb_engine *engine, struct tb_service *own, struct tb_shared_service *shared)
{
	if (!own->new_bytes)
		return;

	const uint64_t served_bytes =
		atomic_fetch_add_explicit(&shared->served_bytes, own->new_bytes, memory_order_relaxed) + own->new_bytes;
	const uint64_t latest_bytes = publish_virtual_time(own, shared);
	const float lag_bytes = remembered_lag_bytes(engine, shared), window_bytes = AVERAGED_LAGS * lag_bytes;
	const uint64_t elapsed_bytes = latest_bytes - own->seen_virtual_bytes;
	const float kept = window_bytes / (window_bytes + (float)elapsed_bytes);

	/* After a long absence, the others' totals say nothing of the present. */
	if ((float)elapsed_bytes > AVERAGED_LAGS * window_bytes) {
		own->own = own->all = (struct tb_service_rate){ 0 };
	} else {
		average(&own->own, kept, own->new_bytes, own->new_virtual_bytes);
		average(&own->all, kept, served_bytes - own->seen_served_bytes, elapsed_bytes);
	}
	own->surcharge = surcharge_of(own);
	own->skipped_bytes += tb_less(latest_bytes, own->virtual_bytes + own->skipped_bytes + (uint64_t)lag_bytes);
	own->seen_virtual_bytes = latest_bytes;
	own->seen_served_bytes = served_bytes;
	own->new_bytes = own->new_virtual_bytes = 0;
}

float tb_fairness_lag(const struct tb_engine *engine, const struct tb_service *own,
		      const struct tb_shared_service *shared)
{
	const uint64_t latest_bytes = atomic_load_explicit(&shared->virtual_bytes, memory_order_relaxed);
	const float lag = (float)tb_less(latest_bytes, own->virtual_bytes + own->skipped_bytes) /
			  remembered_lag_bytes(engine, shared);

	return lag < 1 ? lag : 1;
}
