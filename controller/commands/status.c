#include <stdio.h>
#include <stdlib.h>

#include "controller/cli/client.h"
#include "controller/cli/command.h"
#include "controller/cli/options.h"

static int run(int argc, char **argv)
{
	const char *socket_path = TB_DEFAULT_SOCKET;
	bool json = false;
	const struct tb_option options[] = {
		TB_SOCKET_OPTION(&socket_path),
		{ "json", NULL, "print every figure, as JSON", &json, NULL },
		{ 0 },
	};
	const struct tb_usage usage = {
		.command = "status",
		.about = "Shows the ports, links and classes of a running instance, and for each tuned class the "
			 "promised\n"
			 "and the measured share of packets late or lost.",
		.tables = { options },
	};
	struct tb_answer answer;
	struct tb_error error;

	tb_options_read(&usage, argc, argv, NULL);
	if (tb_client_ask(socket_path, json ? TB_REQUEST_STATUS : TB_REQUEST_TABLES, &answer, &error) != TB_EXIT_OK)
		return tb_command_fail(TB_EXIT_FAILURE, &error);
	fputs(answer.text, stdout);
	free(answer.bytes);
	return TB_EXIT_OK;
}

TB_COMMAND(status, "show a running instance's counters and promises", TB_COMMANDS_LIVE, run);
