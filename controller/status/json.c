/* The snapshot as JSON. A member's name never changes once released; a figure that does not apply is null. */

#include <math.h>

#include "controller/status/status.h"
#include "controller/text/json.h"

#define DUMP_FLAGS (JSON_ENCODE_ANY | JSON_REAL_PRECISION(12))

struct member {
	const char *name;
	json_t *value;
};

/* Takes over the values. Returns NULL if memory ran out for any of them. */
static json_t *object_of(const struct member *members, size_t count)
{
	json_t *object = json_object();
	int failed = 0;

	for (size_t i = 0; i < count; i++)
		failed |= json_object_set_new_nocheck(object, members[i].name, members[i].value);
	if (!failed)
		return object;
	json_decref(object);
	return NULL;
}

#define OBJECT_OF(members) object_of(members, sizeof(members) / sizeof(*(members)))

static json_t *count_if(bool applies, uint64_t count)
{
	return applies ? tb_json_count(count) : json_null();
}

static json_t *rate_json(double rate_bps)
{
	return rate_bps >= 0 && rate_bps < 0x1p63 ? json_integer(llround(rate_bps)) : json_null();
}

static json_t *drops_json(const struct tb_counters *counters)
{
	struct member members[TB_DROP_CAUSES];

	for (int cause = 0; cause < TB_DROP_CAUSES; cause++)
		members[cause] =
			(struct member){ tb_drop_cause_name(cause), tb_json_count(counters->dropped_packets[cause]) };
	return OBJECT_OF(members);
}

static json_t *class_json(const struct tb_status *status, enum tb_link_id link, uint32_t index)
{
	const struct tb_status_class *classes = status->links[link].classes, *class = &classes[index];
	const struct tb_class_config *config = &class->config;
	const struct tb_counters *counters = &class->counters;
	const struct tb_decision *decision = &class->decision;
	const bool has_objective = config->kind == TB_CLASS_OBJECTIVE;
	const bool is_tuned = has_objective || config->kind == TB_CLASS_PENALTY;
	const bool has_fit = has_objective && decision->state != TB_STATE_LEARNING;
	const struct member members[] = {
		{ "name", tb_json_text(config->name) },
		{ "link", json_string(tb_link_name(link)) },
		{ "parent", tb_json_text(config->parent == TB_NO_CLASS ? NULL : classes[config->parent].config.name) },
		{ "is_parent", json_boolean(config->kind == TB_CLASS_PARENT) },
		{ "state", json_string(tb_class_state_name(decision->state)) },
		{ "reason", tb_json_text(decision->reason) },
		{ "rate_bps", tb_json_count(config->rate_bps) },
		{ "ceil_bps", tb_json_count(config->ceil_bps) },
		{ "reserved_bps", tb_json_count(counters->reserved_bps) },
		{ "offered_packets", tb_json_count(counters->offered_packets) },
		{ "offered_bytes", tb_json_count(counters->offered_bytes) },
		{ "sent_packets", tb_json_count(counters->sent_packets) },
		{ "sent_bytes", tb_json_count(counters->sent_bytes) },
		{ "dropped_packets", tb_json_count(tb_counters_dropped(counters)) },
		{ "dropped_bytes", tb_json_count(counters->dropped_bytes) },
		{ "dropped_packets_by_cause", drops_json(counters) },
		{ "marked_packets", tb_json_count(counters->marked_packets) },
		{ "late_packets", tb_json_count(counters->late_packets) },
		{ "queued_packets", tb_json_count(counters->queued_packets) },
		{ "queued_bytes", tb_json_count(counters->queued_bytes) },
		{ "mean_delay_s", tb_json_number(tb_counters_mean_delay_s(counters)) },
		{ "p99_delay_s", tb_json_number(tb_counters_delay_quantile_s(counters, 0.99)) },
		{ "max_delay_s", tb_json_number((double)counters->max_delay_ns / 1e9) },
		{ "objective_delay_s", tb_json_number(has_objective ? config->delay_s : NAN) },
		{ "objective_violation", tb_json_number(has_objective ? config->violation : NAN) },
		{ "promised_violation", tb_json_number(decision->promised_violation) },
		{ "measured_violation", tb_json_number(decision->measured_violation) },
		{ "total_violation", tb_json_number(has_objective ? tb_status_violation(class) : NAN) },
		{ "offered_bps", rate_json(decision->offered_bps) },
		{ "bound_bps", rate_json(decision->bound_bps) },
		{ "needed_bps", rate_json(decision->needed_bps) },
		{ "decided_bps", count_if(is_tuned, decision->settings.reserved_bps) },
		{ "model_fits", has_fit ? json_boolean(decision->model_fits) : json_null() },
		{ "probe_lost_records", count_if(is_tuned, class->lost_records) },
	};

	return OBJECT_OF(members);
}

