#include "dataplane/shared/payload.h"

#include <stdlib.h>
#include <string.h>

#define IS_TEXT(array) (!(array)[sizeof(array) - 1])

bool tb_payload_send_plan(int socket, const struct tb_identity *identity, const struct tb_plan *plan,
			  struct tb_error *error)
{
	struct tb_plan_head heads[TB_LINKS];
	struct iovec parts[2 + 2 * TB_LINKS] = { { (void *)identity, identity ? sizeof(*identity) : 0 },
						 { heads, sizeof(heads) } };
	int count = 2;

	for (int id = 0; id < TB_LINKS; id++) {
		const struct tb_plan_link *link = &plan->links[id];

		heads[id] = (struct tb_plan_head){ link->spec, link->class_count, link->rule_count, link->default_class,
						   0 };
		parts[count++] = (struct iovec){ link->classes, link->class_count * sizeof(*link->classes) };
		parts[count++] = (struct iovec){ link->rules, link->rule_count * sizeof(*link->rules) };
	}
	return tb_message_send(socket, identity ? TB_MESSAGE_OPEN : TB_MESSAGE_LOAD, parts, count, -1, error);
}

/* Copies the next bytes to the heap and moves past them. */
static void *copy_next(const char **at, size_t bytes)
{
	void *copy = malloc(bytes + 1);

	if (copy)
		memcpy(copy, *at, bytes);
	*at += bytes;
	return copy;
}

bool tb_payload_plan(const struct tb_message *message, struct tb_plan *plan, struct tb_error *error)
{
	const size_t start = message->type == TB_MESSAGE_OPEN ? sizeof(struct tb_identity) : 0;
	const char *at = (const char *)message->payload + start;
	struct tb_plan_head heads[TB_LINKS];
	uint64_t length = start + sizeof(heads);
	bool copied = true;

	memcpy(heads, at, sizeof(heads));
	at += sizeof(heads);
	for (int id = 0; id < TB_LINKS; id++)
		length += (uint64_t)heads[id].class_count * sizeof(struct tb_plan_class) +
			  (uint64_t)heads[id].rule_count * sizeof(struct tb_rule);
	if (length != message->length)
		return tb_fail(error, "the plan is not as long as its counts say");
	for (int id = 0; id < TB_LINKS; id++) {
		struct tb_plan_link *link = &plan->links[id];

		*link = (struct tb_plan_link){ .spec = heads[id].spec,
					       .class_count = heads[id].class_count,
					       .rule_count = heads[id].rule_count,
					       .default_class = heads[id].default_class };
		link->classes = copy_next(&at, link->class_count * sizeof(*link->classes));
		link->rules = copy_next(&at, link->rule_count * sizeof(*link->rules));
		copied &= link->classes && link->rules;
	}
	if (copied ? tb_plan_check(plan, error) : tb_fail(error, "out of memory"))
		return true;
	tb_plan_free(plan);
	return false;
}

bool tb_payload_identity(const struct tb_message *message, struct tb_identity *identity, struct tb_error *error)
{
	const struct tb_setup *setup = &identity->setup;

	memcpy(identity, message->payload, sizeof(*identity));
	return (IS_TEXT(setup->ports[TB_LINK_UP]) && IS_TEXT(setup->ports[TB_LINK_DOWN]) && IS_TEXT(setup->driver) &&
		IS_TEXT(setup->user) && setup->core_count <= TB_MAX_LANES) ||
	       tb_fail(error, "the description of the ports is malformed");
}

void tb_payload_report(const struct tb_message *message, struct tb_report *report)
{
	memcpy(report, message->payload, sizeof(*report));
	for (struct tb_port_state *port = report->ports; port < report->ports + TB_LINKS; port++) {
		port->driver[sizeof(port->driver) - 1] = '\0';
		port->loss_cause[sizeof(port->loss_cause) - 1] = '\0';
		port->warning[sizeof(port->warning) - 1] = '\0';
		port->link_up &= 1;
	}
}

size_t tb_payload_placements_bytes(const struct tb_plan *plan)
{
	return (plan->links[TB_LINK_UP].class_count + plan->links[TB_LINK_DOWN].class_count) *
	       sizeof(struct tb_placement);
}

bool tb_payload_new_placements(const struct tb_plan *plan, struct tb_placement *placements[TB_LINKS],
			       struct tb_error *error)
{
	placements[TB_LINK_UP] = calloc(1, tb_payload_placements_bytes(plan) + sizeof(struct tb_placement));
	if (!placements[TB_LINK_UP])
		return tb_fail(error, "out of memory");
	placements[TB_LINK_DOWN] = placements[TB_LINK_UP] + plan->links[TB_LINK_UP].class_count;
	return true;
}

bool tb_payload_placements(const struct tb_message *message, const struct tb_plan *plan,
			   const struct tb_region_shape *shape, struct tb_placement *placements[TB_LINKS],
			   struct tb_error *error)
{
	const struct tb_placement *given = message->payload;

	if (message->length != tb_payload_placements_bytes(plan))
		return tb_fail(error, "the data plane placed another number of classes than it was given");
	for (size_t i = 0; i < message->length / sizeof(*given); i++)
		if (given[i].class_id >= shape->max_classes ||
		    (given[i].probe_id != TB_NO_CLASS && given[i].probe_id >= shape->max_probes))
			return tb_fail(error, "the data plane placed a class outside the shared memory");
	if (!tb_payload_new_placements(plan, placements, error))
		return false;
	memcpy(placements[TB_LINK_UP], given, message->length);
	return true;
}
