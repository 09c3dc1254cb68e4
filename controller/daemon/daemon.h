/* `tailbound run`: the controller's loop, from the first start of the data plane to its stop. */
#pragma once

#include "dataplane/shared/error.h"

struct tb_daemon_options {
	const char *config_path, *socket_path;
	const char *packets_path; /* NULL for no log */
	bool observe;
};

/* Runs until SIGINT or SIGTERM. Returns an enum tb_exit, with the error set unless that is TB_EXIT_OK. */
int tb_daemon_run(const struct tb_daemon_options *options, struct tb_error *error);
