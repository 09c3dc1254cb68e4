/* `tailbound capacity`: what link do many copies of a trace need, and how many fit in a link? */

#include "controller/offline/capacity/page.h"
#include "controller/offline/report/destination.h"
#include "controller/offline/report/request.h"
#include "controller/offline/trace/arguments.h"
#include "controller/text/json.h"
#include "controller/text/units.h"

struct job {
	const char *trace_path;
	bool model_only;
	struct tb_analysis_request request;
	struct tb_capacity_question question;
	struct tb_trace_options trace_options;
};

static bool read_copies(const char *text, void *target, struct tb_error *error)
{
	int64_t copies;

	if (!tb_integer_parse(text, 1, TB_MAX_COPIES, &copies, error))
		return false;
	*(uint32_t *)target = (uint32_t)copies;
	return true;
}

static void read_call(int argc, char **argv, struct job *job)
{
	const struct tb_trace_option_table trace_table = tb_trace_option_table(&job->trace_options);
	const struct tb_option options[] = {
		{ "copies", "N", "find the rate for this many copies, up to a million", &job->question.copies,
		  read_copies },
		{ "rate", "RATE", "find how many copies fit in this rate", &job->question.link_bps, tb_rate_option },
		{ "model-only", NULL, "answer at once, without a check in the engine", &job->model_only, NULL },
		{ 0 },
	};
	const struct tb_usage usage = {
		.command = "capacity",
		.operands = "TRACE",
		.about = "Finds the link that many independent copies of a trace need, or how many fit in a link.\n"
			 "TRACE is as for analyze: the traffic of one user, call or device.",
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
	const struct tb_named_path paths[] = { { "the trace", job->trace_path }, { "--html", job->request.html_path } };

	if (!job->question.copies == !job->question.link_bps)
		return tb_fail(error, "capacity: give either --copies N, for the rate that they need, or --rate RATE, "
				      "for how many fit");
	return tb_destinations_check(paths, 1, 2, error);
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

static int run(int argc, char **argv)
{
	struct job job = { 0 };
	struct tb_error error;

	read_call(argc, argv, &job);
	if (!check_call(&job, &error))
		return tb_command_fail(TB_EXIT_USAGE, &error);
	return answer_for_trace(&job);
}

TB_COMMAND(capacity, "find the link that many copies of a trace need", TB_COMMANDS_OFFLINE, run);
