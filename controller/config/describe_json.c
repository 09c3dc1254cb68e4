/* A member's name never changes once released; a figure that does not apply is null. */
#include <math.h>

#include "controller/config/describe.h"
#include "controller/config/match.h"
#include "controller/config/rate_trace.h"
#include "controller/text/json.h"

/* Takes over the value, which is NULL if memory ran out. */
static bool write_value(FILE *out, const char *before, json_t *value)
{
	const bool made = value != NULL;

	fputs(before, out);
	if (made)
		json_dumpf(value, out, JSON_ENCODE_ANY | JSON_REAL_PRECISION(12));
	json_decref(value);
	return made;
}

static json_t *count_if(bool applies, uint64_t count)
{
	return applies ? tb_json_count(count) : json_null();
}

static json_t *number_if(bool applies, double number)
{
	return tb_json_number(applies ? number : NAN);
}

static json_t *ports_json(const struct tb_ports_config *ports)
{
	if (!ports->names[TB_LINK_UP])
		return json_null();

	json_t *cores = json_array();

	for (uint32_t i = 0; i < ports->core_count; i++)
		json_array_append_new(cores, json_integer(ports->cores[i]));
	return json_pack("{so so so so sb sb sb ss so}", "inside", tb_json_text(ports->names[TB_LINK_UP]), "outside",
			 tb_json_text(ports->names[TB_LINK_DOWN]), "cores", cores, "buffer_packets",
			 count_if(ports->buffer_packets, ports->buffer_packets), "busy_poll", ports->busy_poll,
			 "fail_open", ports->fail_open, "propagate_link", ports->propagate_link, "driver",
			 ports->driver ? ports->driver : "auto", "user", tb_json_text(ports->user));
}

static json_t *console_json(const struct tb_console_config *console)
{
	if (!console->listen)
		return json_null();
	return json_pack("{ss so so}", "listen", console->listen, "secret_file", tb_json_text(console->secret_file),
			 "hosts", tb_json_text(console->hosts));
}

static json_t *metrics_json(const struct tb_config *config)
{
	if (!config->metrics_listen)
		return json_null();
	return json_pack("{ss so}", "listen", config->metrics_listen, "max_classes",
			 tb_json_count(config->metrics_max_classes));
}

static json_t *path_json(const struct tb_path_spec *path)
{
	if (!tb_path_is_emulated(path))
		return json_null();
	return json_pack("{sf sf sf so so}", "delay_s", (double)path->delay_ns / 1e9, "jitter_s",
			 (double)path->jitter_ns / 1e9, "loss", path->loss, "loss_burst_packets",
			 number_if(path->loss_burst > 0, path->loss_burst), "seed", tb_json_count(path->seed));
}

static json_t *rate_trace_json(const struct tb_link_config *link)
{
	if (!link->rate_trace)
		return json_null();
	return json_pack("{so sf sf}", "file", tb_json_text(link->rate_trace_path), "duration_s",
			 tb_rate_trace_period_s(link->rate_trace), "mean_bps",
			 tb_rate_trace_mean_bps(link->rate_trace));
}

static json_t *links_json(const struct tb_config *config)
{
	json_t *links = json_array();

	for (int link = 0; link < TB_LINKS; link++) {
		const struct tb_plan_link *plan = &config->plan.links[link];
		const struct tb_link_spec *spec = &plan->spec;

		if (spec->rate_bps)
			json_array_append_new(
				links,
				json_pack("{ss so si si ss si so so so so sb}", "name", tb_link_name(link), "rate_bps",
					  tb_json_count(spec->rate_bps), "overhead_bytes", spec->overhead_bytes,
					  "min_frame_bytes", (int)spec->min_frame_bytes, "framing",
					  tb_framing_name(spec->framing), "turn_packets", (int)spec->turn_packets,
					  "default_class",
					  tb_json_text(config->links[link].classes[plan->default_class].name),
					  "low_rate_bps",
					  count_if(config->links[link].low_rate_bps, config->links[link].low_rate_bps),
					  "rate_trace", rate_trace_json(&config->links[link]), "path",
					  path_json(&spec->path), "ingress", (int)spec->is_ingress));
	}
	return links;
}

