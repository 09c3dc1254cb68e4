#include "dataplane/engine/flow_table.h"

/* From this length on, a chain grows only if none of its flows is idle. A storm of new flows thus keeps lookups short.
 */
#define LONG_CHAIN 4
/* The search for an idle spare entry takes steps of this prime, so that it does not crawl through a busy stretch. */
#define HAND_STEP 2147483629ULL

/* Takes an idle spare entry out of its chain. */
static uint32_t reclaim_spare(struct tb_flow_table *table)
{
	const uint32_t first = table->mask + 2;

	do
		table->hand = (uint32_t)((table->hand + HAND_STEP) % (table->last - first + 1));
	while (table->flows[first + table->hand].queued_bytes);

	const uint32_t index = first + table->hand;
	const struct tb_flow *flow = &table->flows[index];
	struct tb_flow *before = tb_flow_home(table, flow->owner, flow->hash);

	while (before->chain != index)
		before = &table->flows[before->chain];
	before->chain = flow->chain;
	return index;
}

/* How little an idle entry would be missed: most if its flow has paused, then if it is not established. */
static uint32_t disuse(const struct tb_flow *flow, uint32_t now)
{
	if (!flow->owner || now - flow->seen > TB_FLOW_PAUSE)
		return UINT32_MAX;
	return now - flow->seen + 1 + (tb_flow_is_mature(flow) ? 0 : TB_FLOW_PAUSE);
}

struct tb_flow *tb_flow_allocate(struct tb_flow_table *table, uint32_t owner, uint32_t hash, uint16_t host,
				 uint32_t now)
{
	struct tb_flow *home = tb_flow_home(table, owner, hash), *entry = NULL;
	uint32_t length = 0, most_disuse = 0;

	for (struct tb_flow *flow = home; flow != table->flows; flow = &table->flows[flow->chain], length++) {
		if (!flow->queued_bytes && disuse(flow, now) > most_disuse) {
			most_disuse = disuse(flow, now);
			entry = flow;
		}
	}
	if (!entry || (most_disuse != UINT32_MAX && length < LONG_CHAIN)) {
		const uint32_t index = table->touched < table->last ? ++table->touched : reclaim_spare(table);

		entry = &table->flows[index];
		entry->chain = home->chain;
		home->chain = index;
	}
	*entry = (struct tb_flow){
		.owner = owner, .hash = hash, .chain = entry->chain, .born = now, .seen = now, .host = host
	};
	return entry;
}
