/* `tailbound replay`: a trace through the real classifier, probe, engine and controller, on a virtual clock. */

#include <string.h>

#include "controller/config/values.h"
#include "controller/offline/replay/feed.h"
#include "controller/offline/replay/outputs.h"
#include "controller/offline/report/destination.h"
#include "controller/offline/trace/arguments.h"
#include "controller/text/json.h"
#include "controller/text/unicode.h"
#include "controller/text/units.h"
#include "dataplane/control/sizing.h"

struct job {
	const char *trace_path, *config_path, *class_name;
	enum tb_link_id link; /* TB_LINKS until it is chosen */
	uint32_t seed;
	bool json;
	struct tb_trace_options trace_options;

	struct tb_config *config;
	struct tb_trace trace;
	struct tb_feed feed;
	struct tb_outputs outputs;
};

static void read_call(int argc, char **argv, struct job *job)
{
	const struct tb_trace_option_table trace_table = tb_trace_option_table(&job->trace_options);
	const char **paths = job->outputs.paths, *operands[2];
	const struct tb_option options[] = {
		{ "link", "up|down", "the link that the traffic crosses (up, unless only down is shaped)", &job->link,
		  tb_value_link },
		{ "class", "NAME", "put every packet in this class, whatever the rules say", &job->class_name, NULL },
		{ "seed", "N", "of the random drops (1)", &job->seed, tb_count_option },
		{ "decisions", "CSV", "write a row whenever a class's settings change", &paths[TB_OUTPUT_DECISIONS],
		  NULL },
		{ "packets", "CSV", "write a row for each packet", &paths[TB_OUTPUT_PACKETS], NULL },
		{ "out", "PCAP", "write the packets as they leave", &paths[TB_OUTPUT_CAPTURE], NULL },
		{ "html", "FILE", "also write the result as a page, with plots", &paths[TB_OUTPUT_PAGE], NULL },
		{ "json", NULL, "print every figure, as JSON", &job->json, NULL },
		{ 0 },
	};
	const struct tb_usage usage = {
		.command = "replay",
		.operands = "TRACE CONFIG",
		.about = "Shapes the traffic in a trace as `tailbound run CONFIG` would, on a virtual clock.\n"
			 "TRACE is as for analyze. A CSV or a PCAP named - goes to standard output, in place of the "
			 "tables.",
		.tables = { options, trace_table.entries },
	};

	tb_options_read(&usage, argc, argv, operands);
	job->trace_path = operands[0];
	job->config_path = operands[1];
}

static bool check_paths(const struct job *job, struct tb_error *error)
{
	const char *const *outputs = job->outputs.paths;
	const struct tb_named_path paths[] = {
		{ "the trace", job->trace_path },
		{ "the configuration", job->config_path },
		{ "--json", job->json ? "-" : NULL },
		{ "--decisions", outputs[TB_OUTPUT_DECISIONS] },
		{ "--packets", outputs[TB_OUTPUT_PACKETS] },
		{ "--out", outputs[TB_OUTPUT_CAPTURE] },
		{ "--html", outputs[TB_OUTPUT_PAGE] },
	};

	return tb_destinations_check(paths, 2, sizeof(paths) / sizeof(*paths), error);
}

static bool choose_link(struct job *job, struct tb_error *error)
{
	const struct tb_link_config *links = job->config->links;

	if (job->link == TB_LINKS)
		job->link =
			!links[TB_LINK_UP].class_count && links[TB_LINK_DOWN].class_count ? TB_LINK_DOWN : TB_LINK_UP;
	return links[job->link].class_count ||
	       tb_fail(error, "%s: link %s is not shaped; add a [link %s] section, or change --link", job->config_path,
		       tb_link_name(job->link), tb_link_name(job->link));
}

static bool choose_class(struct job *job, struct tb_error *error)
{
	const struct tb_link_config *link = &job->config->links[job->link];

	job->feed.sole_class = tb_feed_default_class(job->config, job->link);
	job->feed.overrides_rules = job->class_name;
	if (!job->class_name)
		return true;
	for (uint32_t i = 0; i < link->class_count; i++) {
		if (strcmp(link->classes[i].name, job->class_name) != 0)
			continue;
		job->feed.sole_class = i;
		return link->classes[i].kind != TB_CLASS_PARENT ||
		       tb_fail(error, "--class: %s is a parent, and holds no packets; name one of its children",
			       tb_quoted(job->class_name).text);
	}
	return tb_fail(error, "--class: link %s has no class %s; tailbound check lists them", tb_link_name(job->link),
		       tb_quoted(job->class_name).text);
}

static bool configure(struct job *job, struct tb_error *error)
{
	if (!check_paths(job, error) || !(job->config = tb_config_load(job->config_path, error)))
		return false;
	for (uint32_t i = 0; i < job->config->warning_count; i++)
		tb_command_warn("%s", job->config->warnings[i]);
	return choose_link(job, error) && choose_class(job, error);
}

