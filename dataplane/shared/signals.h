/* How both processes take signals. */
#pragma once

#include "dataplane/shared/error.h"

/*
 * Returns a descriptor that polls readable after SIGINT or SIGTERM, or -1. SIGHUP is left pending, and SIGPIPE is
 * ignored. Call it before any thread starts.
 */
int tb_signals_catch(struct tb_error *error);
