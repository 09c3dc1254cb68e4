#include "controller/cli/client.h"
#include "controller/cli/command.h"
#include "controller/cli/options.h"
#include "controller/daemon/daemon.h"
#include "controller/offline/report/destination.h"

static int run(int argc, char **argv)
{
	struct tb_daemon_options daemon = { .socket_path = TB_DEFAULT_SOCKET };
	const struct tb_option options[] = {
		TB_SOCKET_OPTION(&daemon.socket_path),
		{ "observe", NULL, "log what the controller would set, and retune nothing", &daemon.observe, NULL },
		{ "packets", "CSV", "write a row for each packet", &daemon.packets_path, NULL },
		{ 0 },
	};
	const struct tb_usage usage = {
		.command = "run",
		.operands = "CONFIG",
		.about = "Shapes the traffic between two ports, in the foreground. It starts the data plane, or adopts "
			 "one\n"
			 "that has lost its controller. SIGHUP reloads; SIGINT or SIGTERM ends both processes.",
		.tables = { options },
	};
	struct tb_error error;

	tb_options_read(&usage, argc, argv, &daemon.config_path);

	const struct tb_named_path paths[] = { { "the configuration", daemon.config_path },
					       { "--packets", daemon.packets_path } };

	if (!tb_destinations_check(paths, 1, sizeof(paths) / sizeof(*paths), &error))
		return tb_command_fail(TB_EXIT_USAGE, &error);

	const int status = tb_daemon_run(&daemon, &error);

	return status == TB_EXIT_OK ? status : tb_command_fail(status, &error);
}

TB_COMMAND(run, "shape live traffic", TB_COMMANDS_LIVE, run);
