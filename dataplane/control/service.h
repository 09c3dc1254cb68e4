/* The data plane's control thread: it answers one controller at a time, and goes on while there is none. */
#pragma once

#include "dataplane/shared/error.h"

/*
 * Serves the first controller on `connection`, and later ones at the path. Ends on STOP, when `stop_fd` polls
 * readable, or if the first controller leaves before the plane runs. Returns false unless all was put back cleanly.
 */
bool tb_service_run(int connection, const char *socket_path, int stop_fd, struct tb_error *error);
