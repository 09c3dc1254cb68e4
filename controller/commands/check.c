/* `tailbound check`: reads a configuration as `run` would, and touches nothing. */
#include "controller/cli/command.h"
#include "controller/cli/options.h"
#include "controller/config/describe.h"

static int run(int argc, char **argv)
{
	bool json = false, quiet = false;
	const struct tb_option options[] = {
		{ "json", NULL, "print JSON", &json, NULL },
		{ "quiet", NULL, "print only errors and warnings", &quiet, NULL },
		{ 0 },
	};
	const struct tb_usage usage = {
		"check",
		"CONFIG",
		"Validates a configuration and its subscriber files, and prints it as understood.",
		{ options },
	};
	struct tb_error error;
	const char *path;

	tb_options_read(&usage, argc, argv, &path);

	struct tb_config *config = tb_config_load(path, &error);

	if (!config)
		return tb_command_fail(TB_EXIT_USAGE, &error);
	for (uint32_t i = 0; i < config->warning_count; i++)
		tb_command_warn("%s", config->warnings[i]);

	const bool good = tb_plan_check(&config->plan, &error) &&
			  (quiet || (json ? tb_config_write_json : tb_config_write_text)(stdout, config) ||
			   tb_fail(&error, "out of memory while writing the result"));

	tb_config_free(config);
	return good ? TB_EXIT_OK : tb_command_fail(TB_EXIT_FAILURE, &error);
}

TB_COMMAND(check, "validate a configuration, and print it as understood", TB_COMMANDS_LIVE, run);
