#include <stdlib.h>

#include "controller/config/describe.h"
#include "controller/config/match.h"
#include "controller/config/rate_trace.h"
#include "controller/text/terminal.h"
#include "controller/text/units.h"

#define INDENT 2
#define NONE UINT32_MAX

/* Lists, in the plan's order, threaded through arrays. The link's own children are at index class_count. */
struct outline {
	FILE *out;
	const struct tb_plan_link *plan;
	const struct tb_class_config *classes;
	uint32_t *first_child, *next_sibling;
	uint32_t *first_rule, *next_rule;
};

static void print_ports(FILE *out, const struct tb_ports_config *ports)
{
	fputs("ports: inside ", out);
	tb_terminal_print(out, ports->names[TB_LINK_UP]);
	fputs(", outside ", out);
	tb_terminal_print(out, ports->names[TB_LINK_DOWN]);
	fputs(ports->core_count ? ", cores" : ", one worker on any CPU", out);
	for (uint32_t i = 0; i < ports->core_count; i++)
		fprintf(out, " %u", ports->cores[i]);
	if (ports->buffer_packets)
		fprintf(out, ", buffer %up", ports->buffer_packets);
	if (ports->busy_poll)
		fputs(", busy_poll on", out);
	if (ports->fail_open)
		fputs(", fail_open on", out);
	if (ports->propagate_link)
		fputs(", propagate_link on", out);
	if (ports->driver)
		fprintf(out, ", driver %s", ports->driver);
	if (ports->user) {
		fputs(", user ", out);
		tb_terminal_print(out, ports->user);
	}
	fputc('\n', out);
}

static void print_queue(FILE *out, const struct tb_class_spec *spec)
{
	const struct tb_settings *settings = &spec->settings;
	const struct tb_size low = { settings->access_low, settings->access_in_packets };
	const struct tb_size high = { settings->access_high, settings->access_in_packets };

	if (settings->service_low_bps != settings->service_high_bps)
		fprintf(out, ", service %s..%s", tb_rate_setting(settings->service_low_bps).text,
			tb_rate_setting(settings->service_high_bps).text);
	if (low.amount != settings->limit || low.in_packets != settings->limit_in_packets)
		fprintf(out, ", access %s..%s", tb_size_setting(low).text, tb_size_setting(high).text);
	fprintf(out, ", limit %s, target %s",
		tb_size_setting((struct tb_size){ settings->limit, settings->limit_in_packets }).text,
		settings->target_ns ? tb_time_setting(settings->target_ns / 1e9).text : "off");
}

static void print_range(FILE *out, uint64_t low_bps, uint64_t high_bps)
{
	if (low_bps && low_bps < high_bps)
		fprintf(out, "%s..", tb_rate_setting(low_bps).text);
	fputs(tb_rate_setting(high_bps).text, out);
}

static void print_settings(FILE *out, const struct tb_class_config *class, const struct tb_class_spec *spec)
{
	fprintf(out, " (%s): rate %s, ceil ", tb_class_kind_name(class->kind), tb_rate_setting(class->rate_bps).text);
	print_range(out, class->low_ceil_bps, class->ceil_bps);
	if (class->kind == TB_CLASS_OBJECTIVE)
		fprintf(out, ", delay %s, violation %.10g%%", tb_time_setting(class->delay_s).text,
			100 * class->violation);
	else if (class->kind == TB_CLASS_PENALTY)
		fprintf(out, ", penalty %.10g", class->penalty);
	else if (class->kind != TB_CLASS_PARENT)
		print_queue(out, spec);
	if (class->kind != TB_CLASS_PARENT)
		fprintf(out, ", flows %s, ecn %s", tb_flows_name(spec->flows), spec->ecn ? "on" : "off");
	fputc('\n', out);
}

