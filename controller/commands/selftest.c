#include "controller/watch/selftest/selftest.h"

#include <string.h>

#include "controller/cli/command.h"
#include "controller/cli/options.h"
#include "controller/text/json.h"
#include "controller/text/units.h"
#include "dataplane/shared/region.h"

#define LONGEST_FLOOD_S 60

static bool read_driver(const char *text, void *target, struct tb_error *error)
{
	*(const char **)target = text;
	return !strcmp(text, "auto") || !strcmp(text, "af_xdp") || !strcmp(text, "af_packet") ||
	       tb_fail(error, "give auto, af_xdp or af_packet");
}

static bool read_queues(const char *text, void *target, struct tb_error *error)
{
	int64_t queues;

	if (!tb_integer_parse(text, 1, TB_MAX_LANES, &queues, error))
		return false;
	*(uint32_t *)target = (uint32_t)queues;
	return true;
}

static bool read_flood(const char *text, void *target, struct tb_error *error)
{
	return tb_time_parse(strcmp(text, "0") != 0 ? text : "0s", target, error) &&
	       (*(double *)target <= LONGEST_FLOOD_S || tb_fail(error, "give at most %ds", LONGEST_FLOOD_S));
}

static int run(int argc, char **argv)
{
	static struct tb_selftest test = { .options = { .queues = 1, .flood_s = 1 } };
	bool json = false;
	const struct tb_option options[] = {
		{ "driver", "auto|af_xdp|af_packet", "for interfaces, as in [ports]", &test.options.driver,
		  read_driver },
		{ "queues", "N", "the queues to open on each port (1)", &test.options.queues, read_queues },
		{ "flood", "TIME", "how long each of the four floods lasts; 0 for none (1s)", &test.options.flood_s,
		  read_flood },
		{ "json", NULL, "print the results as JSON", &json, NULL },
		{ 0 },
	};
	const struct tb_usage usage = {
		.command = "selftest",
		.operands = "PORT PORT",
		.about = "Sends every frame size, tag stack and many flows between two ports that a cable joins, and "
			 "reports\n"
			 "what came back and how fast. It sends on no other port, and ends with status 1 if a frame is "
			 "lost.",
		.tables = { options },
	};
	struct tb_error error;

	tb_options_read(&usage, argc, argv, test.options.names);
	if (!tb_selftest_run(&test, stderr, &error))
		return tb_command_fail(TB_EXIT_FAILURE, &error);
	if (!json)
		tb_selftest_print(stdout, &test);
	else if (!tb_json_print(tb_selftest_json(&test), &error))
		return tb_command_fail(TB_EXIT_FAILURE, &error);
	return tb_selftest_passed(&test) ? TB_EXIT_OK : TB_EXIT_FAILURE;
}

TB_COMMAND(selftest, "prove two ports that a cable joins", TB_COMMANDS_LIVE, run);
