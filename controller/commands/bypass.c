#include <unistd.h>

#include "controller/cli/command.h"
#include "controller/cli/options.h"
#include "controller/text/terminal.h"
#include "dataplane/port/bypass.h"
#include "dataplane/port/claim.h"

/* A data plane that runs on the interface has the bypass's XDP program in use. */
static bool remove_bypass(const struct tb_interface *interface, struct tb_error *error)
{
	char key[16];
	int claim;

	snprintf(key, sizeof(key), "%d", interface->index);
	if (!tb_port_claim(key, &claim, error)) {
		tb_error_prefix(error, "%s: ", interface->name);
		return false;
	}

	const bool is_removed = tb_bypass_remove(interface, error);

	if (claim >= 0)
		close(claim);
	return is_removed;
}

static int run(int argc, char **argv)
{
	bool removes = false;
	const struct tb_option options[] = {
		{ "remove", NULL, "remove it from the interface and its peer, which cuts the traffic", &removes, NULL },
		{ 0 },
	};
	const struct tb_usage usage = {
		.command = "bypass",
		.operands = "IFACE",
		.about =
			"Says whether the interface has the bypass that fail_open leaves in the kernel, or removes it.",
		.tables = { options },
	};
	const char *name = NULL;
	struct tb_interface interface;
	struct tb_error error;

	tb_options_read(&usage, argc, argv, &name);
	if (!tb_interface_find(name, &interface, &error))
		return tb_command_fail(TB_EXIT_USAGE, &error);
	if (removes && !remove_bypass(&interface, &error))
		return tb_command_fail(TB_EXIT_FAILURE, &error);
	tb_terminal_print(stdout, interface.name);
	puts(tb_bypass_is_installed(interface.index) ? " has a bypass" : " has no bypass");
	return TB_EXIT_OK;
}

TB_COMMAND(bypass, "show or remove the bypass of fail_open", TB_COMMANDS_LIVE, run);
