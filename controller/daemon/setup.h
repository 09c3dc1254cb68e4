/* The part of a configuration that a data plane is started with and keeps for life. */
#pragma once

#include "controller/config/config.h"
#include "dataplane/shared/protocol.h"

/* Fails if the configuration names no ports. The caller adds the file's name to the error. */
bool tb_setup_read(const struct tb_ports_config *ports, struct tb_setup *setup, struct tb_error *error);

/* The first key of [ports] in which they differ, or NULL. */
const char *tb_setup_difference(const struct tb_setup *a, const struct tb_setup *b);
