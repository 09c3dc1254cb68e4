/* The payloads of the control messages: how a plan is laid out, and the checks on everything that arrives. */
#pragma once

#include "dataplane/shared/protocol.h"

/* A plan is these, then for each link its classes and its rules. */
struct tb_plan_head {
	struct tb_link_spec spec;
	uint32_t class_count, rule_count, default_class, unused;
};

#define TB_MIN_PLAN_BYTES (TB_LINKS * sizeof(struct tb_plan_head))
#define TB_MAX_PLAN_BYTES                                                                                              \
	(TB_MIN_PLAN_BYTES +                                                                                           \
	 TB_LINKS * (TB_MAX_CLASSES * sizeof(struct tb_plan_class) + TB_MAX_RULES * sizeof(struct tb_rule)))

/* Sends OPEN if there is an identity, and otherwise LOAD. */
bool tb_payload_send_plan(int socket, const struct tb_identity *identity, const struct tb_plan *plan,
			  struct tb_error *error);

/* Reads and checks the plan of an OPEN or a LOAD. Release it with tb_plan_free(). */
bool tb_payload_plan(const struct tb_message *message, struct tb_plan *plan, struct tb_error *error);

/* Reads the identity of an OPEN or an IDENTITY. */
bool tb_payload_identity(const struct tb_message *message, struct tb_identity *identity, struct tb_error *error);

void tb_payload_report(const struct tb_message *message, struct tb_report *report);

/* Makes room for a plan's placements, in one block as PLACEMENTS has them. Release it with free(placements[0]). */
bool tb_payload_new_placements(const struct tb_plan *plan, struct tb_placement *placements[TB_LINKS],
			       struct tb_error *error);
size_t tb_payload_placements_bytes(const struct tb_plan *plan);

/* Reads PLACEMENTS into such a block, if there is one for each class of the plan and all lie within the shape. */
bool tb_payload_placements(const struct tb_message *message, const struct tb_plan *plan,
			   const struct tb_region_shape *shape, struct tb_placement *placements[TB_LINKS],
			   struct tb_error *error);
