/* The live view: takes over the terminal until the user quits. */
#pragma once

#include "dataplane/shared/error.h"

/* Returns an enum tb_exit. Fails before it touches the terminal if there is no instance. */
int tb_top_run(const char *socket_path, double interval_s, int sort_column, struct tb_error *error);