static json_t *link_json(const struct tb_status *status, enum tb_link_id id)
{
	const struct tb_status_link *link = &status->links[id];
	const struct member members[] = {
		{ "name", json_string(tb_link_name(id)) },
		{ "rate_bps", count_if(link->rate_bps, link->rate_bps) },
		{ "received_packets", tb_json_count(link->counters.received_packets) },
		{ "sent_packets", tb_json_count(link->counters.sent_packets) },
		{ "sent_bytes", tb_json_count(link->counters.sent_bytes) },
		{ "queued_packets", tb_json_count(link->counters.held_packets) },
		{ "port_dropped_packets", tb_json_count(link->counters.port_dropped_packets) },
		{ "handoff_dropped_packets", tb_json_count(link->counters.handoff_dropped_packets) },
		{ "refused_settings", tb_json_count(link->counters.refused_settings) },
	};

	return OBJECT_OF(members);
}

static json_t *port_json(const struct tb_status_port *port, const char *side)
{
	const struct member members[] = {
		{ "name", tb_json_text(port->name) },
		{ "side", json_string(side) },
		{ "driver", tb_json_text(port->driver) },
		{ "link_up", json_boolean(port->link_up) },
		{ "link_flaps", tb_json_count(port->link_flaps) },
		{ "received_packets", tb_json_count(port->received_packets) },
		{ "sent_packets", tb_json_count(port->sent_packets) },
		{ "missed_packets", tb_json_count(port->missed_packets) },
		{ "no_buffer_packets", tb_json_count(port->no_buffer_packets) },
		{ "error_packets", tb_json_count(port->error_packets) },
		{ "probe_packets", count_if(port->has_probe, port->probe_packets) },
		{ "probe_bytes", count_if(port->has_probe, port->probe_bytes) },
		{ "probe_lost_records", count_if(port->has_probe, port->probe_lost_records) },
	};

	return OBJECT_OF(members);
}

static json_t *instance_json(const struct tb_status *status)
{
	const struct tb_status_instance *instance = &status->instance;
	const struct member members[] = {
		{ "version", json_string(TB_VERSION) },
		{ "uptime_s", tb_json_number(status->uptime_s) },
		{ "controller_pid", json_integer(instance->controller_pid) },
		{ "dataplane_pid", count_if(instance->dataplane_pid, instance->dataplane_pid) },
		{ "observe", json_boolean(instance->observe) },
		{ "reloads", tb_json_count(instance->reloads) },
		{ "refused_reloads", tb_json_count(instance->refused_reloads) },
		{ "dataplane_restarts", tb_json_count(instance->dataplane_restarts) },
		{ "dataplane_stalls", tb_json_count(instance->dataplane_stalls) },
		{ "pool_packets", tb_json_count(instance->pool_packets) },
		{ "pool_used_packets", tb_json_count(instance->pool_used_packets) },
		{ "ports", json_pack("[oo]", port_json(&instance->ports[TB_LINK_UP], "inside"),
				     port_json(&instance->ports[TB_LINK_DOWN], "outside")) },
	};

	return OBJECT_OF(members);
}

/* All but the classes. */
static json_t *head_json(const struct tb_status *status)
{
	json_t *head = status->live ? instance_json(status) : json_object();
	json_t *links = json_array();
	int failed = 0;

	for (int link = 0; link < TB_LINKS; link++)
		if (status->links[link].shown)
			failed |= json_array_append_new(links, link_json(status, link));
	if (!json_object_set_new(head, "links", links) && !failed)
		return head;
	json_decref(head);
	return NULL;
}

static uint32_t shown_classes(const struct tb_status *status, enum tb_link_id link)
{
	return status->links[link].shown ? status->links[link].class_count : 0;
}

json_t *tb_status_json(const struct tb_status *status)
{
	json_t *document = head_json(status);
	json_t *classes = json_array();
	int failed = 0;

	for (int link = 0; link < TB_LINKS; link++)
		for (uint32_t i = 0; i < shown_classes(status, link) && !failed; i++)
			failed = json_array_append_new(classes, class_json(status, link, i));
	if (!json_object_set_new(document, "classes", classes) && !failed)
		return document;
	json_decref(document);
	return NULL;
}

static bool write_head(FILE *out, const struct tb_status *status, json_t *more)
{
	json_t *head = head_json(status), *value;
	bool written = head && !(more && json_object_update(head, more));
	const char *name;

	json_object_foreach (head, name, value)
		written = written && fprintf(out, "  \"%s\": ", name) > 0 && !json_dumpf(value, out, DUMP_FLAGS) &&
			  fputs(",\n", out) >= 0;
	json_decref(head);
	return written;
}

bool tb_status_write_json(FILE *out, const struct tb_status *status, json_t *more)
{
	bool written = fputs("{\n", out) >= 0 && write_head(out, status, more) && fputs("  \"classes\": [", out) >= 0;
	const char *separator = "\n    ";

	for (int link = 0; link < TB_LINKS; link++) {
		for (uint32_t i = 0; i < shown_classes(status, link) && written; i++) {
			json_t *class = class_json(status, link, i);

			written = class && fputs(separator, out) >= 0 && !json_dumpf(class, out, DUMP_FLAGS);
			json_decref(class);
			separator = ",\n    ";
		}
	}
	return written && fputs("\n  ]\n}\n", out) >= 0;
}
