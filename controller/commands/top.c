#include "controller/watch/top/top.h"
#include "controller/cli/client.h"
#include "controller/cli/command.h"
#include "controller/cli/options.h"
#include "controller/watch/top/columns.h"

static bool read_interval(const char *text, void *target, struct tb_error *error)
{
	const double *interval_s = target;

	return tb_time_option(text, target, error) &&
	       ((*interval_s >= 0.1 && *interval_s <= 3600) || tb_fail(error, "give a time from 100ms to 60min"));
}

static int run(int argc, char **argv)
{
	const char *socket_path = TB_DEFAULT_SOCKET;
	double interval_s = 1;
	int sort_column = TB_TOP_SENT_COLUMN;
	const struct tb_option options[] = {
		TB_SOCKET_OPTION(&socket_path),
		{ "interval", "TIME", "between samples (default 1s)", &interval_s, read_interval },
		{ "sort", "COLUMN", "the title of the column to sort by (default sent)", &sort_column,
		  tb_top_column_option },
		{ 0 },
	};
	const struct tb_usage usage = {
		.command = "top",
		.about = "Shows each class's rate, reservation, backlog and tail against its objective, live.\n"
			 "Rates are in bits a second. Keys: < and > sort, r reverses, g changes the graph,\n"
			 "/ finds, the arrows scroll, and q quits.",
		.tables = { options },
	};
	struct tb_error error;

	tb_options_read(&usage, argc, argv, NULL);

	const int status = tb_top_run(socket_path, interval_s, sort_column, &error);

	return status == TB_EXIT_OK ? status : tb_command_fail(status, &error);
}

TB_COMMAND(top, "watch a running instance's classes in the terminal", TB_COMMANDS_LIVE, run);
