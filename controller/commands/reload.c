#include <stdio.h>

#include "controller/cli/client.h"
#include "controller/cli/command.h"
#include "controller/cli/options.h"
#include "controller/text/json.h"

static void print_summary(const json_t *summary)
{
	const json_int_t classes = json_integer_value(json_object_get(summary, "classes"));
	const json_t *warning;
	size_t i;

	json_array_foreach (json_object_get(summary, "warnings"), i, warning)
		if (json_is_string(warning))
			tb_command_warn("%s", json_string_value(warning));
	printf("Reloaded: %" JSON_INTEGER_FORMAT " %s.\n", classes, classes == 1 ? "class" : "classes");
}

static int run(int argc, char **argv)
{
	const char *socket_path = TB_DEFAULT_SOCKET;
	bool json = false;
	const struct tb_option options[] = {
		TB_SOCKET_OPTION(&socket_path),
		{ "json", NULL, "print the result as JSON", &json, NULL },
		{ 0 },
	};
	const struct tb_usage usage = {
		.command = "reload",
		.about = "Has a running instance read its configuration again, and waits until that is in force.\n"
			 "A class that keeps its name keeps its queue and counters. A bad file changes nothing.",
		.tables = { options },
	};
	struct tb_error error;
	json_t *summary;

	tb_options_read(&usage, argc, argv, NULL);

	const int status = tb_client_ask_json(socket_path, TB_REQUEST_RELOAD, &summary, &error);

	if (status != TB_EXIT_OK)
		return tb_command_fail(status, &error);
	if (json)
		return tb_json_print(summary, &error) ? TB_EXIT_OK : tb_command_fail(TB_EXIT_FAILURE, &error);
	print_summary(summary);
	json_decref(summary);
	return TB_EXIT_OK;
}

TB_COMMAND(reload, "put a changed configuration in force", TB_COMMANDS_LIVE, run);
