#include <stdio.h>
#include <stdlib.h>

#include "controller/cli/client.h"
#include "controller/cli/command.h"
#include "controller/cli/options.h"
#include "controller/text/json.h"
#include "controller/text/terminal.h"
#include "controller/text/units.h"

static void print_result(const json_t *result)
{
	const char *class = json_string_value(json_object_get(result, "class"));
	const char *link = json_string_value(json_object_get(result, "link"));

	if (class) {
		fputs("class ", stdout);
		tb_terminal_print(stdout, class);
		fputs(" on ", stdout);
	}
	printf("link %s: rate %s", link ?: "",
	       tb_rate_setting(json_integer_value(json_object_get(result, "rate_bps"))).text);
	if (class)
		printf(", ceil %s", tb_rate_setting(json_integer_value(json_object_get(result, "ceil_bps"))).text);
	putchar('\n');
}

static int run(int argc, char **argv)
{
	const char *socket_path = TB_DEFAULT_SOCKET, *link = NULL, *class = NULL, *rate = NULL, *ceil = NULL;
	bool json = false;
	const struct tb_option options[] = {
		{ "link", "up|down", "the link, or the class's link; needed only if both would fit", &link, NULL },
		{ "class", "NAME", "change this class, and not the link", &class, NULL },
		{ "rate", "RATE", "a link's rate, which may be LOW..HIGH, or what a class is guaranteed", &rate, NULL },
		{ "ceil", "RATE", "a class's ceil, which may be LOW..HIGH", &ceil, NULL },
		TB_SOCKET_OPTION(&socket_path),
		{ "json", NULL, "print the result as JSON", &json, NULL },
		{ 0 },
	};
	const struct tb_usage usage = {
		.command = "set",
		.about = "Changes a link's or a class's rates in a running instance, until the next reload.\n"
			 "No file is read or written, so a script may call it many times a second.",
		.tables = { options },
	};
	struct tb_error error;
	json_t *result;

	tb_options_read(&usage, argc, argv, NULL);

	json_t *arguments = json_pack("{ss* ss* ss* ss*}", "link", link, "class", class, "rate", rate, "ceil", ceil);
	const int status = tb_client_set(socket_path, arguments, &result, &error);

	json_decref(arguments);
	if (status != TB_EXIT_OK)
		return tb_command_fail(status, &error);
	if (json)
		return tb_json_print(result, &error) ? TB_EXIT_OK : tb_command_fail(TB_EXIT_FAILURE, &error);
	print_result(result);
	json_decref(result);
	return TB_EXIT_OK;
}

TB_COMMAND(set, "change a rate in a running instance", TB_COMMANDS_LIVE, run);