static void print_children(const struct outline *outline, uint32_t parent, int indent)
{
	FILE *out = outline->out;

	for (uint32_t id = outline->first_child[parent]; id != NONE; id = outline->next_sibling[id]) {
		fprintf(out, "%*sclass ", indent, "");
		tb_terminal_print(out, outline->classes[id].name);
		print_settings(out, &outline->classes[id], &outline->plan->classes[id].spec);
		for (uint32_t rule = outline->first_rule[id]; rule != NONE; rule = outline->next_rule[rule])
			fprintf(out, "%*srule %u: %s\n", indent + INDENT, "", rule + 1,
				tb_rule_text(&outline->plan->rules[rule]).text);
		if (id == outline->plan->default_class)
			fprintf(out, "%*stakes what no rule matches\n", indent + INDENT, "");
		print_children(outline, id, indent + INDENT);
	}
}

static bool print_classes(FILE *out, const struct tb_plan_link *plan, const struct tb_class_config *classes)
{
	const uint32_t count = plan->class_count, room = count + 1;
	uint32_t *lists = malloc((3 * (size_t)room + plan->rule_count) * sizeof(*lists));

	if (!lists)
		return false;

	const struct outline outline = { out, plan, classes, lists, lists + room, lists + 2 * room, lists + 3 * room };

	for (uint32_t id = 0; id <= count; id++)
		outline.first_child[id] = outline.first_rule[id] = NONE;
	for (uint32_t id = count; id--;) {
		uint32_t *first = &outline.first_child[classes[id].parent == TB_NO_CLASS ? count : classes[id].parent];

		outline.next_sibling[id] = *first;
		*first = id;
	}
	for (uint32_t rule = plan->rule_count; rule--;) {
		outline.next_rule[rule] = outline.first_rule[plan->rules[rule].class_index];
		outline.first_rule[plan->rules[rule].class_index] = rule;
	}
	print_children(&outline, count, INDENT);
	free(lists);
	return true;
}

static void print_path(FILE *out, const struct tb_link_config *link, const struct tb_path_spec *path)
{
	if (link->rate_trace) {
		fprintf(out, "%*srate_trace ", INDENT, "");
		tb_terminal_print(out, link->rate_trace_path);
		fprintf(out, ": %s long, %s on average\n", tb_time_text(tb_rate_trace_period_s(link->rate_trace)).text,
			tb_rate_text(tb_rate_trace_mean_bps(link->rate_trace)).text);
	}
	if (!tb_path_is_emulated(path))
		return;
	fprintf(out, "%*spath: delay %s, jitter %s, loss %.10g%%", INDENT, "",
		tb_time_setting((double)path->delay_ns / 1e9).text, tb_time_setting((double)path->jitter_ns / 1e9).text,
		100 * path->loss);
	if (path->loss_burst > 0)
		fprintf(out, " in bursts of %g", path->loss_burst);
	fprintf(out, ", seed %u\n", path->seed);
}

bool tb_config_write_text(FILE *out, const struct tb_config *config)
{
	if (config->ports.names[TB_LINK_UP])
		print_ports(out, &config->ports);
	else
		fputs("ports: none, so this is for replay only\n", out);
	if (config->metrics_listen)
		fprintf(out, "metrics: http://%s/metrics, max_classes %u\n", config->metrics_listen,
			config->metrics_max_classes);
	if (config->console.listen)
		fprintf(out, "console: http://%s/%s\n", config->console.listen,
			config->console.secret_file ? ", with a secret" : "");
	for (int link = 0; link < TB_LINKS; link++) {
		const struct tb_plan_link *plan = &config->plan.links[link];

		fprintf(out, "\nlink %s: ", tb_link_name(link));
		if (!plan->spec.rate_bps) {
			fputs("not shaped\n", out);
			continue;
		}
		fputs("rate ", out);
		print_range(out, config->links[link].low_rate_bps, plan->spec.rate_bps);
		fprintf(out, ", overhead %d, min_frame %u, framing %s, turn %u%s\n", plan->spec.overhead_bytes,
			plan->spec.min_frame_bytes, tb_framing_name(plan->spec.framing), plan->spec.turn_packets,
			plan->spec.is_ingress ? ", ingress on" : "");
		print_path(out, &config->links[link], &plan->spec.path);
		if (!print_classes(out, plan, config->links[link].classes))
			return false;
	}
	return true;
}
