/* `tailbound analyze`: what rate does the traffic in a trace need? */

#include "controller/offline/report/destination.h"
#include "controller/offline/report/request.h"
#include "controller/offline/trace/arguments.h"

static int run(int argc, char **argv)
{
	struct tb_trace_options options = { .keep_flows = true };
	const struct tb_trace_option_table trace_table = tb_trace_option_table(&options);
	struct tb_analysis_request request;
	const char *path, *link_path = NULL;
	const struct tb_option own[] = {
		{ "link-trace", "FILE", "also give the delay tail over a link with this rate trace", &link_path, NULL },
		{ 0 },
	};
	const struct tb_usage usage = {
		.command = "analyze",
		.operands = "TRACE",
		.about = "Finds the rate at which the traffic in a trace meets a delay objective, and describes its "
			 "bursts.\n"
			 "TRACE is a pcap, a pcapng or a text file of times and sizes, plain or compressed; - is "
			 "standard input.",
		.tables = { request.options, own, trace_table.entries },
	};
	struct tb_trace trace;
	struct tb_error error;
	struct tb_rate_trace *link = NULL;

	tb_analysis_request_init(&request);
	tb_options_read(&usage, argc, argv, &path);

	const struct tb_named_path paths[] = { { "the trace", path },
					       { "--link-trace", link_path },
					       { "--html", request.html_path } };

	if (!tb_destinations_check(paths, 2, 3, &error) ||
	    (link_path && !(link = tb_rate_trace_load(link_path, &error))))
		return tb_command_fail(TB_EXIT_USAGE, &error);

	enum tb_exit status = tb_trace_load(path, &options, &trace);

	request.link = link;
	if (status == TB_EXIT_OK) {
		status = tb_analysis_request_answer(&request, &trace);
		tb_trace_release(&trace);
	}
	tb_rate_trace_free(link);
	return status;
}

TB_COMMAND(analyze, "find the rate that a captured trace needs", TB_COMMANDS_OFFLINE, run);