static json_t *warnings_json(const struct tb_config *config)
{
	json_t *warnings = json_array();

	for (uint32_t i = 0; i < config->warning_count; i++)
		json_array_append_new(warnings, tb_json_text(config->warnings[i]));
	return warnings;
}

/* The controller sets a tuned class's queue, so none is given for it. */
static json_t *queue_json(const struct tb_class_config *class, const struct tb_settings *settings)
{
	const bool in_packets = settings->access_in_packets;

	if (class->kind != TB_CLASS_BORROWING && class->kind != TB_CLASS_MANUAL)
		return json_null();
	return json_pack("{so so so so so so}", "service_low_bps", tb_json_count(settings->service_low_bps),
			 "service_high_bps", tb_json_count(settings->service_high_bps),
			 in_packets ? "access_low_packets" : "access_low_bytes", tb_json_count(settings->access_low),
			 in_packets ? "access_high_packets" : "access_high_bytes", tb_json_count(settings->access_high),
			 settings->limit_in_packets ? "limit_packets" : "limit_bytes", tb_json_count(settings->limit),
			 "target_s", number_if(settings->target_ns, settings->target_ns / 1e9));
}

static json_t *class_json(const struct tb_config *config, enum tb_link_id link, uint32_t index)
{
	const struct tb_class_config *classes = config->links[link].classes, *class = &classes[index];
	const struct tb_class_spec *spec = &config->plan.links[link].classes[index].spec;
	const bool has_objective = class->kind == TB_CLASS_OBJECTIVE;

	return json_pack("{so ss so ss so so so so so ss? so so so}", "name", tb_json_text(class->name), "link",
			 tb_link_name(link), "parent",
			 tb_json_text(class->parent == TB_NO_CLASS ? NULL : classes[class->parent].name), "kind",
			 tb_class_kind_name(class->kind), "rate_bps", tb_json_count(class->rate_bps), "ceil_bps",
			 tb_json_count(class->ceil_bps), "delay_s", number_if(has_objective, class->delay_s),
			 "violation", number_if(has_objective, class->violation), "penalty",
			 number_if(class->kind == TB_CLASS_PENALTY, class->penalty), "flows",
			 spec->is_parent ? NULL : tb_flows_name(spec->flows), "ecn",
			 spec->is_parent ? json_null() : json_boolean(spec->ecn), "queue",
			 queue_json(class, &spec->settings), "low_ceil_bps",
			 count_if(class->low_ceil_bps, class->low_ceil_bps));
}

static json_t *rule_json(const struct tb_config *config, enum tb_link_id link, uint32_t index)
{
	const struct tb_rule *rule = &config->plan.links[link].rules[index];

	return json_pack("{ss ss so}", "link", tb_link_name(link), "match", tb_rule_text(rule).text, "class",
			 tb_json_text(config->links[link].classes[rule->class_index].name));
}

static bool write_list(FILE *out, const struct tb_config *config, bool of_rules)
{
	const char *before = "\n    ";

	fprintf(out, ",\n  \"%s\": [", of_rules ? "rules" : "classes");
	for (int link = 0; link < TB_LINKS; link++) {
		const struct tb_plan_link *plan = &config->plan.links[link];

		for (uint32_t i = 0; i < (of_rules ? plan->rule_count : plan->class_count); i++, before = ",\n    ")
			if (!write_value(out, before, (of_rules ? rule_json : class_json)(config, link, i)))
				return false;
	}
	fputs("\n  ]", out);
	return true;
}

bool tb_config_write_json(FILE *out, const struct tb_config *config)
{
	const bool whole = write_value(out, "{\n  \"ports\": ", ports_json(&config->ports)) &&
			   write_value(out, ",\n  \"metrics\": ", metrics_json(config)) &&
			   write_value(out, ",\n  \"console\": ", console_json(&config->console)) &&
			   write_value(out, ",\n  \"links\": ", links_json(config)) && write_list(out, config, false) &&
			   write_list(out, config, true) &&
			   write_value(out, ",\n  \"warnings\": ", warnings_json(config));

	fputs(whole ? "\n}\n" : "\n", out);
	return whole;
}