static bool take_record(const struct tb_record *record, void *context, struct tb_error *error)
{
	struct job *job = context;

	return tb_feed_take_record(record, &job->feed, error) &&
	       (!job->outputs.capture || tb_shaped_capture_keep(job->outputs.capture, record, error));
}

static bool set_up(struct job *job, struct tb_error *error)
{
	struct tb_replay_options options = { .config = job->config, .link = job->link, .seed = job->seed };

	job->trace_options.on_record = take_record;
	job->trace_options.context = job;
	job->feed.show_progress = true;
	return tb_outputs_attach(&job->outputs, &options, error) &&
	       (job->feed.replay = tb_replay_create(&options, error));
}

/* A replay's buffer is ample unless the configuration sets it. One class may fill eight ninths of a live one. */
static void warn_of_buffer(struct job *job)
{
	const struct tb_setup setup = { .core_count = job->config->ports.core_count };
	const uint32_t live_packets = tb_sizing_buffer_packets(&setup, &job->config->plan, job->link);
	const uint32_t peak_packets = tb_replay_peak_packets(job->feed.replay);

	if (!job->config->ports.buffer_packets && peak_packets > live_packets / 9 * 8)
		tb_trace_warn(&job->trace,
			      "%s: %u packets waited at once, and a live instance has a buffer of %u; set buffer under "
			      "[ports], or it will drop what this replay kept",
			      job->config_path, peak_packets, live_packets);
}

static void warn_of_limits(struct job *job)
{
	const struct tb_link_config *link = &job->config->links[job->link];
	struct tb_trace *trace = &job->trace;

	if (!trace->is_capture && trace->packets && !job->class_name && link->class_count > 2)
		tb_trace_warn(trace, "%s: text has no headers to match, so all of it goes to class %s; see --class",
			      trace->name, tb_quoted(link->classes[job->feed.sole_class].name).text);
	if (trace->tcp_packets)
		tb_trace_warn(trace,
			      "%s: %s of the packets are TCP, whose senders would react to the waits and drops; in a "
			      "replay they do not",
			      trace->name,
			      tb_share_text((double)trace->tcp_packets / (double)trace->file_packets).text);
}

static bool print_json(const struct job *job, const struct tb_status *status)
{
	const struct tb_trace *trace = &job->trace;
	json_t *warnings = json_array();
	bool good = true;

	for (unsigned i = 0; i < trace->warning_count; i++)
		good &= !json_array_append_new(warnings, tb_json_text(trace->warnings[i]));

	json_t *more =
		json_pack("{so so so so so so}", "packets", tb_json_count(trace->file_packets), "bytes",
			  tb_json_count(trace->bytes), "duration_s", tb_json_number((double)trace->duration_ns / 1e9),
			  "seed", tb_json_count(job->seed), "peak_queued_packets",
			  tb_json_count(tb_replay_peak_packets(job->feed.replay)), "warnings", warnings);

	good = good && more && tb_status_write_json(stdout, status, more);
	json_decref(more);
	return good;
}

static bool print_result(const struct job *job, struct tb_error *error)
{
	if (tb_outputs_take_stdout(&job->outputs))
		return true;

	struct tb_status *status = tb_replay_status(job->feed.replay);
	const bool good = status && (job->json ? print_json(job, status) : tb_status_write_tables(stdout, status));

	tb_status_free(status);
	return good || tb_fail(error, "cannot write the result: %s",
			       ferror(stdout) ? "standard output failed" : "out of memory");
}

static enum tb_exit perform(struct job *job)
{
	struct tb_error error;

	if (!configure(job, &error))
		return tb_command_fail(TB_EXIT_USAGE, &error);
	if (!set_up(job, &error))
		return tb_command_fail(TB_EXIT_FAILURE, &error);

	const enum tb_exit status = tb_trace_load(job->trace_path, &job->trace_options, &job->trace);

	if (status != TB_EXIT_OK)
		return status;
	warn_of_limits(job);
	if (!tb_outputs_open(&job->outputs, &job->trace, &error) || !tb_feed_run(&job->feed, &job->trace, &error))
		return tb_command_fail(TB_EXIT_FAILURE, &error);
	warn_of_buffer(job);
	if (print_result(job, &error) && tb_outputs_save(&job->outputs, job->trace.name, job->config_path, &error))
		return TB_EXIT_OK;
	return tb_command_fail(TB_EXIT_FAILURE, &error);
}

static int run(int argc, char **argv)
{
	struct job job = { .link = TB_LINKS, .seed = 1 };

	read_call(argc, argv, &job);

	const enum tb_exit status = perform(&job);

	tb_replay_destroy(job.feed.replay);
	tb_feed_release(&job.feed);
	tb_outputs_release(&job.outputs);
	tb_trace_release(&job.trace);
	tb_config_free(job.config);
	return status;
}

TB_COMMAND(replay, "shape a captured trace, on a virtual clock", TB_COMMANDS_OFFLINE, run);
