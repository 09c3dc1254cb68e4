#include "dataplane/engine/flows.h"

struct tb_flow *tb_flow_allocate(struct tb_flow_table *table, uint32_t owner, uint32_t hash)
{
	struct tb_flow *home = tb_flow_home(table, owner, hash);

	if (!home->has_turn) {
		*home = (struct tb_flow){ .owner = owner, .hash = hash, .chain = home->chain };
		return home;
	}
	if (!table->free_head && table->touched == table->last)
		return NULL;

	const uint32_t index = table->free_head ? table->free_head : ++table->touched;

	table->free_head = table->flows[index].chain;
	table->flows[index] = (struct tb_flow){ .owner = owner, .hash = hash, .chain = home->chain };
	home->chain = index;
	return &table->flows[index];
}

void tb_flow_free_spare(struct tb_flow_table *table, uint32_t index)
{
	struct tb_flow *flow = &table->flows[index];
	struct tb_flow *before = tb_flow_home(table, flow->owner, flow->hash);

	while (before->chain != index)
		before = &table->flows[before->chain];
	before->chain = flow->chain;
	flow->chain = table->free_head;
	table->free_head = index;
}

void tb_flow_end_all(struct tb_flow_table *table, struct tb_flow_turns *turns)
{
	while (turns->sparse.head)
		tb_flow_end_turn(table, turns, tb_flow_take_first(table, &turns->sparse));
	while (turns->bulk.head)
		tb_flow_end_turn(table, turns, tb_flow_take_first(table, &turns->bulk));
}
