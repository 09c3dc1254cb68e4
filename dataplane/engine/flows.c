#include "dataplane/engine/flows.h"

static void append(struct tb_flow_table *table, struct tb_list *list, uint32_t index)
{
	table->flows[index].next_turn = 0;
	if (list->head)
		table->flows[list->tail].next_turn = index;
	else
		list->head = index;
	list->tail = index;
}

static uint32_t take_first(struct tb_flow_table *table, struct tb_list *list)
{
	const uint32_t index = list->head;

	list->head = table->flows[index].next_turn;
	return index;
}

static struct tb_flow *allocate(struct tb_flow_table *table, uint32_t owner, uint32_t hash)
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

struct tb_flow *tb_flow_start(struct tb_flow_table *table, struct tb_flow_turns *turns, struct tb_flow *flow,
			      uint32_t owner, const struct tb_arrival *arrival, uint32_t quantum_bytes)
{
	if (!flow)
		flow = allocate(table, owner, arrival->flow_hash);
	if (!flow)
		return NULL;
	flow->has_turn = true;
	flow->credit_bytes = (int32_t)quantum_bytes;
	flow->host = (uint16_t)(arrival->host_hash + owner * 40503U);
	table->host_flows[flow->host]++;
	append(table, &turns->sparse, (uint32_t)(flow - table->flows));
	return flow;
}

static void end_turn(struct tb_flow_table *table, struct tb_flow_turns *turns, uint32_t index)
{
	struct tb_flow *flow = &table->flows[index];

	flow->has_turn = false;
	table->host_flows[flow->host]--;
	if (turns->fattest == index)
		turns->fattest = 0;
	if (index <= table->mask + 1)
		return;

	struct tb_flow *before = tb_flow_home(table, flow->owner, flow->hash);

	while (before->chain != index)
		before = &table->flows[before->chain];
	before->chain = flow->chain;
	flow->chain = table->free_head;
	table->free_head = index;
}

struct tb_flow *tb_flow_next(struct tb_flow_table *table, struct tb_flow_turns *turns, uint32_t quantum_bytes)
{
	for (;;) {
		struct tb_list *list = turns->sparse.head ? &turns->sparse : &turns->bulk;
		struct tb_flow *flow = &table->flows[list->head];

		if (flow->credit_bytes > 0 && flow->queue.head)
			return flow;

		const uint32_t index = take_first(table, list);

		/* An emptied sparse flow passes through the bulk list, or a paced sender would always stay sparse. */
		if (flow->credit_bytes <= 0)
			flow->credit_bytes += (int32_t)quantum_bytes;
		else if (list == &turns->bulk || !turns->bulk.head) {
			end_turn(table, turns, index);
			continue;
		}
		append(table, &turns->bulk, index);
	}
}

void tb_flow_end_all(struct tb_flow_table *table, struct tb_flow_turns *turns)
{
	while (turns->sparse.head)
		end_turn(table, turns, take_first(table, &turns->sparse));
	while (turns->bulk.head)
		end_turn(table, turns, take_first(table, &turns->bulk));
}
