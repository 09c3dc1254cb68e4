#include "controller/watch/doctor/doctor.h"
#include "controller/cli/command.h"
#include "controller/cli/options.h"
#include "controller/daemon/setup.h"
#include "controller/text/json.h"

static int examine(const struct tb_setup *setup, const struct tb_plan *plan, bool json)
{
	static struct tb_doctor doctor;
	struct tb_error error;

	doctor.root = "";
	doctor.setup = setup;
	doctor.plan = plan;
	tb_doctor_examine(&doctor);
	if (!json)
		tb_findings_print(stdout, &doctor.findings);
	else if (!tb_json_print(tb_findings_json(&doctor.findings), &error))
		return tb_command_fail(TB_EXIT_FAILURE, &error);
	return tb_findings_count(&doctor.findings, TB_VERDICT_ERROR) ? TB_EXIT_FAILURE : TB_EXIT_OK;
}

static int examine_for(const char *path, bool json)
{
	struct tb_error error;
	struct tb_setup setup;
	struct tb_config *config = tb_config_load(path, &error);
	int status;

	if (!config)
		return tb_command_fail(TB_EXIT_USAGE, &error);
	if (tb_setup_read(&config->ports, &setup, &error)) {
		status = examine(&setup, &config->plan, json);
	} else {
		tb_error_prefix(&error, "%s: ", path);
		status = tb_command_fail(TB_EXIT_USAGE, &error);
	}
	tb_config_free(config);
	return status;
}

static int run(int argc, char **argv)
{
	bool json = false;
	const struct tb_option options[] = {
		{ "json", NULL, "print the findings as JSON", &json, NULL },
		{ 0 },
	};
	const struct tb_usage usage = {
		.command = "doctor",
		.operands = "[CONFIG]",
		.about =
			"Checks hugepages, the IOMMU, driver binding, offloads and cores, and prints the command that\n"
			"mends each fault. It changes nothing, and ends with status 1 if the configuration cannot run.",
		.tables = { options },
	};
	const char *path = NULL;

	tb_options_read(&usage, argc, argv, &path);
	return path ? examine_for(path, json) : examine(NULL, NULL, json);
}

TB_COMMAND(doctor, "check that this host is fit to shape", TB_COMMANDS_LIVE, run);
