/* Bytes arrive on the connection between the controller and the data plane, at either end. */

#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "dataplane/shared/payload.h"

static void require(bool condition)
{
	if (!condition)
		abort();
}

/* A plan that is accepted must be one that the message spells out, byte for byte. */
static void read_plan(const struct tb_message *message)
{
	struct tb_error error = { "" };
	struct tb_plan plan;

	if (!tb_payload_plan(message, &plan, &error)) {
		require(error.text[0]);
		return;
	}

	const struct tb_plan_link *last = &plan.links[TB_LINK_DOWN];
	const size_t rules_bytes = last->rule_count * sizeof(*last->rules);

	require(!memcmp(last->rules, (char *)message->payload + message->length - rules_bytes, rules_bytes));
	for (const struct tb_plan_link *link = plan.links; link <= last; link++)
		for (uint32_t i = 0; i < link->rule_count; i++)
			require(!link->classes[link->rules[i].class_index].spec.is_parent);
	tb_plan_free(&plan);
}

static void read_identity(const struct tb_message *message)
{
	struct tb_identity identity;
	struct tb_error error;

	if (tb_payload_identity(message, &identity, &error))
		require(strlen(identity.setup.ports[TB_LINK_UP]) < TB_MAX_PORT_NAME_BYTES &&
			strlen(identity.setup.user) < sizeof(identity.setup.user));
}

static void read_placements(const struct tb_message *message)
{
	const struct tb_region_shape shape = { .max_classes = 8, .max_probes = 2, .lanes = 2 };
	const struct tb_plan plan = { .links = { { .class_count = 2 }, { .class_count = 1 } } };
	struct tb_placement *placements[TB_LINKS];
	struct tb_error error;

	if (!tb_payload_placements(message, &plan, &shape, placements, &error))
		return;
	require(placements[TB_LINK_DOWN]->class_id < shape.max_classes);
	free(placements[0]);
}

static void read_payload(const struct tb_message *message)
{
	struct tb_report report;

	if (message->type == TB_MESSAGE_OPEN || message->type == TB_MESSAGE_LOAD)
		read_plan(message);
	if (message->type == TB_MESSAGE_OPEN || message->type == TB_MESSAGE_IDENTITY)
		read_identity(message);
	if (message->type == TB_MESSAGE_PLACEMENTS)
		read_placements(message);
	if (message->type == TB_MESSAGE_FAILED)
		require(strlen(message->payload) < sizeof(struct tb_error));
	if (message->type == TB_MESSAGE_REPORT) {
		tb_payload_report(message, &report);
		require(strlen(report.ports[TB_LINK_DOWN].driver) < sizeof(report.ports[TB_LINK_DOWN].driver));
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct tb_message message;
	struct tb_error error;
	int ends[2];

	require(!socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
	send(ends[1], data, size, MSG_DONTWAIT);
	close(ends[1]);
	while (tb_message_receive(ends[0], &message, &error)) {
		read_payload(&message);
		tb_message_release(&message);
	}
	close(ends[0]);
	return 0;
}
