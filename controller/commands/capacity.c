/* `tailbound capacity`: what link do many copies of a trace need, and how many fit in a link? */

#include <inttypes.h>

#include "controller/offline/capacity/mix_summary.h"
#include "controller/offline/capacity/mix_trial.h"
#include "controller/offline/capacity/page.h"
#include "controller/offline/report/destination.h"
#include "controller/offline/report/request.h"
#include "controller/offline/trace/arguments.h"
#include "controller/text/json.h"
#include "controller/text/unicode.h"
#include "controller/text/units.h"

#define MAX_MIX_BYTES (1 << 20) /* far more than its limit of classes can fill */

struct job {
	const char *trace_path, *mix_path;
	bool model_only;
	struct tb_analysis_request request;
	struct tb_capacity_question question;
	struct tb_trace_options trace_options;
};

static void read_call(int argc, char **argv, struct job *job)
{
	const struct tb_trace_option_table trace_table = tb_trace_option_table(&job->trace_options);
	const struct tb_option options[] = {
		{ "copies", "N", "find the rate for this many copies, up to a million", &job->question.copies,
		  tb_copies_option },
		{ "rate", "RATE", "find how many copies fit in this rate", &job->question.link_bps, tb_rate_option },
		{ "mix", "FILE", "find the link for several traces, in place of TRACE", &job->mix_path, NULL },
		{ "model-only", NULL, "answer at once, without a check in the engine", &job->model_only, NULL },
		{ 0 },
	};
	const struct tb_usage usage = {
		.command = "capacity",
		.operands = "[TRACE]",
		.about = "Finds the link that many independent copies of a trace need, or how many fit in a link.\n"
			 "TRACE is as for analyze: the traffic of one user, call or device.\n"
			 "A mix has a [class NAME] for each trace, with the keys trace, copies, delay and violation.",
		.tables = { options, job->request.options, trace_table.entries },
	};

	tb_analysis_request_init(&job->request);
	tb_options_read(&usage, argc, argv, &job->trace_path);
	job->question.objective = job->request.question;
	if (!job->model_only)
		job->question.budget = TB_CAPACITY_BUDGET;
}

static bool check_call(const struct job *job, struct tb_error *error)
{
	const struct tb_named_path paths[] = { { "the trace", job->trace_path },
					       { "--mix", job->mix_path },
					       { "--html", job->request.html_path } };

	if (job->mix_path && (job->trace_path || job->question.copies || job->question.link_bps))
		return tb_fail(error, "tailbound capacity: a mix names its own traces and copies; leave out TRACE, "
				      "--copies and --rate");
	if (!job->mix_path && (!job->trace_path || !job->question.copies == !job->question.link_bps))
		return tb_fail(error, "tailbound capacity: give TRACE --copies N for the rate that they need, TRACE "
				      "--rate RATE for how many fit, or --mix FILE");
	return tb_destinations_check(paths, 2, 3, error);
}

static bool present(const struct tb_analysis_request *request, struct tb_capacity *capacity, struct tb_error *error)
{
	struct tb_capacity_summary summary;

	tb_capacity_summarize(capacity, &summary);
	if (!request->json)
		tb_capacity_print(capacity, &summary, stdout);
	else if (!tb_json_print(tb_capacity_json(capacity, &summary), error))
		return false;
	return !request->html_path || tb_capacity_page_save(capacity, &summary, request->html_path, error);
}

static enum tb_exit answer_for_trace(const struct job *job)
{
	struct tb_capacity capacity;
	struct tb_trace trace;
	struct tb_error error;
	const enum tb_exit status = tb_trace_load(job->trace_path, &job->trace_options, &trace);

	if (status != TB_EXIT_OK)
		return status;

	const bool good =
		tb_capacity_run(&trace, &job->question, &capacity, &error) && present(&job->request, &capacity, &error);

	tb_capacity_release(&capacity);
	tb_trace_release(&trace);
	return good ? TB_EXIT_OK : tb_command_fail(TB_EXIT_FAILURE, &error);
}

/* The options of the call are the defaults of its classes. */
static bool read_mix(const struct job *job, struct tb_mix_file *file, struct tb_mix *mix, struct tb_error *error)
{
	const struct tb_question *objective = &job->request.question;
	const struct tb_mix_class defaults = { .delay_s = objective->delay_s,
					       .violation = objective->violation,
					       .options = job->trace_options };
	struct tb_lines *lines = tb_lines_open_file(job->mix_path, MAX_MIX_BYTES, error);
	bool good = lines && tb_mix_file_read(lines, &defaults, file, error);

	tb_lines_close(lines);
	for (unsigned i = 0; good && i < file->class_count; i++) {
		const struct tb_named_path paths[] = { { "a trace of the mix", file->classes[i].path },
						       { "--html", job->request.html_path } };

		mix->parts[mix->part_count++].class = &file->classes[i];
		good = tb_destinations_check(paths, 1, 2, error);
		if (good && !(good = tb_mix_check_configuration(mix, error)))
			tb_error_prefix(error, "%s:%" PRIu64 ": ", job->mix_path, file->classes[i].line);
	}
	return good;
}

static enum tb_exit size_mix(const struct job *job, struct tb_mix_file *file, struct tb_mix *mix)
{
	const struct tb_analysis_request *request = &job->request;
	struct tb_error error;

	if (!read_mix(job, file, mix, &error))
		return tb_command_fail(TB_EXIT_USAGE, &error);
	for (struct tb_mix_part *part = mix->parts; part < mix->parts + mix->part_count; part++) {
		const enum tb_exit status = tb_trace_load(part->class->path, &part->class->options, &part->trace);

		if (status != TB_EXIT_OK) {
			tb_error_format(&error,
					"%s:%" PRIu64 ": that is the trace of class %s; an option for it is a key "
					"there, as in time_unit = ms",
					job->mix_path, part->class->line, tb_quoted(part->class->name).text);
			return tb_command_fail(status, &error);
		}
	}
	mix->show_progress = true;
	if (!job->model_only)
		mix->budget = TB_MIX_BUDGET;
	if (!tb_mix_run(mix, &error) || (request->json && !tb_json_print(tb_mix_json(mix), &error)))
		return tb_command_fail(TB_EXIT_FAILURE, &error);
	if (!request->json)
		tb_mix_print(mix, stdout);
	if (request->html_path && !tb_mix_page_save(mix, job->mix_path, request->html_path, &error))
		return tb_command_fail(TB_EXIT_FAILURE, &error);
	return TB_EXIT_OK;
}

static enum tb_exit answer_for_mix(const struct job *job)
{
	static struct tb_mix_file file;
	static struct tb_mix mix;
	const enum tb_exit status = size_mix(job, &file, &mix);

	tb_mix_release(&mix);
	tb_mix_file_release(&file);
	return status;
}

static int run(int argc, char **argv)
{
	struct job job = { 0 };
	struct tb_error error;

	read_call(argc, argv, &job);
	if (!check_call(&job, &error))
		return tb_command_fail(TB_EXIT_USAGE, &error);
	return job.mix_path ? answer_for_mix(&job) : answer_for_trace(&job);
}

TB_COMMAND(capacity, "find the link that many copies of a trace need", TB_COMMANDS_OFFLINE, run);
